"""The slow twin of `kernels/tracking/motion.py`."""

import math
from typing import NamedTuple

from shamans_fast.kernels.tracking import tuning


class Measurement(NamedTuple):
    vector: tuple
    variance: float
    age: float = 0.0
    spread: float = 0.0


class _Axis:
    """The resting hypothesis has the place `rest`; the moving one has `place` and `speed`."""

    def __init__(self, variance: float, speed_variance: float) -> None:
        self.course = self.rest = self.place = self.speed = self.covariance = 0.0
        self.rest_variance = self.place_variance = variance
        self.speed_variance = speed_variance

    def predict(self, seconds: float, stopped: float, started: float, agility: float) -> None:
        """`stopped` is the share of the resting hypothesis that was moving; `started` likewise."""
        gap, speed, kept = self.place - self.rest, self.speed, 1.0 - started
        rest_variance = self.rest_variance
        self.rest += stopped * gap
        self.rest_variance += stopped * (
            self.place_variance - rest_variance + (1.0 - stopped) * gap * gap
        )
        self.rest_variance += tuning.FIDGET**2 * seconds
        place_variance = (
            kept * (self.place_variance + started * gap * gap) + started * rest_variance
        )
        covariance = kept * (self.covariance + started * gap * speed)
        speed_variance = (
            kept * (self.speed_variance + started * speed * speed)
            + started * (tuning.FIRST_SPEED * agility) ** 2
        )
        self.speed = kept * speed
        self.place += self.speed * seconds - started * gap
        noise = (
            agility**2 * (tuning.LEAST_CHANGE**2 + (tuning.CHANGE_BY_SPEED * speed) ** 2) * seconds
        )
        self.place_variance = place_variance + seconds * (
            2.0 * covariance + seconds * (speed_variance + noise / 3)
        )
        self.covariance = covariance + seconds * (speed_variance + noise / 2)
        self.speed_variance = speed_variance + noise

    def surprises(
        self, offset: float, variance: float, measurement: Measurement
    ) -> tuple[float, float, float, float]:
        """The innovation and its variance if the source rests, and if it moves."""
        age = measurement.age
        moving = self.place_variance + age * (age * self.speed_variance - 2.0 * self.covariance)
        moving += variance + (self.speed * measurement.spread) ** 2
        return (
            offset - self.rest,
            self.rest_variance + variance,
            offset - self.place + age * self.speed,
            moving,
        )

    def update(
        self,
        offset: float,
        variance: float,
        measurement: Measurement,
        resting: float,
        moving: float,
    ) -> None:
        """Each hypothesis takes the measurement in so far as it believes it."""
        rest_error, rest_variance, error, variance = self.surprises(offset, variance, measurement)
        gain = resting * self.rest_variance / rest_variance
        self.rest += gain * rest_error
        self.rest_variance *= 1.0 - gain
        with_place = self.place_variance - measurement.age * self.covariance
        with_speed = self.covariance - measurement.age * self.speed_variance
        scale = moving / variance
        self.place += scale * with_place * error
        self.speed += scale * with_speed * error
        self.place_variance -= scale * with_place * with_place
        self.covariance -= scale * with_place * with_speed
        self.speed_variance -= scale * with_speed * with_speed


class Motion:
    """`hidden` is the axis that the array does not hear along, or zero."""

    def __init__(self, first: Measurement, hidden: tuple) -> None:
        self.moves, self._hidden, self._course_time = 0.5, hidden, 0.0
        self._east_axis: tuple = (0.0, 0.0, 0.0)
        self._anchor(first.vector)
        self._east = _Axis(first.variance * self._east_blur, tuning.FIRST_SPEED**2)
        self._north = _Axis(
            first.variance * self._north_blur, (tuning.FIRST_SPEED * tuning.CLIMBING) ** 2
        )
        self.predict(first.age)
        self._course_time = 0.0

    def _anchor(self, vector: tuple) -> bool:
        """Move the base point; return whether east and north turned round, as over a pole."""
        x, y, z = self.vector = vector
        level = math.hypot(x, y)
        cos, sin = (x / level, y / level) if level else (1.0, 0.0)
        has_turned = _dot(self._east_axis, (-sin, cos, 0.0)) < 0.0
        self._east_axis, self._north_axis = (-sin, cos, 0.0), (-z * cos, -z * sin, level)
        # A step along the hidden axis changes little of what is heard.
        self._east_blur = 1.0 / max(
            1.0 - _dot(self._east_axis, self._hidden) ** 2, tuning.LEAST_HEARING
        )
        self._north_blur = tuning.NORTH_BLUR / max(
            1.0 - _dot(self._north_axis, self._hidden) ** 2, tuning.LEAST_HEARING
        )
        return has_turned

    @property
    def course(self) -> float:
        """The speed towards the east over the last seconds, which echoes disturb less."""
        return self._east.course / (self._course_time + 1e-9)

    def predict(self, seconds: float, is_heard: bool = True, coasts: bool = False) -> None:
        """A source that `coasts` is taken to go on as it did."""
        switching = min(tuning.SWITCH_RATE * seconds, 0.5)
        starts, stops = (1.0 - self.moves) * switching, self.moves * switching
        if coasts:
            starts, stops, self.moves = 0.0, 0.0, max(self.moves, 1.0 - switching)
            self._east.speed, self._north.speed = self.course, 0.0
        elif not is_heard:  # Nobody walks in a straight line for long.
            slowing = math.exp(-seconds / tuning.SILENT_SLOWING)
            for axis in self._east, self._north:
                axis.speed *= slowing
                axis.covariance *= slowing
                axis.speed_variance *= slowing**2
        kept = math.exp(-seconds / tuning.COURSE_SECONDS)
        self._course_time = kept * self._course_time + seconds
        self._east.course *= kept
        self.moves += starts - stops
        for axis, agility in (self._east, 1.0), (self._north, tuning.CLIMBING):
            axis.predict(
                seconds, stops / (1.0 - self.moves + 1e-12), starts / (self.moves + 1e-12), agility
            )

    def recentre(self) -> None:
        """Bring `vector` up to date, once a step's predictions and updates are made."""
        east, north = (
            axis.rest + self.moves * (axis.place - axis.rest) for axis in (self._east, self._north)
        )
        angle = math.hypot(east, north) + 1e-12
        along, ahead = math.cos(angle), math.sin(angle) / angle
        x, y, z = (
            along * p + ahead * (east * e + north * n)
            for p, e, n in zip(self.vector, self._east_axis, self._north_axis, strict=True)
        )
        sign = -1.0 if self._anchor((x, y, z)) else 1.0
        self._east.course = sign * (self._east.course + east)
        for axis, step in (self._east, east), (self._north, north):
            axis.rest, axis.place, axis.speed = (
                sign * (axis.rest - step),
                sign * (axis.place - step),
                sign * axis.speed,
            )

    def _offsets(self, vector: tuple) -> tuple[float, float]:
        east, north = _dot(vector, self._east_axis), _dot(vector, self._north_axis)
        sine = math.hypot(east, north)
        angle = math.atan2(sine, _dot(vector, self.vector))
        return (east * angle / sine, north * angle / sine) if sine else (angle, 0.0)

    def _densities(
        self, east: float, north: float, measurement: Measurement
    ) -> tuple[float, float]:
        """Per radian, of the measurement and each hypothesis together.

        North counts only through its misfit, so that rings and surfaces share one clutter density.
        """
        rest_e, rest_ve, move_e, move_ve = self._east.surprises(
            east, measurement.variance * self._east_blur, measurement
        )
        rest_n, rest_vn, move_n, move_vn = self._north.surprises(
            north, measurement.variance * self._north_blur, measurement
        )
        return (
            (1.0 - self.moves)
            * _student(rest_e * rest_e / rest_ve + rest_n * rest_n / rest_vn)
            / math.sqrt(rest_ve),
            self.moves
            * _student(move_e * move_e / move_ve + move_n * move_n / move_vn)
            / math.sqrt(move_ve),
        )

    def density(self, measurement):
        """How likely the measurement is to be of this source."""
        return sum(self._densities(*self._offsets(measurement.vector), measurement))

    def update(self, measurement: Measurement, clutter: float) -> None:
        """Take in a measurement that may instead be clutter of this density."""
        east, north = self._offsets(measurement.vector)
        resting, moving = self._densities(east, north, measurement)
        if_resting, if_moving = (
            resting + (1.0 - self.moves) * clutter,
            moving + self.moves * clutter,
        )
        beliefs = resting / (if_resting + 1e-300), moving / (if_moving + 1e-300)
        self._east.update(east, measurement.variance * self._east_blur, measurement, *beliefs)
        self._north.update(north, measurement.variance * self._north_blur, measurement, *beliefs)
        self.moves = if_moving / (if_resting + if_moving)


def _student(squares: float) -> float:
    """Like a normal density, with the heavier tails that echoes give."""
    return 0.4 * (1.0 + squares / tuning.TAILS) ** (-0.5 * tuning.TAILS - 1.0)


def _dot(a: tuple, b: tuple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
