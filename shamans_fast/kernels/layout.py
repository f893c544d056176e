"""The buffers that kernels take, for the code that owns them."""

import ctypes
import math

import numpy as np

from .vectors.primitives import LANES

TINY = 1e-30  # Smaller values count as zero, which keeps sums clear of slow denormals.
SILENT = -99.0  # About its base-2 logarithm.
_ALIGNED_FROM = 512


def padded(count: int) -> int:
    """`count` rounded up to whole vectors."""
    return -(-count // LANES) * LANES


def scratch(*shape: int) -> np.ndarray:
    """A float32 array for a kernel to fill. In a large one, no vector straddles a cache line."""
    size = math.prod(shape)
    if size < _ALIGNED_FROM:
        return np.empty(shape, np.float32)
    room = np.empty(size + LANES, np.float32)
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(room.data)) % (4 * LANES)
    return np.ndarray(shape, np.float32, room, skip)


def floats(*shape: int) -> np.ndarray:
    """`scratch`, filled with zeros."""
    array = scratch(*shape)
    array.fill(0.0)
    return array
