"""The best joint assignment of measurements to tracks, by the Hungarian method."""

import math

from ..compiler.decorators import stage
from ..vectors.arrays import Doubles2
from .records import NOBODY, Slots


@stage
def assign(gains: Doubles2, n_rows: int, n_columns: int, slots: Slots) -> None:
    """Set each row's `choice` and each column's `owner`, for the highest sum of positive gains."""
    width = n_columns + n_rows  # The further columns are for going without.
    for j in range(width):
        slot = slots[j]
        slot.choice = slot.owner = NOBODY
        slot.row_price = slot.price = 0.0
    for new in range(n_rows):
        column = _shortest_path(gains, new, n_columns, width, slots)
        while column != NOBODY:
            slot = slots[column]
            column = slot.via
            slot.owner = new if column == NOBODY else slots[column].owner
    for j in range(n_columns):
        slot = slots[j]
        if slot.owner != NOBODY and gains[slot.owner, j] > 0.0:
            slots[slot.owner].choice = j
        else:
            slot.owner = NOBODY


@stage
def _shortest_path(gains: Doubles2, new: int, n_columns: int, width: int, slots: Slots) -> int:
    """From the row `new`. Returns its last column; each column's `via` is the one before."""
    for j in range(width):
        slot = slots[j]
        slot.slack, slot.is_reached = math.inf, False
    row, column = new, NOBODY
    while row != NOBODY:  # Grow the shortest path until it ends in a free column.
        step, via, row_price = math.inf, column, slots[row].row_price
        for j in range(width):
            slot = slots[j]
            if not slot.is_reached:
                gain = gains[row, j] if j < n_columns else 0.0
                reduced = (-gain if gain > 0.0 else 0.0) - row_price - slot.price
                if reduced < slot.slack:
                    slot.slack, slot.via = reduced, via
                if slot.slack < step:
                    step, column = slot.slack, j
        slots[new].row_price += step
        for j in range(width):
            slot = slots[j]
            if slot.is_reached:
                slots[slot.owner].row_price += step
                slot.price -= step
            slot.slack -= step
        slot = slots[column]
        slot.is_reached, row = True, slot.owner
    return column
