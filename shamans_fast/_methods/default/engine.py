"""The default method's kernel with its weights, and the buffers of `kernels.default.records`."""

import io
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..._support.loading import data_folder, no_fork
from ..._support.workers import Spares
from ...kernels.compiler.arguments import members
from ...kernels.default import tuning
from ...kernels.default.driver import WEIGHTS, drive
from ...kernels.default.records import (
    CONTEXT,
    LAGS,
    MARGIN,
    MOST_ATOMS,
    MOST_CANDIDATES,
    N_CANDIDATES,
    Classifier,
    Networks,
    State,
)
from ...kernels.default.report import Summary
from ...kernels.layout import LANES, SILENT, floats, padded, scratch
from ...kernels.vectors.arrays import array_of
from ..base import Frames, Timing
from .array import Array

FILE = data_folder() / "networks.npz"


def networks_from(weights: dict[str, np.ndarray]) -> Networks:
    def aligned(name: str) -> np.ndarray:
        layer = scratch(*weights[name].shape)
        layer[...] = weights[name]
        return layer

    return Networks(
        aligned("onsets"), aligned("tempering"), Classifier(*map(aligned, Classifier._fields))
    )


@cache
def networks() -> Networks:
    with no_fork, np.load(io.BytesIO(FILE.read_bytes())) as file:
        return networks_from(dict(file))


class Sizes(NamedTuple):
    """Up to `block` frames are heard at a time. Floors look back `span`."""

    n_bins: int
    n_bands: int
    n_channels: int
    n_pairs: int  # Of opposite microphones.
    width: int  # The padded number of directions.
    block: int
    span: int

    @property
    def n_bytes(self) -> int:
        """Of the buffers that grow with the grid."""
        return 4 * self.width * (2 * self.n_bands * self.block + (3 + MOST_ATOMS) * self.n_bins)


def sizes_for(array: Array, block: int, span: int) -> Sizes:
    n_bins, n_channels, _, width = array.response.steering.shape
    n_bands, n_pairs = len(array.response.evenness), len(array.response.partners)
    return Sizes(n_bins, n_bands, n_channels, n_pairs, width, block, span)


def live_sizes(array: Array, timing: Timing) -> Sizes:
    shortest, longest = (round(seconds * timing.per_second) for seconds in tuning.FLOOR_SECONDS)
    return sizes_for(array, timing.most, min(max(timing.window, shortest), longest))


def new_state(sizes: Sizes) -> State:
    bins = padded(sizes.n_bins)
    lengths = {
        "B": sizes.n_bands,
        "F": sizes.n_bins,
        "F'": bins,
        "F' and margins": bins + 2 * MARGIN,
        # An odd number of vectors keeps entries from competing for the same places in the cache.
        "F' or more": bins | LANES,
        "H": sizes.n_pairs,
        "K": MOST_CANDIDATES,
        "L'": sizes.width,
        "M": sizes.n_channels,
        "M'": padded(sizes.n_channels),
        "M + 1": sizes.n_channels + 1,
        "N'": padded(sizes.n_bands * sizes.block),
        "T": sizes.block,
        "T'": padded(sizes.block),
        "T + 1": sizes.block + 1,
        "span": max(sizes.span, sizes.block + LAGS),
        "context and T": CONTEXT + sizes.block,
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


class Engine:
    """What it hands out are views, which the next `drive` overwrites."""

    def __init__(self, array: Array, networks: Networks, sizes: Sizes) -> None:
        self.sizes, self.state = sizes, new_state(sizes)
        self._with_state = drive.bind(self.state)
        self.serve(array, networks)

    def serve(self, array: Array, networks: Networks) -> None:
        """Turn to another array that fits the sizes."""
        self.array, self.networks = array, networks
        self.drive = self._with_state.bind(*array, networks)

    def detections(self) -> np.ndarray:
        return self.state.report.detections[: self.state.report.counts[N_CANDIDATES]]

    def summary(self) -> Summary:
        return Summary(*self.state.report.summary.tolist())


_spares: Spares[Engine] = Spares()


def borrow(array: Array, networks: Networks, n_frames: int) -> Engine:
    """An engine for one block, which no other thread has. `give_back` saves the next call work."""
    sizes = sizes_for(array, padded(n_frames), padded(n_frames))
    engine = _spares.take(lambda spare: spare.sizes == sizes) or Engine(array, networks, sizes)
    if engine.array is not array or engine.networks is not networks:
        engine.serve(array, networks)
    return engine


def give_back(engine: Engine) -> None:
    _spares.give(engine, engine.sizes.n_bytes + engine.array.response.steering.nbytes)


def take_weights(state: State, frames: Frames) -> int:
    """Copy the front end's weights, if it has any, and return the task that applies them."""
    if frames.weights is None:
        return 0
    state.onsets.weights[: len(frames.weights)] = frames.weights
    return WEIGHTS
