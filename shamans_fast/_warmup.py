"""Paying for compilation at a time of the application's choosing."""

from typing import Any

import numpy as np

from ._arrays.steering import SteeringVectors
from ._geometry.grid import Grid
from ._localizer import Localizer
from ._stream import Stream
from ._typing import MethodOptions, Unpack


def warmup(method: str = "shamans", **options: Unpack[MethodOptions]) -> None:
    """Load or compile all that `method` needs with these `Localizer` options.

    That takes a minute if the install brought no compiled kernels. After it, no call
    in this process compiles or loads anything, whatever its array, grid or input.
    """
    mics = 0.05 * Grid.circle(max(4, int(options.get("subspace") or 0) + 1)).vectors
    svs = SteeringVectors.free_field(mics, 16_000, Grid.circle(16))
    # These might not suit the stand-in array.
    given: Any = {**options, "method": method, **dict.fromkeys(["fs", "band", "noise", "playback"])}
    # White enough, and spares a process the import of `numpy.random`.
    noise = np.sin(np.arange(4000.0 * len(mics)) ** 2).reshape(-1, len(mics))
    Localizer(svs, **given)(noise, 1)
    Stream(svs, **given).push(noise)
