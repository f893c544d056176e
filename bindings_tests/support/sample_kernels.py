"""Kernels that compile in a moment, to test the machinery round them."""

from typing import NamedTuple

import numpy as np

from shamans_fast.kernels.algebra.loops import row_total, vectors
from shamans_fast.kernels.compiler.decorators import kernel, stage
from shamans_fast.kernels.vectors.arrays import Doubles1, Floats1, Ints2
from shamans_fast.kernels.vectors.primitives import LANES


class Pair(NamedTuple):
    source: Floats1
    target: Floats1


def pair():
    return Pair(np.ones(LANES, np.float32), np.zeros(LANES, np.float32))


@stage
def add_scaled(arrays: Pair, gain: float) -> None:
    for at in vectors(0, len(arrays.target)):
        arrays.target[at] += arrays.source[at] * gain


@kernel
def driver(arrays: Pair, gain: float) -> float:
    add_scaled(arrays, gain)
    return row_total(arrays.target)


alone = kernel(add_scaled)


class Plan(NamedTuple):
    arrays: Pair
    table: Ints2
    steps: tuple[float, int]
    is_on: bool


@kernel
def echo(plan: Plan, small: float, count: int, out: Doubles1) -> int:
    """Hands back something of every kind of argument."""
    out[0], out[1], out[2] = small, plan.table[len(plan.table) - 1, 1], plan.steps[0]
    out[3], out[4], out[5] = plan.steps[1], plan.is_on, plan.arrays.source[3]
    return count + plan.table.shape[1]


@kernel
def wait_for(flags: Floats1, beside: Floats1) -> None:
    """Sets the first flag, and spins until another thread sets the second."""
    flags[0] = 1.0
    while flags[1] == 0.0:
        beside[0] += 1.0  # It might be a flag, so they are read again.


@kernel
def refuse(count: int) -> None:
    if count:
        raise ValueError
