"""The slow twin of `kernels/tracking/step.py`, on Python objects."""

import math
from dataclasses import dataclass
from functools import partial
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
    level: float
    is_steady: float
    partners: float
    uncertainty: list


@dataclass(eq=False)
class Seat:
    vector: np.ndarray
    weight: float = 1e-9
    id: int | None = None


@dataclass(eq=False)
class Track:
    motion: Motion
    born: float
    last_seen: float
    is_source: bool
    strength: float
    mass: float
    uncertainty: list
    odds: float
    heard_at: np.ndarray
    last_heard: float
    seat: Seat | None = None
    is_active: bool = False
    partners: int = 0
    away: float = 0.0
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
        self.width = 2 * math.sin(math.radians(rules.seat_width) / 2)
        self.seats, self.next_id, self.hears_something = [], 0, False
        self.time = self.last_detected = self.between_detections = 0.0

    def update(self, time, seen):
        n_detections, n_peaks, n_frames = seen.counts
        self.time = time
        for track in self.tracks:
            track.passing = next((t for t in self.tracks if self.pass_by(track, t)), None)
            track.coasts = bool(track.passing) and (
                self.apart(track, track.passing) < tuning.CROSSING_DISTANCE
            )
        for track in self.tracks:
            track.motion.predict(self.rules.step, track.strength > 0, track.coasts)
        if n_peaks:
            self.place(seen.peaks.tolist())
        if n_detections >= 0:
            self.confirm(seen.detections.tolist(), n_frames)
        for track in self.tracks:
            track.motion.recentre()
            track.is_active = track.strength > 0 and time - track.last_heard < tuning.ACTIVE_SECONDS
            if track.is_active or track.coasts or track.motion.moves < 0.5:
                track.heard_at = self.bounded(track.motion.vector)
        for track in self.tracks:
            if track.is_source and (self.rules.n_src or self.is_due(track)):
                self.take_seat(track)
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

    def fit(self, track, measurement):
        places = self.projection.places(np.array([track.motion.vector, measurement.vector]))
        seconds = measurement.age + measurement.spread + self.time - track.last_heard
        way = abs(track.motion._east.speed) * track.motion.moves * seconds
        return track.motion.density(measurement) * (math.dist(*places) < tuning.GATE + way)

    def fits(self, measurements):
        """(tracks, measurements) densities."""
        fits = [self.fit(track, each) for track in self.tracks for each in measurements]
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
                if rows[j][-1] > tuning.HEARD_MASS:
                    track.last_heard = self.time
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
            j, track.partners = matches.get(i), 0
            if j is not None and self.is_heard(track, detections[j], measurements[j]):
                track.partners = int(detections[j].partners)
                self.take(track, detections[j], measurements[j])
            elif track.last_heard < self.time or self.time - track.last_seen > tuning.PATIENCE:
                track.strength = track.mass = 0.0
        self.retire()
        for j, (seen, measurement) in enumerate(zip(detections, measurements, strict=True)):
            if j not in matches.values() and not self.is_over(seen, measurement):
                self.begin(seen, j, measurement)
        for track in self.tracks:
            pace = np.clip(track.odds / tuning.SURE_ODDS, tuning.SLOWEST_PACE, 1)
            known = [seat for seat in self.seats if seat.weight > tuning.KNOWN_SECONDS]
            if any(self.from_seat(track, seat) < self.width / 2 for seat in known):
                pace = 1
            track.lasted += (
                pace
                * self.between_detections
                * (self.time - track.last_heard < tuning.ACTIVE_SECONDS)
            )

    def is_over(self, seen, measurement):
        return measurement.age > tuning.OVER * self.rules.window and not seen.is_steady

    def is_heard(self, track, seen, measurement):
        if self.is_over(seen, measurement) and self.time - track.last_heard > self.rules.window:
            return False
        is_held = track.strength > 0 and track.id is not None
        least = self.rules.threshold * (tuning.HOLDING if is_held else 1)
        return seen.strength >= least or not track.is_source

    def take(self, track, seen, measurement):
        track.is_source |= seen.strength >= self.rules.threshold
        track.last_seen, track.strength, track.mass = self.time, seen.strength, seen.mass
        track.uncertainty, track.odds = seen.uncertainty, seen.odds
        heard_until = self.time - max(measurement.age - measurement.spread, 0)
        is_news = heard_until > track.last_placed + tuning.PATIENCE
        if seen.is_steady:
            track.last_heard = self.time
        if not track.coasts and (
            is_news
            or (seen.motion < tuning.AT_REST and abs(track.motion.course) < tuning.CROSSING_SPEED)
        ):
            track.motion.update(measurement, tuning.NEWCOMERS)

    def begin(self, seen, row, measurement):
        is_sure = seen.strength >= self.rules.threshold
        company = [
            t
            for t in self.tracks
            if t.partners & 2**row and min(t.odds, seen.odds) > tuning.SURE_ODDS
        ]
        company = [t for t in company if self.time - t.born < tuning.SETTLING]
        apart = partial(self.projection.distance, measurement.vector)
        company = [t for t in company if apart(t.heard_at) > tuning.NEAREST]
        trails = [self.fit(t, measurement) for t in self.tracks if t.is_source and t not in company]
        if (
            max(trails, default=0) <= tuning.NEWCOMERS
            if is_sure
            else len(self.tracks) < self.rules.n_src
        ):
            motion = Motion(measurement, self.projection.axis)
            times = self.time - self.between_detections, self.time
            silence = max(measurement.age - measurement.spread, 0) * (not seen.is_steady)
            heard = seen.strength, seen.mass, seen.uncertainty, seen.odds
            heard += np.array(measurement.vector), self.time - silence
            self.tracks.append(Track(motion, *times, is_sure, *heard, partners=int(seen.partners)))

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

    def is_due(self, track):
        enough = self.rules.birth - self.rules.step / 2 - (self.time - self.last_detected)
        return track.strength and (track.id is not None or track.lasted > enough)

    def from_seat(self, track, seat):
        return math.dist(*self.projection.places(np.array([track.heard_at, seat.vector])))

    def likeliest_seat(self, track, width):
        taken = [other.seat for other in self.tracks if other is not track and other.is_active]
        scores = {
            seat: math.log(seat.weight + 0.1) - (apart / tuning.SEAT_SPREAD) ** 2
            for seat in self.seats
            if (apart := self.from_seat(track, seat)) < width and seat not in taken
        }
        return max(scores, key=scores.get, default=None)

    def take_seat(self, track):
        width = self.width
        older = self.tracks[: self.tracks.index(track)]
        if not track.seat or (
            track.is_active and track.seat in [t.seat for t in older if t.is_active]
        ):
            track.seat = self.likeliest_seat(track, width)
        if not track.seat:
            self.seats.append(Seat(track.heard_at))
            track.seat = self.seats[-1]
        if not track.is_active:
            return
        speeds = track.motion.course, track.motion.moves * track.motion._east.speed
        is_slow = max(map(abs, speeds)) < tuning.CROSSING_SPEED
        walks_on = track.away >= tuning.WALK_SECONDS and not is_slow
        is_away = walks_on or self.from_seat(track, track.seat) > width
        track.away = (track.away + self.rules.step) * is_away
        if track.away:
            other = self.likeliest_seat(track, width / 2)
            if other and is_slow:
                track.seat = other
            elif track.away < tuning.WALK_SECONDS:
                return
            else:
                track.seat.weight = 1e-9
        seat, seconds = track.seat, self.rules.step * track.strength
        seat.weight = min(seat.weight + seconds, tuning.SEAT_SECONDS)
        moved = seat.vector + (track.heard_at - seat.vector) * seconds / seat.weight
        seat.vector = moved / np.linalg.norm(moved)

    def shown(self):
        def is_superseded(track):
            mates = [t for t in self.tracks if track.seat and t.seat is track.seat]
            rivals = [t for t in mates[::-1] if t.strength or self.rules.n_src or t is track]
            return max(rivals, key=lambda t: t.last_heard, default=track) is not track

        tracks = [track for track in self.tracks if not is_superseded(track)]
        if not self.rules.n_src:
            return [*filter(self.is_due, tracks)]

        def rank(track):
            favour = 1 if track.id is None else tuning.INCUMBENCY
            return -track.is_source, -track.last_seen, -track.strength * favour

        best = sorted(tracks, key=rank)[: self.rules.n_src * self.hears_something]
        return [track for track in self.tracks if track in best]

    def bounded(self, vector):
        height = np.dot(vector, self.projection.axis)
        place = vector - height * np.array(self.projection.axis)
        length, radius = np.linalg.norm(place), self.projection.radius
        kept = min(length if height >= 0 else 1, radius) if radius else 1
        return place * kept / length + math.sqrt(1 - kept**2) * np.array(self.projection.axis)

    def report(self):
        tracks = sorted(self.shown(), key=lambda track: -track.strength)[: len(self.grid)]
        vectors, indices = [track.heard_at for track in tracks], []
        for track, vector in zip(tracks, vectors, strict=True):
            if track.id is None:
                track.id, self.next_id = self.next_id, self.next_id + 1
            if track.seat and track.seat.id is None:
                track.seat.id = sum(seat.id is not None for seat in self.seats)
            indices.append(next(i for i in np.argsort(-self.grid @ vector) if i not in indices))
        return {
            "vector": np.reshape(vectors, (-1, 3)),
            "index": indices,
            "strength": [track.strength for track in tracks],
            "uncertainty": np.reshape([track.uncertainty for track in tracks], (-1, 2)),
            "id": [track.id for track in tracks],
            "seat_id": [track.seat.id if track.seat else -1 for track in tracks],
            "is_active": [track.is_active for track in tracks],
        }
