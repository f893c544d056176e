"""The default method's buffers, planned once. `kernels.default.records` says what each holds."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.compiler.arguments import members
from ...kernels.default import tuning
from ...kernels.default.records import (
    CONTEXT,
    LAGS,
    MARGIN,
    MOST_ATOMS,
    MOST_CANDIDATES,
    State,
)
from ...kernels.layout import LANES, SILENT, floats, padded, scratch
from ...kernels.vectors.arrays import array_of
from ..base import Timing
from .array import Array


class Plan(NamedTuple):
    """Up to `block` frames are heard at a time. Floors look back `span`, detections `window`."""

    n_bins: int
    n_bands: int
    n_channels: int
    n_pairs: int  # Of opposite microphones.
    width: int  # The padded number of directions.
    block: int
    span: int
    window: int

    @property
    def n_bytes(self) -> int:
        """Of the buffers that grow with the grid."""
        return 4 * self.width * (2 * self.n_bands * self.window + (3 + MOST_ATOMS) * self.n_bins)


def plan_for(array: Array, block: int, span: int, window: int) -> Plan:
    n_bins, n_channels, _, width = array.response.steering.shape
    n_bands, n_pairs = len(array.response.evenness), len(array.response.partners)
    return Plan(n_bins, n_bands, n_channels, n_pairs, width, block, span, window)


def live_plan(array: Array, timing: Timing) -> Plan:
    window = max(round(timing.step * timing.n_steps), timing.most)
    shortest, longest = (round(seconds * timing.per_second) for seconds in tuning.FLOOR_SECONDS)
    return plan_for(array, timing.most, min(max(window, shortest), longest), window)


def new_state(plan: Plan) -> State:
    bins = padded(plan.n_bins)
    lengths = {
        "B": plan.n_bands,
        "F": plan.n_bins,
        "F'": bins,
        "F' and margins": bins + 2 * MARGIN,
        # An odd number of vectors keeps entries from competing for the same places in the cache.
        "F' or more": bins | LANES,
        "H": plan.n_pairs,
        "K": MOST_CANDIDATES,
        "L'": plan.width,
        "M": plan.n_channels,
        "M'": padded(plan.n_channels),
        "M + 1": plan.n_channels + 1,
        "N'": padded(plan.n_bands * plan.window),
        "T": plan.block,
        "T'": padded(plan.block),
        "T + 1": plan.block + 1,
        "span": max(plan.span, plan.block + LAGS),
        "window": plan.window,
        "window and contexts": plan.window + 2 * CONTEXT,
    }

    def buffer(annotation: Any, declared: Any) -> np.ndarray:
        kind, (names, is_zeroed) = array_of(annotation), declared
        shape = kind.stored_shape([lengths.get(name, name) for name in names])
        if kind.stored is not np.float32:
            return np.zeros(shape, kind.stored)
        return floats(*shape) if is_zeroed else scratch(*shape)

    state = State(*(part(*map(buffer, members(part), part())) for part in members(State)))
    state.levels.history.fill(2 * SILENT)
    return state
