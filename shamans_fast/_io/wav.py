"""Writing one channel of float samples, as a WAV file that is readable after every write.

libsndfile completes a header only when it closes the file.
"""

import os
import struct
from typing import IO

import numpy as np

_HEADER_BYTES = 94


def append(file: IO[bytes], samples: np.ndarray, fs: float) -> None:
    """The header counts the samples only once they are written."""
    if not file.seek(0, os.SEEK_END):
        file.write(_header(0, round(fs)))
    file.write(samples.astype("<f4").tobytes())
    file.flush()
    size = file.tell() - _HEADER_BYTES
    file.seek(0)
    file.write(_header(size, round(fs)))
    file.flush()


def _header(size: int, fs: int) -> bytes:
    """Past 4 GiB, it turns into RF64, for whose sizes a JUNK chunk has kept room."""
    sizes = _HEADER_BYTES - 8 + size, size, size // 4
    is_large = sizes[0] >= 1 << 32
    whole, data, count = [0xFFFF_FFFF] * 3 if is_large else sizes
    marks = (b"RF64", b"ds64") if is_large else (b"RIFF", b"JUNK")
    return (
        struct.pack("<4sI4s4sIQQQI", marks[0], whole, b"WAVE", marks[1], 28, *sizes, 0)
        + struct.pack("<4sIHHIIHHH", b"fmt ", 18, 3, 1, fs, 4 * fs, 4, 32, 0)
        + struct.pack("<4sII4sI", b"fact", 4, count, b"data", data)
    )
