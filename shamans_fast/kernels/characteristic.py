"""The empirical characteristic function, and the statistics from which α is estimated."""

import math

import numpy as np

from .elementary import TINY, versine_and_sine, wide_versine_and_sine
from .jit import kernel
from .simd import LANES, load, splat, store


@kernel
def characteristic_sums(
    spectra: np.ndarray,
    probes: np.ndarray,
    gain: np.ndarray,
    weight: np.ndarray,
    small_phases: bool,
    sums: np.ndarray,
) -> None:
    """Weighted sums over frames of 1 - cos and sin of the phase gain * Re(aᴴx).

    `gain` and `weight` are (bins, frames); `sums` is (2, bins, probes). `small_phases` promises
    that no phase exceeds pi / 4.
    """
    for row in range(len(spectra)):
        for start in range(0, probes.shape[3], LANES):
            versines, sines = splat(0.0), splat(0.0)
            for t in range(0, spectra.shape[3], 4):  # Four frames share each load of a probe.
                if weight[row, t] + weight[row, t + 1] + weight[row, t + 2] + weight[row, t + 3]:
                    a, b, c, d = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
                    at, one = np.uint64(t), np.uint64(1)
                    for channel in range(spectra.shape[1]):
                        for part in range(2):
                            probe = load(probes, (row, channel, part, start))
                            a += probe * spectra[row, channel, part, at]
                            b += probe * spectra[row, channel, part, at + one]
                            c += probe * spectra[row, channel, part, at + one + one]
                            d += probe * spectra[row, channel, part, at + one + one + one]
                    for projection in (a, b, c, d):
                        if small_phases:
                            versine, sine = versine_and_sine(projection * gain[row, at])
                        else:
                            versine, sine = wide_versine_and_sine(projection * gain[row, at])
                        versines += versine * weight[row, at]
                        sines += sine * weight[row, at]
                        at += one
            store(sums, (0, row, start), versines)
            store(sums, (1, row, start), sines)


@kernel
def log_norm_growth(
    spectra: np.ndarray, rows: np.ndarray, frames: np.ndarray, block: int, running: np.ndarray
) -> float:
    """Mean log norm of sums of `block` of the listed vectors, less that of the vectors.

    `running` is float64 scratch of shape (channels, 2). The remainder is dropped.
    """
    n_blocks, growth = len(rows) // block, 0.0
    for first in range(0, n_blocks * block, block):
        for channel in range(len(running)):
            running[channel, 0] = running[channel, 1] = 0.0
        product = 1.0
        for i in range(first, first + block):
            row, frame, power = np.uint64(rows[i]), np.uint64(frames[i]), TINY
            for channel in range(len(running)):
                for part in range(2):
                    value = np.float64(spectra[row, channel, part, frame])
                    running[channel, part] += value
                    power += value * value
            product *= power
            if i % 8 == 7:  # One logarithm serves as many vectors as float64 can multiply.
                growth, product = growth - math.log(product) / block, 1.0
        power = TINY
        for channel in range(len(running)):
            for part in range(2):
                power += running[channel, part] * running[channel, part]
        growth += math.log(power) - math.log(product) / block
    return 0.5 * growth / n_blocks
