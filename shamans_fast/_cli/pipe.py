"""Audio on standard input."""

import io
import os
import stat
import sys
import threading
from datetime import timedelta

from .._io.files import reading
from .._io.headers import has_header, read_header, true_size
from .._io.pcm import ByteStream, Layout, PcmReader
from ..errors import InputError
from .backlog import BLOCK_SECONDS, Backlog, Blocks
from .output import say

_NAME = "standard input"
_ARECORD_LIMIT = 1 << 31  # The size that it states, and at which it stops with status 0.
_ARECORD_SLACK = 1 << 20  # It writes whole periods.


class StandardInput:
    """PCM on standard input. A `header` may lead it, as from arecord."""

    def __init__(self) -> None:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError(
                "nothing is piped to standard input; try: arecord -t raw ... | shamans-fast track -"
            )
        # Unbuffered: a thread blocked in sys.stdin would hold its lock while Python exits.
        self._stream = stream = ByteStream(io.FileIO(sys.stdin.fileno(), closefd=False))
        self._size: int | None = None
        with reading(_NAME, "audio", "check the pipe"):
            self.header = header = read_header(stream)
            if header is None and has_header(stream.peek(12)):
                raise InputError(
                    f"{_NAME} takes only PCM: raw, or as WAV, W64, AU, AIFF or CAF; give this "
                    "file by its name, or decode it with: ffmpeg -i FILE -f wav -"
                )
            if header is not None and stat.S_ISREG(os.fstat(stream.file.fileno()).st_mode):
                self._size = true_size(stream, header, _NAME)
            elif header is not None and header.is_final:
                self._size = header.size
        self._backlog: Backlog | None = None

    def is_recording(self) -> bool:
        """Whether it has come so much faster than real time that it cannot be live."""
        return self._backlog is not None and self._backlog.is_recording

    def blocks(self, layout: Layout) -> Blocks:
        closing = self.header.closing if self.header else (b"", 0)
        reader = PcmReader(self._stream, layout, self._size, closing)
        self._backlog = backlog = Backlog(layout.fs, can_wait=True)
        threading.Thread(target=self._feed, args=(reader, backlog), daemon=True).start()
        return iter(backlog)

    def _feed(self, reader: PcmReader, backlog: Backlog) -> None:
        try:
            with reading(_NAME, "audio", "check the pipe"):
                while len(block := reader.read(round(BLOCK_SECONDS * reader.layout.fs))):
                    backlog.put(block)
                self._check_ending(reader)
        except InputError as error:
            backlog.close(error)
        else:
            backlog.close()

    def _check_ending(self, reader: PcmReader) -> None:
        header, count, layout = self.header, reader.bytes_read, reader.layout
        if header is None:
            if count % layout.frame_bytes:
                say("warning: the input ends within a sample; check --format and --input-channels")
        elif self._size is not None:
            if count < self._size:
                say(f"warning: {_NAME} ends before its header says; check what feeds the pipe")
        elif abs(header.size - _ARECORD_LIMIT) <= 1 and abs(count - header.size) < _ARECORD_SLACK:
            duration = timedelta(seconds=round(count / layout.frame_bytes / layout.fs))
            raise InputError(
                f"{_NAME} ended after {duration}, because arecord stops a WAV at 2 GiB; use "
                f"arecord -t raw, with --format {layout.format} --fs {layout.fs} "
                f"--input-channels {layout.n_channels} here"
            )
