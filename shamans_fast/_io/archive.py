"""Versioned .npz files of plain arrays. Nothing in them is ever unpickled."""

import math
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..errors import InputError
from .files import MAX_DATA_BYTES, FilePath, atomic_write, existing_file, reading

_PREFIX = "shamans-fast "


def write_archive(path: FilePath, kind: str, version: int, arrays: Mapping[str, Any]) -> None:
    """Write the entries of `arrays` that are not None, under exactly this name."""
    entries = {name: value for name, value in arrays.items() if value is not None}
    stamp: dict[str, Any] = {"format": _PREFIX + kind, "format_version": version}
    stamp["entries"] = sorted([*entries, *stamp, "entries"])
    with atomic_write(path) as file:
        np.savez(file, **stamp, **entries)


@contextmanager
def read_archive(path: FilePath, kind: str, newest: int) -> Iterator[dict[str, np.ndarray]]:
    """Yield the arrays. Whatever goes wrong while they are used counts as damage to the file."""
    file = existing_file(path, MAX_DATA_BYTES)
    with reading(
        path, f"saved {kind}", "it is damaged, truncated or of another kind; save it again"
    ):
        with zipfile.ZipFile(file) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_DATA_BYTES:
                raise InputError(
                    f"it unpacks past the limit of {MAX_DATA_BYTES >> 30} GiB; check the file"
                )
            if "format.npy" not in archive.namelist():
                raise InputError(f"shamans-fast did not write this file; give saved {kind}")
            found = str(_read_entry(archive, "format.npy"))
            if found != _PREFIX + kind:
                raise InputError(f"it holds {found[:60]!r}; give saved {kind}")
            version = _read_entry(archive, "format_version.npy").item()
            if version not in range(1, newest + 1):
                raise InputError(
                    f"it has format version {version}, and this release reads up to {newest}; "
                    "upgrade to a newer shamans-fast"
                )
            arrays = {
                name.removesuffix(".npy"): _read_entry(archive, name) for name in archive.namelist()
            }
            # A damaged directory can hide an optional entry, which no checksum would notice.
            if sorted(arrays) != arrays["entries"].tolist():
                raise InputError("some of its entries are missing; save it again")
        yield arrays


def _read_entry(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as entry:
        np.lib.format.read_magic(entry)
        shape, _, dtype = np.lib.format.read_array_header_1_0(entry)
        if entry.tell() + math.prod(shape) * dtype.itemsize != archive.getinfo(name).file_size:
            raise InputError(f"its entry {name} is damaged, or not a plain array; save it again")
        entry.seek(0)
        return np.lib.format.read_array(entry, allow_pickle=False)
