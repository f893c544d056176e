"""Where one source is and how it moves: a Kalman filter on the sphere.

A source either rests or moves at a steady rate, and may change between the two. The filter keeps
both hypotheses and mixes them (an interacting multiple model). Each has its own state towards the
east and the north of a base point, which follows the source. `hidden` is the axis that the array
does not hear along, or zero.
"""

import math

from ..compiler.decorators import helper, stage
from ..detections import Direction
from . import tuning
from .records import Axis, Measurement, Motion


@helper
def dot(a: Direction, b: Direction) -> float:
    return a.x * b.x + a.y * b.y + a.z * b.z


@helper
def set_vector(vector: Direction, x: float, y: float, z: float) -> None:
    vector.x, vector.y, vector.z = x, y, z


@helper
def course(motion: Motion) -> float:
    """The speed towards the east over the last seconds, which echoes disturb less."""
    return motion.way / (motion.way_time + 1e-9)


@stage
def _lay_axes(motion: Motion, hidden: Direction) -> float:
    """At the base point. Return -1 if east and north turned round, as over a pole, or else 1."""
    base, east, north = motion.vector, motion.east, motion.north
    azimuth = math.atan2(base.y, base.x)
    cos, sin = math.cos(azimuth), math.sin(azimuth)
    sign = math.copysign(1.0, east.direction.y * cos - east.direction.x * sin)
    set_vector(east.direction, -sin, cos, 0.0)
    set_vector(north.direction, -base.z * cos, -base.z * sin, base.x * cos + base.y * sin)
    for axis in east, north:
        unheard = dot(axis.direction, hidden)
        axis.blur = 1.0 / max(1.0 - unheard * unheard, tuning.LEAST_HEARING)
    north.blur *= tuning.NORTH_BLUR
    return sign


@stage
def start(motion: Motion, first: Measurement, hidden: Direction) -> None:
    motion.vector, motion.moves, motion.way = first.vector, 0.5, 0.0
    _lay_axes(motion, hidden)
    deviation = tuning.FIRST_SPEED
    for axis in motion.east, motion.north:
        axis.rest = axis.place = axis.speed = axis.covariance = 0.0
        axis.rest_variance = axis.place_variance = first.variance * axis.blur
        axis.speed_variance = deviation * deviation
        deviation *= tuning.CLIMBING
    predict(motion, first.age, 1.0, 0)
    motion.way_time = 0.0


@stage
def predict(motion: Motion, seconds: float, strength: float, coasts: int) -> None:
    """A source that `coasts` is taken to go on as it did."""
    switching = min(tuning.SWITCH_RATE * seconds, 0.5)
    if coasts:
        switching, motion.moves = 0.0, max(motion.moves, 1.0 - switching)
        motion.east.speed, motion.north.speed = course(motion), 0.0
    elif strength == 0.0:  # Nobody walks in a straight line for long.
        slowing = math.exp(-seconds / tuning.SILENT_SLOWING)
        for axis in motion.east, motion.north:
            axis.speed *= slowing
            axis.covariance *= slowing
            axis.speed_variance *= slowing * slowing
    starts, stops = (1.0 - motion.moves) * switching, motion.moves * switching
    kept = math.exp(-seconds / tuning.COURSE_SECONDS)
    motion.way, motion.way_time = kept * motion.way, kept * motion.way_time + seconds
    motion.moves += starts - stops
    stopped, started = stops / (1.0 - motion.moves + 1e-12), starts / (motion.moves + 1e-12)
    _advance(motion.east, seconds, stopped, started, 1.0)
    _advance(motion.north, seconds, stopped, started, tuning.CLIMBING * tuning.CLIMBING)


@stage
def _advance(axis: Axis, seconds: float, stopped: float, started: float, agility: float) -> None:
    """`stopped` is the share of the resting hypothesis that was moving; `started` likewise."""
    gap, speed, kept = axis.place - axis.rest, axis.speed, 1.0 - started
    rest_variance = axis.rest_variance
    axis.rest += stopped * gap
    axis.rest_variance += tuning.FIDGET * tuning.FIDGET * seconds + stopped * (
        axis.place_variance - rest_variance + (1.0 - stopped) * gap * gap
    )
    place_variance = kept * (axis.place_variance + started * gap * gap) + started * rest_variance
    covariance = kept * (axis.covariance + started * gap * speed)
    speed_variance = kept * (axis.speed_variance + started * speed * speed)
    speed_variance += started * agility * tuning.FIRST_SPEED * tuning.FIRST_SPEED
    axis.speed = kept * speed
    axis.place += axis.speed * seconds - started * gap
    change = math.hypot(tuning.LEAST_CHANGE, tuning.CHANGE_BY_SPEED * speed)
    noise = agility * change * change * seconds
    axis.place_variance = place_variance + seconds * (
        2.0 * covariance + seconds * (speed_variance + noise / 3.0)
    )
    axis.covariance = covariance + seconds * (speed_variance + noise / 2.0)
    axis.speed_variance = speed_variance + noise


@stage
def recentre(motion: Motion, hidden: Direction) -> None:
    """Bring the base point up to date, once a step's predictions and updates are made."""
    base, east, north = motion.vector, motion.east, motion.north
    eastward = east.rest + motion.moves * (east.place - east.rest)
    northward = north.rest + motion.moves * (north.place - north.rest)
    angle = math.hypot(eastward, northward) + 1e-12
    along, ahead = math.cos(angle), math.sin(angle) / angle
    e, n = east.direction, north.direction
    base.x = along * base.x + ahead * (eastward * e.x + northward * n.x)
    base.y = along * base.y + ahead * (eastward * e.y + northward * n.y)
    base.z = along * base.z + ahead * (eastward * e.z + northward * n.z)
    sign = _lay_axes(motion, hidden)
    motion.way = sign * (motion.way + eastward)
    for axis, step in (east, eastward), (north, northward):
        axis.rest, axis.place = sign * (axis.rest - step), sign * (axis.place - step)
        axis.speed *= sign


@helper
def _student(squares: float) -> float:
    """Like a normal density, with the heavier tails that echoes give."""
    return 0.4 * math.pow(1.0 + squares / tuning.TAILS, -0.5 * tuning.TAILS - 1.0)


@stage
def _compare(motion: Motion, measurement: Measurement) -> tuple[float, float]:
    """Set the axes' errors. Return the densities of the measurement with rest, and with motion.

    North counts only through its misfit, so that rings and surfaces share one clutter density.
    """
    east, north, age = motion.east, motion.north, measurement.age
    eastward = dot(measurement.vector, east.direction)
    northward = dot(measurement.vector, north.direction)
    eastward += 1e-15  # So that the opposite direction lies some way.
    sine = math.hypot(eastward, northward)
    arc = math.atan2(sine, dot(measurement.vector, motion.vector)) / (sine + 1e-300)
    resting = moving = 0.0
    for axis, offset in (east, arc * eastward), (north, arc * northward):
        variance, smear = measurement.variance * axis.blur, axis.speed * measurement.spread
        axis.rest_error, axis.error = offset - axis.rest, offset - axis.place + age * axis.speed
        axis.rest_error_variance = axis.rest_variance + variance
        variance += age * (age * axis.speed_variance - 2.0 * axis.covariance)
        axis.error_variance = axis.place_variance + variance + smear * smear
        resting += axis.rest_error * axis.rest_error / axis.rest_error_variance
        moving += axis.error * axis.error / axis.error_variance
    return (
        (1.0 - motion.moves) * _student(resting) / math.sqrt(east.rest_error_variance),
        motion.moves * _student(moving) / math.sqrt(east.error_variance),
    )


@stage
def density(motion: Motion, measurement: Measurement) -> float:
    """How likely the measurement is to be of this source."""
    resting, moving = _compare(motion, measurement)
    return resting + moving


@stage
def update(motion: Motion, measurement: Measurement, clutter: float) -> None:
    """Each hypothesis takes the measurement in so far as it is not clutter, of this density."""
    resting, moving = _compare(motion, measurement)
    if_resting = resting + (1.0 - motion.moves) * clutter + 1e-300
    if_moving = moving + motion.moves * clutter + 1e-300
    motion.moves = if_moving / (if_resting + if_moving)
    for axis in motion.east, motion.north:
        gain = resting / if_resting * axis.rest_variance / axis.rest_error_variance
        axis.rest += gain * axis.rest_error
        axis.rest_variance *= 1.0 - gain
        with_place = axis.place_variance - measurement.age * axis.covariance
        with_speed = axis.covariance - measurement.age * axis.speed_variance
        scale = moving / if_moving / axis.error_variance
        axis.place += scale * with_place * axis.error
        axis.speed += scale * with_speed * axis.error
        axis.place_variance -= scale * with_place * with_place
        axis.covariance -= scale * with_place * with_speed
        axis.speed_variance -= scale * with_speed * with_speed


@stage
def distance(first: Direction, second: Direction, hidden: Direction) -> float:
    """Between their places."""
    unheard = dot(first, hidden) - dot(second, hidden)
    return math.sqrt(max(2.0 - 2.0 * dot(first, second) - unheard * unheard, 0.0))
