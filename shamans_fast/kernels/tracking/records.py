"""What the tracker keeps and reports, as records like those of `detections`. Times are seconds."""

from typing import Annotated, NamedTuple

import numpy as np

from ..detections import Direction, Uncertainty, rows_of
from ..vectors.arrays import Doubles2, Ints1

NOBODY = -1  # For an id or a row.


class Measurement:
    """A peak's or a detection's direction, as it was `age` ago, give or take `spread`."""

    vector: Direction
    variance: float  # Of its place.
    age: float
    spread: float


class Axis:
    """The resting hypothesis has the place `rest`; the moving one has `place` and `speed`."""

    direction: Direction
    blur: float  # How much less the array hears of a step this way, as a factor of variance.
    rest: float
    rest_variance: float
    place: float
    speed: float
    place_variance: float
    covariance: float
    speed_variance: float
    # The innovations of the measurement last compared, and their variances.
    rest_error: float
    rest_error_variance: float
    error: float
    error_variance: float


class Motion:
    vector: Direction  # The base point of the axes.
    east: Axis
    north: Axis
    moves: float  # The probability of the moving hypothesis.
    way: float  # Gone towards the east in the last `way_time`; both fade.
    way_time: float


class Track:
    motion: Motion
    heard_at: Direction  # Where it was when it last sounded.
    id: int  # NOBODY until it is reported.
    seat: int  # The row of its seat, or NOBODY.
    is_source: bool  # Otherwise it is only there to make up a given number.
    strength: float  # In the latest window, or 0.
    mass: float  # Of its detection there, or 0.
    partners: int  # A bit for each detection that sounds at once with its own.
    log_odds: float  # Of its last detection,
    uncertainty: Uncertainty  # and so is this.
    lasted: float  # Towards its birth.
    away: float  # For how long it has sounded too far from its seat.
    born: float
    last_seen: float  # In a window,
    last_placed: float  # and in a peak.
    last_heard: float  # In a clear peak, or as a steady sound.
    is_active: bool  # That was a moment ago.
    passing: int  # The row of the track that it is passing, or NOBODY.
    coasts: bool  # That one is too near to be told from it.
    new_row: int  # Scratch, while tracks are dropped.
    is_shown: bool  # Scratch, while they are reported.


class Seat:
    """Where a person is. It outlasts their tracks."""

    vector: Direction
    weight: float  # The seconds for which they have been heard there, or 0 for an unused row.
    id: int  # NOBODY until it is reported.


class Tracker:
    """The settings, and the state that belongs to no track."""

    window: float
    step: float
    birth: float
    death: float
    threshold: float
    n_src: int  # 0 to count.
    frame_rate: float
    seat_width: float  # As a distance between places.
    axis: Direction  # That the array does not hear along, or zero,
    radius: float  # and how far from it directions are searched.
    hidden: Direction  # That axis in the room's frame, which all tracks and seats are in.
    scratch: Direction
    time: float
    n_frames: float  # That the method has heard.
    last_detected: float
    between_detections: float
    hears_something: bool
    n_tracks: int
    next_id: int
    next_seat_id: int


class Slot:
    """The assignment's state for the row, and for the column, of one number."""

    choice: int  # The row's column, or NOBODY.
    row_price: float
    owner: int  # The column's row, or NOBODY.
    price: float
    slack: float
    via: int
    is_reached: bool


class ReportedTrack:
    vector: Direction
    strength: float
    uncertainty: Uncertainty
    index: int  # Of the nearest direction on the grid that no stronger track has.
    id: int
    seat_id: int
    is_active: bool


Trackers = Annotated[np.ndarray, rows_of(Tracker)]
Tracks = Annotated[np.ndarray, rows_of(Track)]
Seats = Annotated[np.ndarray, rows_of(Seat)]
Measurements = Annotated[np.ndarray, rows_of(Measurement)]
Slots = Annotated[np.ndarray, rows_of(Slot)]
ReportedTracks = Annotated[np.ndarray, rows_of(ReportedTrack)]


class TrackTables(NamedTuple):
    """The capacity C must cover the tracks and one step's measurements together."""

    tracker: Trackers  # One row
    tracks: Tracks  # C rows, oldest first
    seats: Seats  # C rows
    rotation: Doubles2  # (3, 3): from the array's frame to the room's
    grid: Doubles2  # (directions, 3)
    measurements: Measurements  # C rows
    slots: Slots  # C rows
    reports: ReportedTracks  # C rows
    indices: Ints1  # (C,): of the reports, on the grid
    gains: Doubles2  # (C, C): of each track, from each measurement
