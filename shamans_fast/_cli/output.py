"""Text for people. Any terminal and code page can show it."""

import errno
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO
from unicodedata import category

import numpy as np

from .._result import Result
from ..errors import InputError

_COLUMNS, _ROWS = 72, 6
_FLAGS = {
    r"give band=\(([^,()]+), ([^,()]+)\)": r"give --band \1 \2",
    r"steering vectors of n_fft=(\d+)": r"--n-fft \1",
    r"give np\.frombuffer\(x, .*, or the": "give --format s16_le, or the",
    r'convention="(\w+)"': r"--array \1",
    "give n_src, or a lower threshold": "try -n 1, --seat or a lower --threshold",
}


def say(message: str) -> None:
    """One line on standard error."""
    print("shamans-fast:", encodable(as_text(message), sys.stderr), file=sys.stderr)


def as_text(text: str) -> str:
    """With escapes for control codes, which a file's name or a table's cell may hold."""
    return "".join(c if c.isprintable() or category(c) == "Zs" else _escaped(c) for c in text)


def _escaped(character: str) -> str:
    code = ord(character)  # Python keeps the bytes of a name that it cannot decode as surrogates.
    return f"\\x{code - 0xDC00:02x}" if 0xDC80 <= code <= 0xDCFF else ascii(character)[1:-1]


def encodable(text: str, stream: TextIO) -> str:
    """With escapes for what the stream's code page lacks."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def in_own_words(message: str, files: list[str]) -> str:
    """A message of the library, with the file's name, and its cure as it is typed here."""
    name = "standard input" if files == ["-"] else " and ".join(files[:2]) or "the input"
    message = re.sub(r"^(?:x|the block)\b", lambda _: name, message)
    for theirs, ours in _FLAGS.items():
        message = re.sub(theirs, ours, message)
    return re.sub(r"playback=\[(.*?)\]", lambda m: "--playback " + m[1].replace(" ", ""), message)


def angles(azimuth: float, elevation: float) -> str:
    """The cells under the headings "azimuth  elevation"."""
    return f"{round(azimuth, 1) % 360:7.1f}  {round(elevation, 1) + 0.0:9.1f}"


def step_line(result: Result, time: float) -> dict[str, Any]:
    """A step for JSON, without the digits that mean nothing."""
    line: dict[str, Any] = result.to_dict() | {"time": time}
    for source in line["sources"]:
        source["azimuth"] = round(source["azimuth"], 2) % 360
        source["elevation"] = round(source["elevation"], 2) + 0.0
        source["strength"] = float(f"{source['strength']:.4g}")
        source["uncertainty"] = [value and round(value, 2) for value in source["uncertainty"]]
    if line["alpha"] is not None:
        line["alpha"] = round(line["alpha"], 3)
    return line


class CheckedOutput:
    """Standard output, on which a closed pipe is a `BrokenPipeError` on every system."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self.has_failed = stream, False

    def write(self, text: str) -> int:
        with self._checked():
            return self._stream.write(encodable(text, self._stream))

    def flush(self) -> None:
        with self._checked():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _checked(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.has_failed = True
            if error.errno in (errno.EPIPE, errno.EINVAL):  # The second is how Windows says it.
                raise BrokenPipeError from error
            raise InputError(
                f"cannot write the output ({error.strerror}); send it where there is room"
            ) from error


def source_table(result: Result) -> str:
    if not len(result):
        return "no source found"
    lines, has_uncertainty = ["azimuth  elevation  strength"], np.isfinite(result.uncertainty).any()
    lines[0] += "  +-azimuth  +-elevation" * bool(has_uncertainty)
    for azimuth, elevation, strength, deviations in zip(
        result.azimuth, result.elevation, result.strength, result.uncertainty, strict=True
    ):
        around, up = ("-" if np.isnan(value) else f"{value:.1f}" for value in deviations)
        cells = f"{angles(azimuth, elevation)}  {strength:8.3f}"
        lines.append(f"{cells}  {around:>9}  {up:>11}" if has_uncertainty else cells)
    return "\n".join(lines)


def text_spectrum(result: Result) -> str:
    """Bars over azimuth, each the highest over all elevations, with ^ under the sources."""

    def columns(azimuth: np.ndarray) -> np.ndarray:
        return np.rint(azimuth * _COLUMNS / 360).astype(int) % _COLUMNS

    heights = np.full(_COLUMNS, -1.0)
    np.maximum.at(heights, columns(result.grid.azimuth), result.spectrum)
    heights = np.where(heights < 0, np.minimum(np.roll(heights, 1), np.roll(heights, -1)), heights)
    levels = np.arange(_ROWS, 0, -1) - 0.75
    lines = ["".join(np.where(heights * _ROWS > level, "#", " ")).rstrip() for level in levels]
    lines.append("".join(np.where(np.isin(np.arange(_COLUMNS), columns(result.azimuth)), "^", "-")))
    lines.append(
        "".join(str(angle).ljust(_COLUMNS // 8) for angle in range(0, 360, 45)) + "degrees"
    )
    return "\n".join(lines)
