"""For contributors: a small kernel, its twin and its benchmark. See docs/code-map.md.

python examples/new_kernel.py
"""

import timeit

import numpy as np

from shamans_fast._frontend.planar import to_planar
from shamans_fast.kernels.algebra.elementary import abs2
from shamans_fast.kernels.algebra.loops import splat, vectors
from shamans_fast.kernels.compiler.decorators import kernel
from shamans_fast.kernels.layout import padded, scratch
from shamans_fast.kernels.vectors.arrays import Complexes3, Floats1


@kernel
def bin_powers(spectra: Complexes3, out: Floats1) -> None:
    """out[f] = Σₜ ‖x[t, f]‖²"""
    n_frames, n_channels, _, width = spectra.shape
    for bins in vectors(0, width):
        power = splat(0.0)
        for frame in range(n_frames):
            for i in range(n_channels):
                power += abs2(spectra[frame, i, bins])
        out[bins] = power


def twin(x: np.ndarray) -> np.ndarray:
    return (abs(x) ** 2).sum(axis=(0, 1))


def main() -> None:
    n_bins = 126
    x = np.random.default_rng(0).standard_normal((249, 6, 2 * n_bins)).view(complex)
    spectra, out = to_planar(x), scratch(padded(n_bins))

    bin_powers(spectra, out)
    np.testing.assert_allclose(out[:n_bins], twin(x), rtol=1e-5)
    assert not out[n_bins:].any()

    calls = bin_powers.bind(spectra, out), lambda: twin(x)
    ours, theirs = np.median([[timeit.timeit(c, number=3) for c in calls] for _ in range(20)], 0)
    print(f"The kernel agrees with its twin, and is {theirs / ours:.0f} times as fast.")


if __name__ == "__main__":
    import new_kernel  # The build imports a kernel's module by its name.

    new_kernel.main()
