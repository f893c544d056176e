"""Telling whether compiled code came from the kernels' present source."""

from functools import cache
from importlib.util import source_hash
from pathlib import Path


def checksum(data: bytes) -> str:
    """The hash that guards .pyc files. `hashlib` would load OpenSSL, which takes megabytes."""
    return source_hash(data).hex()


@cache
def digest() -> str:
    """Of every file in this folder; empty if the package was installed without its source."""
    paths = sorted(Path(__file__).parent.glob("*.py"))
    return checksum(b"".join(path.read_bytes() for path in paths)) if paths else ""


digest()  # Now, while the files are those being imported. An upgrade may replace them later.
