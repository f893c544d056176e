"""The best joint assignment of readings to tracks, by the Hungarian method."""

import math

import numpy as np

from .jit import stage
from .simd import read
from .track_records import NOBODY


@stage
def assign(gains: np.ndarray, n_rows: int, n_columns: int, slots: np.ndarray) -> None:
    """Set each row's `choice` and each column's `owner`, for the highest sum of positive gains."""
    width = n_columns + n_rows  # The further columns are for going without.
    for j in range(width):
        slot = read(slots, j)
        slot.choice = slot.owner = NOBODY
        slot.row_price = slot.price = 0.0
    for new in range(n_rows):
        for j in range(width):
            slot = read(slots, j)
            slot.slack, slot.is_reached = math.inf, False
        row, column = new, NOBODY
        while row != NOBODY:  # Grow the shortest path until it ends in a free column.
            step, via, row_price = math.inf, column, read(slots, row).row_price
            for j in range(width):
                slot = read(slots, j)
                if not slot.is_reached:
                    gain = read(gains, row, j) if j < n_columns else 0.0
                    reduced = (-gain if gain > 0.0 else 0.0) - row_price - slot.price
                    if reduced < slot.slack:
                        slot.slack, slot.via = reduced, via
                    if slot.slack < step:
                        step, column = slot.slack, j
            read(slots, new).row_price += step
            for j in range(width):
                slot = read(slots, j)
                if slot.is_reached:
                    read(slots, slot.owner).row_price += step
                    slot.price -= step
                slot.slack -= step
            slot = read(slots, column)
            slot.is_reached, row = True, slot.owner
        while column != NOBODY:
            slot = read(slots, column)
            column = slot.via
            slot.owner = new if column == NOBODY else read(slots, column).owner
    for j in range(n_columns):
        slot = read(slots, j)
        if slot.owner != NOBODY and read(gains, slot.owner, j) > 0.0:
            read(slots, slot.owner).choice = j
        else:
            slot.owner = NOBODY
