"""The keyword options, for type checkers and editors. `Localizer` and `Stream` document them."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ._result import Result

if TYPE_CHECKING:
    from typing_extensions import Unpack

    class StreamResult(Result):
        """A `Result` that surely has these."""

        time: float
        track_ids: np.ndarray
        seat_ids: np.ndarray
        active: np.ndarray

else:
    StreamResult = Result
    if sys.version_info >= (3, 11):
        from typing import Unpack
    else:
        from typing import Optional as Unpack  # Only to be subscripted.

__all__ = [
    "LocalizerOptions",
    "MethodOptions",
    "OtherOptions",
    "StreamOptions",
    "StreamResult",
    "Unpack",
]


class OtherOptions(TypedDict, total=False):
    threshold: float | None
    threads: int | None
    noise: ArrayLike | None
    playback: Sequence[int] | int | None
    seat_width: float | None
    refine: bool | None
    beta: float | None
    sparsity: float | None
    p: float | None
    n_iter: int | None
    subspace: int | None
    normalize: bool | None


class MethodOptions(OtherOptions, total=False):
    fs: float | None
    band: Sequence[float] | None
    alpha: float | None


class LocalizerOptions(MethodOptions, total=False):
    method: str


class StreamOptions(LocalizerOptions, total=False):
    window: float
    step: float
    birth: float
    death: float
