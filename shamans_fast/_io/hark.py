"""HARK's lists of positions, and its zips of transfer functions."""

import re
import struct
import zipfile
from xml.etree import ElementTree

import numpy as np

from .._support import checks
from ..errors import InputError
from .files import (
    MAX_DATA_BYTES,
    MAX_TEXT_BYTES,
    FilePath,
    decode_text,
    existing_file,
    reading,
    to_number,
)
from .measurements import Measurements

_CURE = "give a zip from HARKTOOL, with source.xml and localization/tf00000.mat"
_MATRIX_HEAD = struct.Struct("<32s32s3i")  # Version, type, and then 2, rows and columns.


def read_transfer_functions(path: FilePath) -> Measurements:
    file = existing_file(path, MAX_DATA_BYTES)
    with reading(path, "HARK transfer functions", _CURE), zipfile.ZipFile(file) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_DATA_BYTES:
            raise InputError(f"it unpacks past the limit of {MAX_DATA_BYTES >> 30} GiB; {_CURE}")
        names = {name.replace("\\", "/"): name for name in archive.namelist()}
        folders = [n.removesuffix("source.xml") for n in names if re.search(r"(^|/)source.xml$", n)]
        if len(folders) != 1:
            raise InputError(f"it holds {len(folders)} files named source.xml; {_CURE}")

        def read(name: str, most_bytes: int = MAX_TEXT_BYTES) -> bytes:
            entry = names.get(folders[0] + name)
            if entry is None or archive.getinfo(entry).file_size > most_bytes:
                raise InputError(f"its {name} is missing, or far too large; {_CURE}")
            return archive.read(entry)

        root = parse_xml(decode_text(read("source.xml")))
        ids, sources = _positions(root)
        n_fft = checks.integer("nfft", _setting(root, "nfft"), 4, checks.MAX_N_FFT)
        fs = checks.sample_rate(_setting(root, "samplingRate"))
        frequencies = np.fft.rfftfreq(n_fft, 1 / fs)
        matrices = [
            _matrix(read(name, MAX_DATA_BYTES), name, len(frequencies))
            for name in (f"localization/tf{number:05d}.mat" for number in ids)
        ]
        if len({len(matrix) for matrix in matrices}) > 1:
            raise InputError("its matrices differ in their number of channels; make it again")
        try:
            mics = microphones(parse_xml(decode_text(read("microphones.xml"))))
        except (InputError, ElementTree.ParseError):  # The responses do not depend on them.
            mics = np.zeros((0, 3))
        is_real = len(mics) == len(matrices[0]) and _are_plausible(mics, sources)
        return Measurements(
            np.stack(matrices), sources, fs, frequencies=frequencies, mics=mics if is_real else None
        )


def microphones(root: ElementTree.Element) -> np.ndarray:
    """(channels, 3), in the order of their ids."""
    for node in elements(root, "positions"):
        if (kind := attributes(node).get("type", "microphone")) != "microphone":
            raise InputError(f"it holds positions of the type {kind!r}; give the microphones' file")
    ids, positions = _positions(root)
    return positions[np.argsort(ids)]


def _positions(root: ElementTree.Element) -> tuple[list[int], np.ndarray]:
    lists = elements(root, "positions")
    if len(lists) != 1:
        raise InputError(f"there are {len(lists)} <positions> elements; keep one")
    if (system := attributes(lists[0]).get("coordinate", "cartesian")) != "cartesian":
        raise InputError(f"its coordinates are {system!r}; save them as cartesian")
    ids, points = [], []
    for index, node in enumerate(elements(lists[0], "position")):
        stated = {"id": str(index), **attributes(node)}
        point = [to_number(stated.get(axis, "")) for axis in "xyz"]
        if None in point or not stated["id"].isdecimal():
            raise InputError(f"position {index} is {node.attrib}; give it an id, x, y and z")
        ids.append(int(stated["id"]))
        points.append(point)
    if not ids or len(set(ids)) < len(ids):
        raise InputError("its positions are missing, or repeat an id; give each its own")
    return ids, np.array(points, float)


def _setting(root: ElementTree.Element, name: str) -> int:
    numbers = [to_number(node.text or "") for node in elements(root, name.lower())]
    if not numbers or not numbers[0]:
        raise InputError(f"its source.xml states no {name}; add it under <config>")
    return round(numbers[0])


def _matrix(data: bytes, name: str, n_bins: int) -> np.ndarray:
    """(channels, bins)."""
    version, kind, rank, rows, columns = _MATRIX_HEAD.unpack_from(data)
    if not version.startswith(b"HARK") or kind.strip(b" \0") != b"complex" or rank != 2:
        raise InputError(f"its {name} is no complex HARK matrix; {_CURE}")
    if columns != n_bins or len(data) != _MATRIX_HEAD.size + 8 * rows * columns:
        raise InputError(
            f"its {name} is cut short, or has not the {n_bins} bins of its nfft; make it again"
        )
    return np.frombuffer(data, "<c8", offset=_MATRIX_HEAD.size).reshape(rows, columns)


def _are_plausible(mics: np.ndarray, sources: np.ndarray) -> bool:
    """Zips that were converted from older files hold some of the sources in their place."""
    reach = np.linalg.norm(mics - mics.mean(axis=0), axis=1).max()
    return bool(0 < reach < 0.5 * np.linalg.norm(sources, axis=1).min())


def parse_xml(text: str) -> ElementTree.Element:
    if "<!ENTITY" in text:
        raise InputError("XML entities are not read; write the positions out")
    # The text is already decoded, and the parser knows no XML 1.1.
    return ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text, flags=re.DOTALL))


def elements(root: ElementTree.Element, name: str) -> list[ElementTree.Element]:
    """Those with this lower-case name, in any case and any namespace."""
    return [node for node in root.iter() if node.tag.rpartition("}")[2].lower() == name]


def attributes(node: ElementTree.Element) -> dict[str, str]:
    """In lower case, and trimmed."""
    return {key.rpartition("}")[2].lower(): value.strip().lower() for key, value in node.items()}
