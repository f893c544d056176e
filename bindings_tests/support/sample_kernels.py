"""Kernels that compile in a moment, to test the machinery round them."""

from typing import NamedTuple

import numpy as np

from shamans_fast.kernels.jit import bundle, kernel, paired, stage
from shamans_fast.kernels.pairs import pair_at
from shamans_fast.kernels.simd import LANES, load, store, total, vector_lanes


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


class Swapped(NamedTuple):
    target: np.ndarray
    source: np.ndarray


@bundle
class Plan(NamedTuple):
    arrays: Pair
    table: np.ndarray
    steps: tuple
    is_on: bool


@kernel
def echo(plan, small, count, nothing, shift=5):
    """Hands back something of every kind of argument."""
    corner = plan.table[plan.table.shape[0] - 1, 1]
    flags = plan.is_on, nothing is None
    return small, flags, corner, (plan.steps[1], plan.table.size, count + shift), plan.steps[0]


@kernel
def wait_for(flags):
    """Sets the first flag, and spins until another thread sets the second."""
    flags[0] = 1.0
    for _ in range(1 << 34):
        if total(load(flags, 0)) > 1.0:
            return True
        store(load(flags, LANES) + 1.0, flags, flags.shape[0] - LANES)
    return False


@kernel
def refuse(count):
    if count:
        raise ValueError


@kernel
def real_part(number):
    return number.real


@kernel
def walk(start, stop, step):
    """Loops of every kind, and a variable that only a loop sets."""
    count = summed = 0
    for i in range(start, stop, step):
        for j in range(i & 3):
            count += 1
            summed += j**2
        last = i
    for i in range(start, stop):
        summed += 3 * i
    return count, summed, last if (stop - start) * step > 0 else -1


@kernel
@paired
def double(values):
    for start in range(0, len(values), vector_lanes(len(values))):
        at = pair_at(start, len(values))
        store(load(values, at) * 2.0, values, at)
