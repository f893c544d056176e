"""What the tracker is told, keeps and reports, as `fields` records. Times are in seconds."""

from typing import NamedTuple

import numpy as np

from .fields import layout_of

NOBODY = -1  # For an id or a row.


class Vector:
    x: float
    y: float
    z: float


class Sighting:
    """A row of `Observation.sightings`."""

    vector: Vector
    strength: float
    frame: float  # The mean of when it was heard, counted from the start,
    spread: float  # and the deviation of that.
    mass: float  # How much evidence placed it. One clear tile gives about 1.
    odds: float  # The logarithm of those that it is a source,
    motion: float  # and the probability that it moves, or NaN if that is not known.


class Glimpse:
    """A row of `Observation.glimpses`."""

    vector: Vector
    mass: float


class Reading:
    """A direction, as it was `age` ago, give or take `spread`."""

    vector: Vector
    variance: float  # On the chart.
    age: float
    spread: float
    tails: float  # The degrees of freedom of its error's Student law.
    clutter: float  # The density of such readings that are of no track.
    rivalry: float  # How readily it is put down to a track that has another reading too.


class Axis:
    """The resting hypothesis has the place `rest`; the moving one has `place` and `speed`."""

    direction: Vector
    blur: float  # How much less the array hears of a step this way, as a factor of variance.
    rest: float
    rest_variance: float
    place: float
    speed: float
    place_variance: float
    covariance: float
    speed_variance: float
    # The innovations of the reading last compared, and their variances.
    rest_error: float
    rest_error_variance: float
    error: float
    error_variance: float


class Motion:
    vector: Vector  # The base point of the axes.
    east: Axis
    north: Axis
    moves: float  # The probability of the moving hypothesis.
    way: float  # Gone towards the east in the last `way_time`; both fade.
    way_time: float


class Track:
    motion: Motion
    id: int  # NOBODY until it is reported.
    is_source: bool  # Otherwise it is only there to make up a given number.
    strength: float  # In the latest window, or 0.
    mass: float  # Of its sighting there, or 0.
    standing: float  # Its strength, summed over time.
    born: float
    last_seen: float  # In a window,
    last_placed: float  # and in a glimpse.
    passing: int  # The row of the track that it is passing, or NOBODY.
    coasts: bool  # That one is too near to be told from it.
    new_row: int  # Scratch, while tracks are dropped.
    is_shown: bool  # Scratch, while they are reported.


class Tracker:
    """The settings, and the state that belongs to no track."""

    step: float
    birth: float
    death: float
    threshold: float
    n_src: int  # 0 to count.
    frame_rate: float
    hidden: Vector  # The axis that the array does not hear along, or zero,
    radius: float  # and how far from it directions are searched.
    time: float
    n_frames: float  # That the method has heard.
    last_glimpsed: float
    last_judged: float
    between_verdicts: float
    hears_something: bool
    n_tracks: int
    next_id: int


class Slot:
    """The assignment's state for the row, and for the column, of one number."""

    choice: int  # The row's column, or NOBODY.
    row_price: float
    owner: int  # The column's row, or NOBODY.
    price: float
    slack: float
    via: int
    is_reached: bool


class Report:
    vector: Vector
    strength: float
    index: int
    id: int


class TrackTables(NamedTuple):
    """All are float64. The capacity C must cover the tracks and one step's readings together."""

    tracker: np.ndarray  # One row
    tracks: np.ndarray  # C rows, oldest first
    readings: np.ndarray  # C rows
    slots: np.ndarray  # C rows
    reports: np.ndarray  # C rows
    gains: np.ndarray  # (C, C): of each track, from each reading
    grid: np.ndarray  # (directions, 3)


SIGHTING, GLIMPSE, READING = map(layout_of, (Sighting, Glimpse, Reading))
TRACK, TRACKER, SLOT, REPORT = map(layout_of, (Track, Tracker, Slot, Report))
