"""Uncompressed samples: reading them from a pipe or a file, and appending them to a WAV file."""

import io
import os
import struct
from typing import IO, NamedTuple

import numpy as np

from .._support import checks

# By ALSA's names: bytes per sample, and the NumPy type that holds one.
PCM_FORMATS = {
    "u8": (1, "u1"),
    "s8": (1, "i1"),
    "s16_le": (2, "<i2"),
    "s16_be": (2, ">i2"),
    "s24_le": (4, "<i4"),  # In the low three of four bytes.
    "s24_3le": (3, "<i4"),
    "s24_3be": (3, ">i4"),
    "s32_le": (4, "<i4"),
    "s32_be": (4, ">i4"),
    "float_le": (4, "<f4"),
    "float_be": (4, ">f4"),
    "float64_le": (8, "<f8"),
    "float64_be": (8, ">f8"),
}
_HEADER_BYTES = 94


class Layout(NamedTuple):
    fs: float
    n_channels: int
    format: str

    @property
    def frame_bytes(self) -> int:
        return PCM_FORMATS[self.format][0] * self.n_channels

    @property
    def dtype(self) -> np.dtype:
        """Of the decoded samples."""
        return np.dtype(np.float64 if self.format.startswith("float64") else np.float32)

    def decode(self, data: bytes) -> np.ndarray:
        """The whole frames of `data` as (samples, channels), on a full scale of 1."""
        width, stored = PCM_FORMATS[self.format]
        raw = np.frombuffer(data, np.uint8, len(data) - len(data) % self.frame_bytes)
        if width == 3:
            raw = np.pad(raw.reshape(-1, 3), [(0, 0), (1, 0) if stored[0] == "<" else (0, 1)])
        values = raw.view(stored)
        if self.format == "s24_le":
            values = values << 8  # Some cards leave the top byte at 0, whatever the sign.
        samples = values.astype(self.dtype).reshape(-1, self.n_channels)
        if self.format == "u8":
            samples -= 128
        if values.dtype.kind != "f":
            samples *= 2.0 ** (1 - 8 * values.itemsize)
        return samples


class ByteStream:
    """A file or a pipe, read forwards, with a look ahead. `position` counts the bytes taken."""

    def __init__(self, file: io.FileIO) -> None:
        self.file, self.position, self._ahead = file, 0, b""

    @property
    def held(self) -> int:
        """By how many bytes the file is ahead of `position`."""
        return len(self._ahead)

    def peek(self, count: int) -> bytes:
        """The next `count` bytes. There are fewer only at the end."""
        while len(self._ahead) < count and (more := self.file.read(count - len(self._ahead))):
            self._ahead += more
        return self._ahead[:count]

    def read(self, count: int) -> bytes:
        data = self.peek(count)
        self._ahead, self.position = self._ahead[len(data) :], self.position + len(data)
        return data


class PcmReader:
    """The samples in the next `size` bytes of `stream`, or up to its end.

    `closing` is the start and the length of a header that the writer may put after them.
    """

    def __init__(
        self,
        stream: ByteStream,
        layout: Layout,
        size: int | None = None,
        closing: tuple[bytes, int] = (b"", 0),
    ) -> None:
        checks.integer("the number of channels", layout.n_channels, 1, checks.MAX_CHANNELS)
        self.layout = layout._replace(fs=checks.sample_rate(layout.fs))
        self.bytes_read = 0
        self._stream, self._size, self._closing = stream, size, closing

    def read(self, n_samples: int) -> np.ndarray:
        count, (mark, length) = n_samples * self.layout.frame_bytes, self._closing
        if self._size is not None:
            count = min(count, self._size - self.bytes_read)
        elif length:
            ahead = self._stream.peek(count + length)
            if len(ahead) < count + length and ahead[-length:].startswith(mark):
                count = max(len(ahead) - length, 0)
        data = self._stream.read(count)
        self.bytes_read += len(data)
        return self.layout.decode(data)


def append_to_wav(file: IO[bytes], samples: np.ndarray, fs: float) -> None:
    """One channel of floats. Unlike with libsndfile, the file is readable after every write."""
    if not file.seek(0, os.SEEK_END):
        file.write(_wav_header(0, round(fs)))
    file.write(samples.astype("<f4").tobytes())
    file.flush()
    size = file.tell() - _HEADER_BYTES
    file.seek(0)
    file.write(_wav_header(size, round(fs)))
    file.flush()


def _wav_header(size: int, fs: int) -> bytes:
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
