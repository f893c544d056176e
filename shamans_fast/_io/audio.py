"""Audio files: one with all channels, or one per microphone."""

import io
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._support import checks
from .._support.loading import needing
from ..errors import InputError
from .files import MAX_DATA_BYTES, FilePath, existing_file, reading
from .headers import Header, has_header, read_header, true_size
from .pcm import ByteStream, Layout, PcmReader

RAW_SUFFIXES = (".raw", ".pcm")

_KIND = "audio"
_CURE = "give a WAV, FLAC or OGG file, or describe raw PCM with --format"
_BLOCK = 1 << 16
_UNKNOWN_LENGTH = 1 << 62  # libsndfile gives 2**63 - 1.
# Vorbis, and Opus of mapping family 1, order channels as for loudspeakers, and not as WAV does.
# For each of WAV's channels, its place there:
_WAV_ORDERS = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 5, 3, 4],
    7: [0, 2, 1, 6, 5, 3, 4],
    8: [0, 2, 1, 7, 5, 6, 3, 4],
}
_OGG_HEAD_BYTES = 4096


class _File(NamedTuple):
    name: str
    fs: float
    n_samples: int | None
    order: list[int]  # Of its channels, as they probably were before encoding.
    dtype: np.dtype
    read: Callable[[int], np.ndarray]
    header: Header | None = None


class AudioFiles:
    """Context manager that reads files side by side, as the channels of one recording.

    `raw` describes those that have no header. `n_samples` is 0 if no file states it.
    `is_ordered` says that the caller sets the order of the channels, and needs no warning.
    """

    def __init__(
        self, paths: Sequence[FilePath], *, raw: Layout | None = None, is_ordered: bool = False
    ) -> None:
        with ExitStack() as stack:
            self._files, self.raw = [], raw
            for path in paths:
                with reading(path, _KIND, _CURE):
                    self._files.append(_open(path, raw, stack))
            first = max(self._files, key=lambda file: file.n_samples is not None)
            for file in self._files:
                if file.fs != first.fs or file.n_samples not in (None, first.n_samples):
                    raise InputError(
                        f"{_described(file)}, and {_described(first)}; give files that were "
                        "recorded together, on one clock"
                    )
            self.fs, self.n_samples = first.fs, first.n_samples or 0
            self.n_channels = sum(len(file.order) for file in self._files)
            checks.integer("the number of channels", self.n_channels, 1, checks.MAX_CHANNELS)
            self.header = first.header if len(paths) == 1 else None
            self._dtype = np.result_type(*(file.dtype for file in self._files))
            if not is_ordered:
                self._warn_of_reordering()
            self._stack = stack.pop_all()

    def __enter__(self) -> "AudioFiles":
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def blocks(self, length: int = _BLOCK) -> Iterator[np.ndarray]:
        """(samples, channels) blocks up to the end."""
        while True:
            parts = []
            for file in self._files:
                with reading(file.name, _KIND, "the file is damaged or cut short; copy it again"):
                    parts.append(file.read(length))
            if len({len(part) for part in parts}) > 1:
                raise InputError("the files end at different times; give files of one length")
            if not len(parts[0]):
                return
            yield np.hstack(parts)

    def read(self) -> np.ndarray:
        """All of it, as (samples, channels)."""
        self._check_fits(self.n_samples)
        audio, filled = np.empty((self.n_samples, self.n_channels), self._dtype), 0
        for block in self.blocks():
            if filled + len(block) > len(audio):
                self._check_fits(filled + len(block))
                audio.resize((filled + filled // 4 + len(block), self.n_channels), refcheck=False)
            audio[filled : filled + len(block)] = block
            filled += len(block)
        return audio[:filled]

    def _check_fits(self, n_samples: int) -> None:
        size = n_samples * self.n_channels * self._dtype.itemsize
        if size > MAX_DATA_BYTES:
            raise InputError(
                f"{self._files[0].name} would take at least {size / 2**30:.1f} GiB of memory, past "
                f"the limit of {MAX_DATA_BYTES >> 30} GiB; `shamans-fast track` reads any length"
            )

    def _warn_of_reordering(self) -> None:
        order: list[int] = []
        for file in self._files:
            order += [len(order) + channel for channel in file.order]
        if moved := [file.name for file in self._files if file.order != sorted(file.order)]:
            checks.warn(
                f"{moved[0]} is an Ogg file, whose encoder has probably put the channels in "
                f"surround order, as ffmpeg does; undo that with --channels "
                f"{','.join(map(str, order))}, or use the original WAV or FLAC"
            )


class LazyAudio:
    """(samples, channels) audio that is too long to hold, and is read as it is sliced.

    `blocks` reads it from the start, which a slice needs if it begins before the last one ended.
    """

    ndim = 2
    _block: np.ndarray  # The last that was read,
    _end: int  # and the sample after it.

    def __init__(self, blocks: Callable[[], Iterator[np.ndarray]], width: int) -> None:
        self._blocks, self.dtype, count = blocks, np.dtype(np.float32), 0
        for block in blocks():  # Not every file states its length, or states it truly.
            self.dtype, count = block.dtype, count + len(block)
        self.shape = count, width
        self._rewind()

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, part: slice) -> np.ndarray:
        start, stop, _ = part.indices(len(self))
        if start < self._end - len(self._block):
            self._rewind()
        parts = []
        while True:
            first = self._end - len(self._block)
            if self._end > start:
                parts.append(self._block[max(start - first, 0) : stop - first])
            if self._end >= stop:
                return np.concatenate(parts)
            if (block := next(self._reader, None)) is None:
                raise InputError("the input became shorter while it was read; run this again")
            self._block, self._end = block, self._end + len(block)

    def _rewind(self) -> None:
        self._reader, self._block, self._end = self._blocks(), np.zeros((0, self.shape[1])), 0


def is_headerless(path: FilePath) -> bool:
    """Whether the file starts like none of the common containers."""
    with reading(path, _KIND, _CURE), open(existing_file(path), "rb") as file:
        return not has_header(file.read(12))


def _described(file: _File) -> str:
    count = "its" if file.n_samples is None else file.n_samples
    return f"{file.name} has {count} samples at {file.fs} Hz"


def _open(path: FilePath, raw: Layout | None, stack: ExitStack) -> _File:
    name = os.fspath(existing_file(path))
    stream = ByteStream(stack.enter_context(io.FileIO(name)))
    head = stream.peek(_OGG_HEAD_BYTES)
    if raw is not None and not has_header(head):
        size = os.path.getsize(name)
        file = _pcm_file(name, PcmReader(stream, raw, size), size)
        if size % raw.frame_bytes:
            checks.warn(f"{name} ends within a sample; check --format and --input-channels")
        return file
    try:
        header = read_header(stream)
    except InputError:  # libsndfile knows more encodings.
        header = None
    if header is not None:
        size = true_size(stream, header, name)
        if size != header.size or not header.is_standard:
            return _pcm_file(name, PcmReader(stream, header.layout, size), size)._replace(
                header=header
            )
    # By its name, soundfile would take any .raw file for headerless, and it cannot open all names.
    stream.file.seek(0)
    sound = stack.enter_context(_sound_file(stream.file))
    dtype = np.dtype(np.float64 if sound.subtype == "DOUBLE" else np.float32)
    return _File(
        name,
        sound.samplerate,
        sound.frames if sound.frames < _UNKNOWN_LENGTH else None,
        _likely_order(head, sound.channels),
        dtype,
        partial(sound.read, dtype=dtype.name, always_2d=True),
        header,
    )


def _pcm_file(name: str, reader: PcmReader, size: int) -> _File:
    layout = reader.layout
    channels = list(range(layout.n_channels))
    return _File(name, layout.fs, size // layout.frame_bytes, channels, layout.dtype, reader.read)


def _sound_file(file: io.FileIO) -> Any:
    with needing("soundfile"):
        import soundfile

    class Forwards(soundfile.SoundFile):
        def seekable(self) -> bool:
            """soundfile seeks after every read, which fails in a FLAC of unknown length."""
            return False

    try:
        return Forwards(os.dup(file.fileno()))
    except soundfile.LibsndfileError as error:
        raise ValueError(error.error_string) from error


def _likely_order(head: bytes, n_channels: int) -> list[int]:
    """The channels that undo an encoder's reordering, for a file that starts with `head`."""
    opus = head.find(b"OpusHead", 0, 64)
    is_surround = b"\1vorbis" in head[:64] or (opus > 0 and head[opus + 18 : opus + 19] == b"\1")
    # These two never reorder, but ffmpeg copies their tags from its input.
    is_untouched = b"Lavc" not in head and (b"libsndfile" in head or b"by SoX" in head)
    if head.startswith(b"OggS") and is_surround and not is_untouched and n_channels in _WAV_ORDERS:
        return _WAV_ORDERS[n_channels]
    return list(range(n_channels))
