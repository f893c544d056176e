"""Where machine code is kept. A file appears whole, and its name vouches for source and content.

So processes need no lock, and a torn file, which could crash the process, is never loaded.
"""

import os
import sys
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

from .targets import Target

PACKAGE, _FOLDER = __name__.rsplit(".", 2)[0], Path(__file__).parents[1]


def _checksum(data: bytes) -> str:
    """`hashlib` would load OpenSSL, which takes megabytes."""
    return f"{zlib.crc32(data):08x}{zlib.adler32(data):08x}"


@cache
def source_digest(unit: str) -> str:
    """Of the package's kernels, and of `unit` if that is another module. Empty without source."""
    if unit != PACKAGE:
        own = Path(str(sys.modules[unit].__file__)).read_bytes()
        return _checksum(source_digest(PACKAGE).encode() + own)
    paths = sorted(_FOLDER.rglob("*.py"))
    return _checksum(b"".join(path.read_bytes() for path in paths)) if paths else ""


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
    return [path for path in (*first, user_folder(), _FOLDER / "__pycache__") if path.is_absolute()]


def _stem(unit: str, target: Target) -> str:
    return f"kernels-{source_digest(unit)}-{sys.platform}-{target.name}"


def _name(stem: str, content: bytes, suffix: str) -> str:
    return f"{stem}-{_checksum(stem.encode() + content)}{suffix}"


def find(folder: Path, unit: str, target: Target, suffix: str) -> Path | None:
    stem = _stem(unit, target)
    with suppress(OSError):
        for path in folder.glob(f"{stem}-*{suffix}") if source_digest(unit) else []:
            if path.name == _name(stem, path.read_bytes(), path.suffix):
                return path
    return None


def save(content: bytes, folder: Path, unit: str, target: Target, suffix: str) -> Path:
    path = folder / _name(_stem(unit, target), content, suffix)
    partial = folder / f".partial-{os.urandom(8).hex()}"
    folder.mkdir(parents=True, exist_ok=True)
    try:
        partial.write_bytes(content)
        return partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
