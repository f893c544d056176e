"""Recognising an array by its content, since its owner may change it at any time."""

import numpy as np


class Snapshot:
    """A private, read-only copy of an array."""

    def __init__(self, array: np.ndarray) -> None:
        self._bytes = array.tobytes()
        self.array = np.frombuffer(self._bytes, array.dtype).reshape(array.shape)

    def matches(self, array: np.ndarray) -> bool:
        """Whether `array` is the same, bit for bit."""
        if (array.shape, array.dtype) != (self.array.shape, self.array.dtype):
            return False
        # Unlike ==, this compares with a buffer without copying it.
        return self._bytes.startswith(np.ascontiguousarray(array).data)
