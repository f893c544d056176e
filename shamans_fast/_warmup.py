"""Paying for compilation at a time of the application's choosing."""

from typing import Any

import numpy as np

from ._arrays.steering import SteeringVectors
from ._geometry.grid import Grid
from ._localizer import Localizer
from ._stream import Stream


def warmup(method: str = "shamans", **options: Any) -> None:
    """Compile, or load from the cache, all that `method` needs with these `Localizer` options.

    The first call on a machine takes a while. After it, no call of `localize`, `Localizer`
    or `Stream` in this process compiles anything, whatever its array, grid or input.
    """
    mics = 0.05 * Grid.circle(max(4, int(options.get("subspace") or 0) + 1)).vectors
    svs = SteeringVectors.free_field(mics, 16_000, Grid.circle(16))
    # These might not suit the stand-in array.
    options = {**options, "method": method, "fs": None, "band": None, "noise": None}
    # White enough, and spares a process the import of `numpy.random`.
    noise = np.sin(np.arange(4000.0 * len(mics)) ** 2).reshape(-1, len(mics))
    Localizer(svs, **options)(noise, 1)
    Stream(svs, **options).push(noise)
