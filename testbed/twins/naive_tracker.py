"""The slow twin of `kernels/tracking/step.py`, on Python objects."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from shamans_fast._methods.picking import Sources
from shamans_fast.kernels.tracking import tuning

from .naive_motion import Measurement, Motion


class Detection(NamedTuple):
    strength: float
    frame: float
    spread: float
    mass: float
    odds: float
    motion: float
    uncertainty: list


@dataclass(eq=False)
class Track:
    motion: Motion
    born: float
    last_seen: float
    is_source: bool
    strength: float
    mass: float
    uncertainty: list
    lasted: float = 0.0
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
        self.time = self.heaviest = self.last_detected = self.between_detections = 0.0

    def update(self, time, seen):
        n_frames = seen.n_frames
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
            and self.apart(first, second) < tuning.CROSSING_DISTANCE
        )

    def fits(self, measurements):
        """(tracks, measurements) densities."""
        fits = [track.motion.density(each) for track in self.tracks for each in measurements]
        return np.reshape(fits, (len(self.tracks), len(measurements)))

    def place(self, rows):
        measurements = [
            Measurement(vector, tuning.FLOOR**2 + tuning.ERROR**2 / mass) for *vector, mass in rows
        ]
        fits, clutter = self.fits(measurements), tuning.PEAK_CLUTTER / np.array(rows)[:, -1] ** 2
        fits[[not track.strength and track.motion.moves <= 0.5 for track in self.tracks]] = 0
        for i, j in assign(np.log(fits / clutter / tuning.LEAST_ODDS + 1e-300)).items():
            track = self.tracks[i]
            if fits[i, j] > clutter[j]:
                track.last_placed = self.time
            if not track.coasts:
                track.motion.update(measurements[j], clutter[j])

    def confirm(self, rows, n_frames):
        rules, detections, measurements = self.rules, [], []
        self.between_detections, self.last_detected = self.time - self.last_detected, self.time
        for x, y, z, *rest in rows:
            seen = Detection(*rest[:-2], rest[-2:])
            if rules.n_src or seen.strength >= rules.threshold * tuning.HOLDING:
                variance = tuning.FLOOR**2 + tuning.ERROR**2 / (seen.mass + 1)
                variance += tuning.SMEAR**2 * np.nan_to_num(seen.motion)
                times = (n_frames - seen.frame) / rules.frame_rate, seen.spread / rules.frame_rate
                detections.append(seen)
                measurements.append(Measurement((x, y, z), variance, *times))
        self.hears_something = bool(detections)
        fits, masses = self.fits(measurements), np.array([t.mass for t in self.tracks])[:, None]
        rivals = (1 - np.eye(len(masses))) @ (fits * masses) / (masses + tuning.SILENT_MASS)
        others = tuning.NEWCOMERS + tuning.RIVALRY * rivals
        bonus = [tuning.SURENESS * (seen.strength >= rules.threshold) for seen in detections]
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
        faded = self.heaviest * math.exp(-self.between_detections / tuning.ECHO_SECONDS)
        self.heaviest = max([faded, *(track.mass for track in self.tracks)])
        for track in self.tracks:
            stray = tuning.STRAY_MASS + tuning.ECHO_SHARE * (self.heaviest - track.mass)
            pace = min(2 - (1 - track.strength) * stray / (track.mass + 1), 1)
            track.lasted = max(track.lasted + pace * self.between_detections, 0)

    def is_heard(self, track, seen):
        is_held = track.strength > 0 and track.id is not None
        least = self.rules.threshold * (tuning.HOLDING if is_held else 1)
        return seen.strength >= least or not track.is_source

    def take(self, track, seen, measurement):
        track.is_source |= seen.strength >= self.rules.threshold
        track.last_seen, track.strength, track.mass = self.time, seen.strength, seen.mass
        track.uncertainty = seen.uncertainty
        heard_until = self.time - max(measurement.age - measurement.spread, 0)
        is_news = heard_until > track.last_placed + tuning.PATIENCE
        if not track.coasts and (is_news or seen.motion < tuning.AT_REST):
            track.motion.update(measurement, tuning.NEWCOMERS)

    def begin(self, seen, measurement):
        is_sure = seen.strength >= self.rules.threshold
        trails = [t.motion.density(measurement) for t in self.tracks if t.is_source]
        if (
            max(trails, default=0) <= tuning.NEWCOMERS
            if is_sure
            else len(self.tracks) < self.rules.n_src
        ):
            motion = Motion(measurement, self.projection.axis)
            times = self.time - self.between_detections, self.time
            heard = seen.strength, seen.mass, seen.uncertainty
            self.tracks.append(Track(motion, *times, is_sure, *heard))

    def retire(self):
        for track in self.tracks:
            if track.passing and track.passing.strength:
                track.last_seen = self.time
        self.tracks = [
            track
            for track in self.tracks
            if self.time - track.last_seen
            < 1.5 * self.between_detections + (0 if track.id is None else self.rules.death)
        ]

    def shown(self):
        if not self.rules.n_src:
            enough = self.rules.birth - self.rules.step / 2 - (self.time - self.last_detected)
            return [
                t for t in self.tracks if t.strength and (t.id is not None or t.lasted > enough)
            ]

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
        uncertainty = np.reshape([track.uncertainty for track in tracks], (-1, 2))
        return Sources(np.reshape(vectors, (-1, 3)), indices, strengths, None, uncertainty), ids
