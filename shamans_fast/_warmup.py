"""Paying for compilation at a time of the application's choosing."""

from typing import Any

import numpy as np

from ._arrays.steering import SteeringVectors
from ._geometry.grid import Grid
from ._input.planar import to_planar
from ._localizer import Localizer
from ._stream import Stream
from .kernels import tangent
from .kernels.layout import LANES, floats
from .kernels.transposition import transposed


def warmup(method: str = "shamans", **options: Any) -> None:
    """Compile, or load from the cache, all that `method` needs with these `Localizer` options.

    The first call on a machine takes some seconds. After it, no call of `localize`, `Localizer`
    or `Stream` in this process compiles anything, whatever its array, grid or input.
    """
    mics = 0.05 * Grid.circle(max(4, int(options.get("subspace") or 0) + 1)).vectors
    svs = SteeringVectors.free_field(mics, 16_000, Grid.circle(16))
    # These change no kernel, and might not suit the stand-in array.
    options = {**options, "method": method, "fs": None, "band": None}
    bursts = np.random.default_rng(0).standard_normal((4000, len(mics)))
    bursts[:2000] *= 0.01
    if options.get("noise") is not None:
        options["noise"] = np.tile(bursts, (8, 1))
    Localizer(svs, **options)(bursts, 1)
    Stream(svs, **options).push(bursts)
    if method == "paper":  # Threads finish its updates with a kernel of their own.
        Localizer(svs, **{**options, "threads": 2})(bursts, 1)
        row = floats(LANES)  # Whether the tangent is ever corrected depends on the sound.
        tangent.correct_tangent(row, floats(2, LANES), row, row, 1.0, floats(LANES, LANES), row)
    for precision in np.complex64, np.complex128:  # An STFT may come in either, and in any order.
        spectra = np.ones((LANES, 2, 2), precision)
        transposed(to_planar(spectra)[0])
        to_planar(np.asfortranarray(spectra))
