"""Where a stream's blocks wait for the end of their step."""

import sys

import numpy as np

from ..kernels.layout import LANES
from .recording import full_scale_bits


class Inbox:
    """For blocks of one type and width, with all their channels. `samples` are still unscaled."""

    def __init__(self, dtype: np.dtype, width: int, n_samples: int) -> None:
        self.dtype, self.width, self.scale = dtype, width, 2.0 ** -full_scale_bits(dtype)
        self._stored = np.dtype("f8" if dtype.kind == "f" and dtype.itemsize > 4 else "f4")
        self._bytes = bytearray((n_samples * width + LANES) * self._stored.itemsize)
        self._view()

    def _view(self) -> None:
        self.flat = np.frombuffer(self._bytes, self._stored)
        self.samples = self.flat[:-LANES].reshape(-1, self.width)
        size = self._stored.itemsize
        self._row = self.width * size * (self.dtype.kind == "f")
        self._top, self._size = (size - 1) * (sys.byteorder == "little"), size

    def put(self, block: np.ndarray, start: int, stop: int) -> bool:
        """Whether it is surely finite. With cold caches, NumPy would take three times as long."""
        self.samples[start:stop] = block
        tops = self._bytes[start * self._row + self._top : stop * self._row : self._size]
        return 0x7F not in tops and 0xFF not in tops  # A sign, and the exponent's highest bits.

    def holds(self, block: np.ndarray) -> bool:
        """The same verdict, for a block that is not put yet."""
        if not self._row or block.dtype != self._stored:
            return not self._row
        tops = block.tobytes()[self._top :: self._size]
        return 0x7F not in tops and 0xFF not in tops

    def __getstate__(self) -> dict[str, object]:
        return {
            name: value for name, value in vars(self).items() if name not in ("flat", "samples")
        }

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._view()
