"""The slow twin of `kernels/tracking/step.py`, on Python objects."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from shamans_fast.kernels.tracking import tuning

from .naive_motion import Measurement, Motion


class Detection(NamedTuple):
    strength: float
    frame: float
    spread: float
    mass: float
    odds: float
    motion: float


@dataclass(eq=False)
class Track:
    motion: Motion
    born: float
    last_seen: float
    is_source: bool
    strength: float
    mass: float
    standing: float = 0.0
    last_placed: float = -math.inf
    id: int | None = None
    passing: "Track | None" = None
    coasts: bool = False


def assign(gains):
    """The column of each row that gets one."""
    pairs = zip(*linear_sum_assignment(gains.clip(0), maximize=True), strict=True)
    return {i: j for i, j in pairs if gains[i, j] > 0}


class NaiveTracker:
    def __init__(self, rules, projection, grid):
        self.rules, self.projection, self.grid, self.tracks = rules, projection, grid, []
        self.next_id, self.hears_something = 0, False
        self.time = self.last_peak = self.last_detected = self.between_detections = 0.0

    def update(self, time, n_frames, seen):
        self.time = time
        for track in self.tracks:
            track.passing = next((t for t in self.tracks if self.pass_by(track, t)), None)
            track.coasts = bool(track.passing) and (
                self.apart(track, track.passing) < tuning.CROSSING_DISTANCE
            )
        for track in self.tracks:
            track.motion.predict(self.rules.step, track.strength > 0, track.coasts)
        if len(seen.peaks):
            self.place(seen.peaks.tolist())
        if seen.detections is not None:
            self.confirm(seen.detections.tolist(), n_frames)
        for track in self.tracks:
            track.motion.recentre()
        return self.report()

    def apart(self, first, second):
        steps = self.projection.places(np.array([first.motion.vector, second.motion.vector]))
        return math.dist(*steps)

    def pass_by(self, first, second):
        if abs(first.motion.course - second.motion.course) <= tuning.CROSSING_SPEED:
            return False
        if first.passing is second:
            return self.apart(first, second) < tuning.MASKING_DISTANCE
        return (
            self.time - max(first.born, second.born) > tuning.SETTLING
            and self.time - min(first.last_seen, second.last_seen) < tuning.MEETING
            and self.apart(first, second) < tuning.CROSSING_DISTANCE
        )

    def weigh(self, measurements, clutter, rivalry):
        """(tracks, measurements) densities, of each track and of all else."""
        fits = [
            [track.motion.density(measurement) for measurement in measurements]
            for track in self.tracks
        ]
        fits = np.reshape(fits, (len(self.tracks), len(measurements)))
        masses = np.array([track.mass for track in self.tracks])[:, None]
        others = (1 - np.eye(len(masses))) @ (fits * masses)
        return fits, clutter + rivalry * others / (masses + tuning.SILENT_MASS)

    def place(self, rows):
        span = min((self.time - self.last_peak) / tuning.PEAK_SECONDS, 1)
        self.last_peak, floor = self.time, tuning.PEAK_FLOOR / span**tuning.SPAN_FLOOR
        measurements = [
            Measurement(vector, floor**2 + tuning.PEAK_ERROR**2 / mass, tuning.PEAK_TAILS)
            for *vector, mass in rows
        ]
        masses = np.array([mass for *_, mass in rows])
        clutter = tuning.PEAK_CLUTTER * span**tuning.SPAN_CLUTTER / masses**2
        fits, others = self.weigh(measurements, tuning.LEAST_CLUTTER + clutter, tuning.PEAK_RIVALRY)
        fits[[not track.strength and track.motion.moves <= 0.5 for track in self.tracks]] = 0
        for i, j in assign(np.log(fits / others / tuning.LEAST_ODDS + 1e-300)).items():
            track = self.tracks[i]
            if fits[i, j] > others[i, j]:
                track.last_placed = self.time
            if not track.coasts:
                track.motion.update(measurements[j], others[i, j])

    def confirm(self, rows, n_frames):
        rules, detections, measurements = self.rules, [], []
        self.between_detections, self.last_detected = self.time - self.last_detected, self.time
        for x, y, z, *rest in rows:
            seen = Detection(*rest)
            if rules.n_src or seen.strength >= rules.threshold * tuning.HOLDING:
                variance = tuning.DETECTION_FLOOR**2 + tuning.DETECTION_ERROR**2 / (seen.mass + 1)
                variance += tuning.SMEAR**2 * np.nan_to_num(seen.motion)
                times = (n_frames - seen.frame) / rules.frame_rate, seen.spread / rules.frame_rate
                detections.append(seen)
                measurements.append(
                    Measurement((x, y, z), variance, tuning.DETECTION_TAILS, *times)
                )
        self.hears_something = bool(detections)
        motions = np.nan_to_num([seen.motion for seen in detections])
        rivalry = tuning.DETECTION_RIVALRY + tuning.TRAIL_RIVALRY * motions
        fits, others = self.weigh(measurements, tuning.NEWCOMERS, rivalry)
        bonus = np.add.outer(
            [tuning.SENIORITY * (t.id is not None and t.is_source) for t in self.tracks],
            [tuning.SURENESS * (seen.strength >= rules.threshold) for seen in detections],
        )
        matches = assign((np.log(fits / others + 1e-300) + bonus) * (fits > others))
        for i, track in enumerate(self.tracks):
            if i in matches and self.is_heard(track, detections[matches[i]]):
                self.take(track, detections[matches[i]], measurements[matches[i]])
            else:
                track.strength = track.mass = 0.0
        self.retire()
        for j, (seen, measurement) in enumerate(zip(detections, measurements, strict=True)):
            if j not in matches.values():
                self.begin(seen, measurement)

    def is_heard(self, track, seen):
        is_held = track.strength > 0 and track.id is not None
        least = self.rules.threshold * (tuning.HOLDING if is_held else 1)
        return seen.strength >= least or not track.is_source

    def take(self, track, seen, measurement):
        track.is_source |= seen.strength >= self.rules.threshold
        track.last_seen, track.strength, track.mass = self.time, seen.strength, seen.mass
        track.standing += seen.strength * self.between_detections
        heard_until = self.time - max(measurement.age - measurement.spread, 0)
        is_news = heard_until > track.last_placed + tuning.PATIENCE
        rests = seen.motion < tuning.AT_REST and track.motion.moves < tuning.REST_MOVES
        if not track.coasts and (is_news or rests):
            track.motion.update(measurement, tuning.NEWCOMERS)
            if is_news and not math.isnan(seen.motion):
                track.motion.weigh(
                    (seen.motion / tuning.MOTION_PRIOR + 1e-3) ** tuning.CLASSIFIER_SAY
                )

    def begin(self, seen, measurement):
        moves = 0.5 if math.isnan(seen.motion) else seen.motion
        moves = min(max(moves, tuning.LEAST_MOVES), 1 - tuning.LEAST_MOVES)
        is_sure = seen.strength >= self.rules.threshold
        if is_sure and any(self.explains(t, seen, measurement) for t in self.tracks if t.is_source):
            return
        if is_sure or len(self.tracks) < self.rules.n_src:
            motion = Motion(measurement, moves, self.projection.axis)
            born = self.time - self.between_detections
            self.tracks.append(Track(motion, born, self.time, is_sure, seen.strength, seen.mass))

    def explains(self, track, seen, measurement):
        """Whether the detection is the track's trail or echo."""
        if (
            track.motion.density(measurement._replace(tails=tuning.TRAIL_TAILS))
            > tuning.TRAIL_DENSITY
        ):
            return True
        places = self.projection.places(np.array([track.motion.vector, measurement.vector]))
        return (
            not self.rules.n_src
            and (1 - seen.strength) * track.mass / (seen.mass + 1) > tuning.ECHO_RATIO
            and math.dist(*places) < tuning.ECHO_REACH
        )

    def retire(self):
        for track in self.tracks:
            if track.passing and track.passing.strength:
                track.last_seen = self.time
        kept = []
        for track in self.tracks:
            patience = 1.5 * self.between_detections + (0 if track.id is None else self.rules.death)
            if self.time - track.last_seen >= patience:
                continue
            twin = next((other for other in kept if self.go_together(track, other)), None)
            if twin is None:
                kept.append(track)
                continue
            if track.id is not None and (twin.id is None or track.standing > twin.standing):
                twin.id, twin.standing = track.id, track.standing
            if track.strength > twin.strength:
                twin.is_source |= track.is_source
                for name in "motion", "strength", "mass", "last_seen", "last_placed":
                    setattr(twin, name, getattr(track, name))
        self.tracks = kept

    def go_together(self, first, second):
        speed = min(math.hypot(*first.motion.velocity), math.hypot(*second.motion.velocity))
        are_two = (
            first.strength
            and second.strength
            and speed < tuning.TWIN_SPEED
            and abs(first.last_placed - second.last_placed) < tuning.PATIENCE
        )
        return (
            first.passing is None
            and not are_two
            and math.dist(first.motion.velocity, second.motion.velocity)
            < tuning.TWIN_SPEED + tuning.TWIN_SLACK * speed
            and self.apart(first, second) < tuning.TWIN_DISTANCE + tuning.TWIN_TIME * speed
        )

    def shown(self):
        if not self.rules.n_src:
            newest = self.time - self.rules.birth + self.rules.step / 2
            return [t for t in self.tracks if t.strength and (t.id is not None or t.born < newest)]

        def rank(track):
            favour = 1 if track.id is None else tuning.INCUMBENCY
            return -track.is_source, -track.last_seen, -track.strength * favour

        best = sorted(self.tracks, key=rank)[: self.rules.n_src * self.hears_something]
        return [track for track in self.tracks if track in best]

    def bounded(self, vector):
        height = np.dot(vector, self.projection.axis)
        place = vector - height * np.array(self.projection.axis)
        length, radius = np.linalg.norm(place), self.projection.radius
        kept = min(length if height >= 0 else 1, radius) if radius else 1
        return place * kept / length + math.sqrt(1 - kept**2) * np.array(self.projection.axis)

    def report(self):
        tracks = sorted(self.shown(), key=lambda track: -track.strength)[: len(self.grid)]
        vectors, indices = [self.bounded(track.motion.vector) for track in tracks], []
        for track, vector in zip(tracks, vectors, strict=True):
            if track.id is None:
                track.id, self.next_id = self.next_id, self.next_id + 1
            indices.append(next(i for i in np.argsort(-self.grid @ vector) if i not in indices))
        strengths, ids = [track.strength for track in tracks], [track.id for track in tracks]
        return np.reshape(vectors, (-1, 3)), indices, strengths, ids
