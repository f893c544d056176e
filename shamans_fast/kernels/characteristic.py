"""The empirical characteristic function."""

from collections.abc import Callable

import numpy as np

from .elementary import versine_and_sine, wide_versine_and_sine
from .jit import kernel
from .simd import LANES, Vector, load, macro, read, splat, store

_FRAMES = 4  # They share each load of a probe.
_Vectors = tuple[Vector, ...]


@macro(_FRAMES)
def _project(
    sums: _Vectors, probes: np.ndarray, start: int, spectra: np.ndarray, row: int, i: int, t: int
) -> _Vectors:
    """Add channel `i`'s part of Re(aᴴx) for the frames from `t`."""
    for part in range(2):
        probe = load(probes, row, i, part, start)
        sums = tuple(old + probe * read(spectra, row, i, part, t + k) for k, old in enumerate(sums))
    return sums


def _accumulator(versine_and_sine_of: Callable[[Vector], _Vectors]) -> Callable[..., _Vectors]:
    @macro(2)
    def accumulate(
        sums: _Vectors,
        projections: _Vectors,
        gain: np.ndarray,
        weight: np.ndarray,
        row: int,
        t: int,
    ) -> _Vectors:
        for k, projection in enumerate(projections):
            terms = versine_and_sine_of(projection * read(gain, row, t + k))
            sums = tuple(
                old + new * read(weight, row, t + k) for old, new in zip(sums, terms, strict=True)
            )
        return sums

    return accumulate


_add_small_phases = _accumulator(versine_and_sine)
_add_any_phases = _accumulator(wide_versine_and_sine)


@kernel
def characteristic_sums(
    spectra: np.ndarray,
    probes: np.ndarray,
    p: float | None,
    gain: np.ndarray,
    weight: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Weighted sums over frames of 1 - cos and sin of the phase gain * Re(aᴴx).

    `gain` and `weight` are (bins, frames); `sums` is (2, bins, probes). `p` is None for p = 1,
    whose gains keep every phase below pi / 4, so that none needs wrapping.
    """
    n_bins, n_channels, _, n_frames = spectra.shape
    zero = splat(0.0)
    for row in range(n_bins):
        for start in range(0, probes.shape[3], LANES):
            summed = zero, zero
            for t in range(0, n_frames, _FRAMES):
                projections = zero, zero, zero, zero
                for i in range(n_channels):
                    projections = _project(projections, probes, start, spectra, row, i, t)
                if p is None:
                    summed = _add_small_phases(summed, projections, gain, weight, row, t)
                else:
                    summed = _add_any_phases(summed, projections, gain, weight, row, t)
            store(summed[0], sums, 0, row, start)
            store(summed[1], sums, 1, row, start)
