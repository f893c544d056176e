"""Kernels that compile in a moment, to test the machinery round them."""

from typing import NamedTuple

import numpy as np

from shamans_fast.kernels.jit import kernel, stage
from shamans_fast.kernels.simd import LANES, load, store, total


class Pair(NamedTuple):
    source: np.ndarray
    target: np.ndarray


def pair():
    return Pair(np.ones(LANES, np.float32), np.zeros(LANES, np.float32))


@stage
def add_scaled(arrays, gain):
    store(load(arrays.target, 0) + load(arrays.source, 0) * gain, arrays.target, 0)


@kernel
def driver(arrays, gain):
    add_scaled(arrays, gain)
    return total(load(arrays.target, 0))
