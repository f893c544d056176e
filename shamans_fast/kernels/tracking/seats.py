"""Seats: remembered directions that give a talker the same id from one track to the next."""

import math

from ..compiler.decorators import helper, stage
from ..detections import Direction
from . import tuning
from .motion import course, distance, dot, set_vector
from .records import NOBODY, Seats, Tracker, Tracks


@stage
def take_seat(tracker: Tracker, tracks: Tracks, row: int, seats: Seats) -> None:
    """Keep a track in its seat, or find it another, and move that seat towards it."""
    track, width = tracks[row], tracker.seat_width
    if track.seat != NOBODY and _is_taken(tracks, row, row, track.seat) and track.is_active:
        track.seat = NOBODY  # Two who sound at once are two, however close they sit.
    if track.seat == NOBODY:
        track.seat = _likeliest(tracker, tracks, row, seats, width)
    if track.seat == NOBODY:
        track.seat = _spare_row(tracker, tracks, seats)
        seat = seats[track.seat]
        seat.vector, seat.weight, seat.id = track.heard_at, 1e-9, NOBODY
    if not track.is_active:
        return
    speed = max(abs(course(track.motion)), track.motion.moves * abs(track.motion.east.speed))
    is_away = distance(track.heard_at, seats[track.seat].vector, tracker.hidden) > width
    is_away |= track.away >= tuning.WALK_SECONDS and speed >= tuning.CROSSING_SPEED  # It walks on.
    track.away = track.away + tracker.step if is_away else 0.0
    if is_away:
        # Either the track has jumped to a neighbour, or its person walks and takes the seat along.
        other = _likeliest(tracker, tracks, row, seats, 0.5 * width)
        if other != NOBODY and speed < tuning.CROSSING_SPEED:
            track.seat = other
        elif track.away < tuning.WALK_SECONDS:
            return
        else:
            seats[track.seat].weight = 1e-9
    seat, seconds = seats[track.seat], tracker.step * track.strength
    seat.weight = min(seat.weight + seconds, tuning.SEAT_SECONDS)
    _draw(seat.vector, track.heard_at, seconds / seat.weight)


@helper
def _is_taken(tracks: Tracks, count: int, row: int, seat: int) -> bool:
    """By one of the first `count` tracks, other than this `row`, that sounds now."""
    is_taken = False
    for i in range(count):
        is_taken |= i != row and tracks[i].seat == seat and tracks[i].is_active != 0
    return is_taken


@stage
def _likeliest(tracker: Tracker, tracks: Tracks, row: int, seats: Seats, width: float) -> int:
    """Of the free seats within `width`. One that has been used much draws from further away."""
    best, highest = NOBODY, -math.inf
    for i in range(len(seats)):
        if seats[i].weight > 0.0:
            apart = distance(tracks[row].heard_at, seats[i].vector, tracker.hidden)
            score = math.log(seats[i].weight + 0.1) - (apart / tuning.SEAT_SPREAD) ** 2
            is_free = not _is_taken(tracks, tracker.n_tracks, row, i)
            if apart < width and is_free and score > highest:
                best, highest = i, score
    return best


@stage
def _spare_row(tracker: Tracker, tracks: Tracks, seats: Seats) -> int:
    """An unused one, or else that of the least used seat which no track has."""
    best, least = NOBODY, math.inf
    for i in range(len(seats)):
        is_held = False
        for k in range(tracker.n_tracks):
            is_held |= tracks[k].seat == i
        if seats[i].weight < least and not is_held:
            best, least = i, seats[i].weight
    return best


@helper
def _draw(vector: Direction, goal: Direction, share: float) -> None:
    x, y, z = goal.x - vector.x, goal.y - vector.y, goal.z - vector.z
    set_vector(vector, vector.x + share * x, vector.y + share * y, vector.z + share * z)
    scale = 1.0 / math.sqrt(dot(vector, vector) + 1e-300)
    set_vector(vector, scale * vector.x, scale * vector.y, scale * vector.z)


@stage
def is_superseded(tracker: Tracker, tracks: Tracks, row: int) -> bool:
    """Whether its person has been heard on another track since, as after leaning aside."""
    track, is_later = tracks[row], False
    for i in range(tracker.n_tracks if track.seat != NOBODY else 0):
        other = tracks[i]
        if other.seat == track.seat and (other.strength > 0.0 or tracker.n_src > 0):
            is_later |= other.last_heard > track.last_heard
            is_later |= other.last_heard == track.last_heard and i > row
    return is_later
