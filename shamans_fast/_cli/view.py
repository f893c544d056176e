"""The terminal of `track --view`.

It leaves the input's mode alone and the cursor visible, so a process that is killed or suspended
leaves nothing to restore, and the last picture stays.
"""

import io
import os
import shutil
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stderr, suppress
from typing import Any, TextIO

from ..errors import InputError
from .radar import picture

_HOME, _CLEAR_LINE, _CLEAR_BELOW = "\x1b[H", "\x1b[K", "\x1b[J"
_POLL_SECONDS = 0.1  # How soon a waiting picture follows the terminal's size.
_KEPT_MESSAGES = 20
_VIRTUAL_TERMINAL = 4  # ENABLE_VIRTUAL_TERMINAL_PROCESSING


class _Messages(io.StringIO):
    """The latest lines meant for standard error, which the picture would paint over."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: deque[str] = deque(maxlen=_KEPT_MESSAGES)
        self._unfinished = ""

    def write(self, text: str) -> int:
        *finished, self._unfinished = (self._unfinished + text).split("\n")
        self.lines.extend(finished)
        return len(text)


def _obeys_escapes(screen: TextIO) -> bool:
    """Windows' classic console does so only when it is asked to."""
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        kernel, mode = ctypes.windll.kernel32, ctypes.c_ulong()
        handle = ctypes.c_void_p(msvcrt.get_osfhandle(screen.fileno()))
        if kernel.GetConsoleMode(handle, ctypes.byref(mode)):
            return bool(kernel.SetConsoleMode(handle, mode.value | _VIRTUAL_TERMINAL))
    return True


class View:
    """Draws on standard output if that is a terminal, and else on standard error."""

    def __init__(self) -> None:
        self._screen = sys.stdout if sys.stdout.isatty() else sys.stderr
        if (
            not self._screen.isatty()
            or os.environ.get("TERM") == "dumb"
            or not _obeys_escapes(self._screen)
        ):
            raise InputError(
                "--view needs a terminal that can move its cursor, on standard output or error; "
                "run it in one (ssh -t, docker run -t), or use --summary or --plot"
            )
        self._messages = _Messages()
        self._line: dict[str, Any] = {"time": 0.0, "sources": []}
        self._drawn_size: os.terminal_size | None = None
        self._due = -float("inf")

    @contextmanager
    def opened(self) -> Iterator[None]:
        self._screen.write("\n" * self._size().lines)  # Scrolled away, the shell's text survives.
        try:
            with redirect_stderr(self._messages) if sys.stderr.isatty() else nullcontext():
                self._draw()
                yield
        finally:
            self._screen.write("\r" + _CLEAR_LINE)  # Over the echo of Ctrl-C.
            self._screen.flush()
            for message in self._messages.lines:
                print(message, file=sys.stderr)

    def show(self, line: dict[str, Any], is_paced: bool) -> None:
        """Draw a step. If it `is_paced`, not before its time, as though the audio were playing."""
        if is_paced:
            self._due += line["time"] - self._line["time"]
            if self._due < time.monotonic() - 1.0:  # After a stall, play on rather than rush.
                self._due = time.monotonic()
            while (wait := self._due - time.monotonic()) > 0:
                time.sleep(min(wait, _POLL_SECONDS))
                if self._size() != self._drawn_size:
                    self._draw()
        self._line = line
        self._draw()

    def _size(self) -> os.terminal_size:
        with suppress(OSError):
            if all(size := os.get_terminal_size(self._screen.fileno())):
                return size
        return shutil.get_terminal_size()  # A serial line states none.

    def _draw(self) -> None:
        self._drawn_size = size = self._size()
        # The last column would wrap, and the last row holds the cursor.
        columns, rows = max(size.columns - 1, 1), max(size.lines - 1, 1)
        latest = [*self._messages.lines][-1:] if rows > 8 else []
        lines = picture(self._line, columns, rows - len(latest))
        lines += [message.removeprefix("shamans-fast: ")[:columns] for message in latest]
        self._screen.write(_HOME + "".join(f"{t}{_CLEAR_LINE}\n" for t in lines) + _CLEAR_BELOW)
        self._screen.flush()
