"""Where machine code is kept. A file appears whole, and its name vouches for source and content.

So processes need no lock, and a torn file, which could crash the process, is never loaded.
"""

import os
import struct
import sys
import zlib
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from ..._support.loading import data_folder
from .targets import Target

PACKAGE = __name__.rsplit(".", 2)[0]
_FOLDER = files(PACKAGE)
_ELF_SEGMENT, _MACH_O_SEGMENT = 1, 0x19  # PT_LOAD and LC_SEGMENT_64.


def _checksum(data: bytes) -> str:
    """`hashlib` would load OpenSSL, which takes megabytes."""
    return f"{zlib.crc32(data):08x}{zlib.adler32(data):08x}"


@cache
def source_digest(unit: str) -> str:
    """Of the package's kernels, and of `unit` if that is another module. Empty without source."""
    if unit != PACKAGE:
        own = Path(str(sys.modules[unit].__file__)).read_bytes()
        return _checksum(source_digest(PACKAGE).encode() + own)
    sources = _sources(_FOLDER)
    return _checksum(sources) if sources else ""


def _sources(folder: Any) -> bytes:
    entries = sorted(folder.iterdir(), key=lambda entry: entry.name) if folder.is_dir() else []
    return b"".join(
        entry.read_bytes() if entry.name.endswith(".py") else _sources(entry)
        for entry in entries
        if entry.name != "__pycache__"
    )


source_digest(PACKAGE)  # Now, while the files are those being imported. An upgrade may follow.


def user_folder() -> Path:
    if chosen := os.environ.get("SHAMANS_FAST_CACHE"):
        return Path(os.path.expanduser(chosen)).absolute()
    base = Path(os.environ.get("XDG_CACHE_HOME", ""))
    own = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return (base if base.is_absolute() else Path(os.path.expanduser(own))) / "shamans-fast"


def folders() -> list[Path]:
    """For object code, which goes to the first that can be written. A user may have no home."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    first = [Path(chosen).absolute()] if chosen else []
    return [
        path
        for path in (*first, user_folder(), Path(str(_FOLDER), "__pycache__"))
        if path.is_absolute()
    ]


def _stem(digest: str, target: Target) -> str:
    return f"kernels-{digest}-{sys.platform}-{target.name}"


def _name(stem: str, content: bytes, suffix: str) -> str:
    vouched = _what_runs(content) if suffix == ".so" else content
    return f"{stem}-{_checksum(stem.encode() + vouched)}{suffix}"


def _what_runs(library: bytes) -> bytes:
    """The parts that a loader maps to memory. Stripping and signing change only the others."""
    parts = []
    with suppress(struct.error):  # The checksum of a torn file then fails.
        if library.startswith(b"\x7fELF"):
            first, size, count = struct.unpack_from("<32xQ14xHH", library)
            for header in range(first, first + size * count, size or 1):
                kind, start, length = struct.unpack_from("<I4xQ16xQ", library, header)
                parts += [library[max(start, first) : start + length]] * (kind == _ELF_SEGMENT)
        else:
            command = 32
            for _ in range(struct.unpack_from("<16xH", library)[0]):
                kind, size = struct.unpack_from("<II", library, command)
                for section in range(command + 72, command + size * (kind == _MACH_O_SEGMENT), 80):
                    length, start = struct.unpack_from("<40xQI", library, section)
                    parts.append(library[start : start + length * (start > 0)])
                command += size
    return b"".join(parts)


def find(folder: Any, unit: str, target: Target, suffix: str) -> Any:
    """In a Path or a Traversable; None if no whole file for this source and target is there."""
    return _find(folder, source_digest(unit), target, suffix) if source_digest(unit) else None


def find_installed(target: Target, suffix: str) -> Any:
    """Among the package's own files. A frozen program has no source that could have changed."""
    return _find(data_folder(), source_digest(PACKAGE) or "*", target, suffix)


def _find(folder: Any, digest: str, target: Target, suffix: str) -> Any:
    with suppress(OSError):
        for path in folder.iterdir():
            if fnmatchcase(path.name, f"{_stem(digest, target)}-*{suffix}"):
                stem = path.name.rpartition("-")[0]
                if path.name == _name(stem, path.read_bytes(), suffix):
                    return path
    return None


def save(content: bytes, folder: Path, unit: str, target: Target, suffix: str) -> Path:
    path = folder / _name(_stem(source_digest(unit), target), content, suffix)
    partial = folder / f".partial-{os.urandom(8).hex()}"
    folder.mkdir(parents=True, exist_ok=True)
    try:
        partial.write_bytes(content)
        return partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
