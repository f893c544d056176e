"""What each frequency's steered power says of steady sources."""

import numpy as np

from .gram import project, squared
from .jit import kernel
from .simd import LANES, load, minimum, read, smallest, splat, store, total, write


@kernel
def sharpened_power(
    fits: np.ndarray, weight: np.ndarray, n_directions: int, power: np.ndarray, best: np.ndarray
) -> None:
    """Add weight * lobe² / max(lobe) to `power`, for each row's lobe = fit - min(fit).

    `best` gets each row's highest fit. The padding of `fits` is overwritten.
    """
    for row in range(len(fits)):
        for column in range(n_directions, len(power)):
            write(read(fits, row, 0), fits, row, column)
        lows, negated_highs = splat(1e38), splat(1e38)
        for start in range(0, len(power), LANES):
            fit = load(fits, row, start)
            lows, negated_highs = minimum(fit, lows), minimum(0.0 - fit, negated_highs)
        low, high = smallest(lows), -smallest(negated_highs)
        write(high, best, row)
        scale = read(weight, row) / (high - low + 1e-9)
        for start in range(0, len(power), LANES):
            lobe = load(fits, row, start) - low
            store(load(power, start) + lobe * lobe * scale, power, start)


@kernel
def overlaps(steering: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    """out[k] = the sum over directions of |aᴴb|², for the b of bin rows[k] and columns[k]."""
    _, n_channels, _, width = steering.shape
    zero = splat(0.0)
    for k in range(len(rows)):
        row, column, summed = read(rows, k), read(columns, k), zero
        for start in range(0, width, LANES):
            sums = zero, zero, zero, zero
            for i in range(n_channels):
                sums = project(sums, steering, row, start, steering, column, i)
            summed += squared(sums)
        write(total(summed), out, k)
