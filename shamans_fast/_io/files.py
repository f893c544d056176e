"""Reading and writing users' files, with size limits and errors that name them."""

import csv
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError, MissingExtraError

FilePath = str | os.PathLike[str]

MAX_TEXT_BYTES = 4 << 20
MAX_DATA_BYTES = 4 << 30
# A spreadsheet's error value begins with # too, and its row must not pass for a comment.
_COMMENT = re.compile(r"\s*#(?!N/A|DIV/0!|NAME\?|(?:VALUE|REF|NUM)!)")

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\ufeff": ""})


def existing_file(path: FilePath, most_bytes: int | None = None) -> Path:
    """`path`, if it names a file of at most `most_bytes`."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}; give a path")
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder; name a file")
    if not os.path.exists(path):
        is_garbled = "\ufffd" in os.fspath(path)
        cure = (
            "save the text that names it as UTF-8"
            if is_garbled
            else "check the name and the folder"
        )
        raise InputError(f"there is no file {os.fspath(path)!r}; {cure}")
    if not os.path.isfile(path):
        raise InputError(
            f"{path} is a pipe (FIFO) or a device, and no regular file; save it to one, or give "
            "audio to `shamans-fast track -` on standard input"
        )
    size = os.path.getsize(path)
    if most_bytes is not None and size > most_bytes:
        raise InputError(
            f"{path} holds {size / 2**20:.0f} MiB, past the limit of {most_bytes >> 20} MiB for "
            "its kind; check that it is the right file"
        )
    return Path(path)


@contextmanager
def reading(path: FilePath, kind: str, cure: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into our own error, with the file's name."""
    try:
        yield
    except InputError as error:
        if os.fspath(path) in str(error):
            raise
        raise InputError(f"{path}: {error}") from error
    except MissingExtraError:
        raise
    except Exception as error:  # Parsers of binary formats promise no list of exceptions.
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(f"{path} cannot be read as {kind} ({cause}); {cure}") from error


def read_text(path: FilePath) -> str:
    """The file's text, whatever its line ends."""
    return decode_text(existing_file(path, MAX_TEXT_BYTES).read_bytes())


def decode_text(raw: bytes) -> str:
    """UTF-8, 16 or 32. Of a legacy code page, only the characters of ASCII come through."""
    text = raw.decode(json.detect_encoding(raw), "replace")
    return re.sub(r"\r\n?", "\n", text.translate(_LOOKALIKES)).rstrip("\x1a")


def table_rows(text: str) -> list[tuple[int, list[str]]]:
    """The line number and trimmed cells of each row that is not empty.

    The last row with content decides the separator, since titles come first. Where that is not a
    comma, commas in numbers are decimal.
    """
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    body = [line for _, line in lines if not _COMMENT.match(line)]
    separator = _separator(body[-1] if body else "")
    rows = []
    for number, line in lines:
        if _COMMENT.match(line):  # numpy.savetxt puts the header in a comment.
            cells = ["#", *_split(line.lstrip("# \t"), separator)]
        else:
            cells = _split(re.sub(r"\s#\s.*", "", line), separator)
        rows.append((number, cells))
    return rows


def _separator(line: str) -> str:
    line = re.sub(r'"[^"]*"', "x", re.sub(r"\s#\s.*", "", line)).strip()
    for separator in ";|":
        if separator in line:
            return separator
    # "0,5 1,5" is two decimals; "0, 5" and "0,5" are two cells.
    words = line.split()
    decimals = (
        len(words) > 1
        and ", " not in line
        and all(to_number(word) is not None for word in words[-2:])
    )
    if "," in line and not decimals:
        return ","
    return "\t" if "\t" in line else " "


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def to_number(cell: str) -> float | None:
    """The number in a cell, with a decimal point or comma, or None."""
    spelled = cell.strip().replace(",", ".")
    return float(spelled) if _NUMBER.fullmatch(spelled) else None


def column_name(cell: str) -> tuple[str, str]:
    """A header such as "X (mm)" as its lower-case name and its unit: ("x", "mm")."""
    words = re.findall(r"[^\W_]+|°", cell.lower())
    words = [
        word for word in words if word not in ("pos", "position", "coord", "coordinate", "in")
    ] or words
    if len(words) > 1 and words[0] in ("mic", "microphone"):
        words = words[1:]
    unit = "in" if re.search(r"[(\[_ /]in[)\]]?$", cell.lower()) else " ".join(words[1:])
    return (words[0] if words else ""), unit


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a file that replaces `path` only once the block has ended without an error."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file; choose another name")
    partial = target.with_name(f".{os.urandom(8).hex()}.partial")
    try:
        with open(partial, "x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        os.replace(partial, target)
    except OSError as error:
        raise InputError(
            f"cannot write {path} ({error.strerror or error}); "
            "choose a writable folder that exists and has room"
        ) from error
    finally:
        if partial.exists():
            partial.unlink()
