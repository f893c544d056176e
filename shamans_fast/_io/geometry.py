"""Microphone positions from CSV, text, JSON, NumPy, Acoular and ODAS files."""

import json
import re
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from ..errors import InputError
from .files import MAX_TEXT_BYTES, FilePath, existing_file, read_text, reading, to_number
from .position_table import positions_from_table

_JSON_KEYS = ("mics", "microphones", "positions", "geometry")


class Geometry(NamedTuple):
    """Positions, and whatever else the file states."""

    mics: Any
    units: str | None = None
    fs: float | None = None
    channel_map: tuple[int, ...] | None = None
    stream_channels: int | None = None


def read_geometry(path: FilePath) -> Geometry:
    """Read a geometry file. Its content tells the format, unless it is named .json."""
    file = existing_file(path, MAX_TEXT_BYTES)
    with reading(path, "microphone positions", "give one row of x, y, z per microphone"):
        if file.read_bytes().startswith(b"\x93NUMPY"):
            # Mapped, so that a damaged header cannot ask for more memory than the file holds.
            return Geometry(np.array(np.load(file, mmap_mode="r", allow_pickle=False)))
        text = read_text(file)
        start = text.lstrip()[:1]
        if "\0" in text:
            raise InputError("this is a binary file; give CSV, text, JSON, .npy, XML or ODAS .cfg")
        if start == "<":
            return _from_acoular(text)
        suffix = file.suffix.lower()
        if start == "{" or suffix == ".json" or (start == "[" and suffix not in (".csv", ".tsv")):
            return _from_json(json.loads(text))
        if re.search(r"\bmics\s*[=:]\s*\(", text):
            return _from_odas(text)
        return Geometry(*positions_from_table(text))


def _coordinate(value: Any, place: str) -> float:
    number = to_number(str(value))
    if number is None:
        raise InputError(f"{place} has the coordinate {value!r}; give a number")
    return number


def _point(entry: Any, place: str) -> list[float]:
    if isinstance(entry, dict):
        named = {key.strip().lower(): value for key, value in entry.items()}
        if "position" in named:
            return _point(named["position"], place)
        entry = [named.get("x"), named.get("y"), named.get("z", 0)]
    if not isinstance(entry, list):
        raise InputError(f"{place} is {entry!r}; give a list of coordinates")
    return [_coordinate(value, place) for value in entry]


def _from_json(document: Any) -> Geometry:
    units = None
    if isinstance(document, dict):
        named = {key.strip().lower(): value for key, value in document.items()}
        units = named.get("units", named.get("unit"))
        document = next((named[key] for key in _JSON_KEYS if key in named), None)
        if document is None and "x" in named and "y" in named:
            document = [
                list(row) for row in zip(*(named[k] for k in "xyz" if k in named), strict=True)
            ]
    if not isinstance(document, list):
        raise InputError('there is no list of positions; write {"mics": [[x, y, z], ...]}')
    return Geometry([_point(entry, f"microphone {i}") for i, entry in enumerate(document)], units)


def _from_acoular(text: str) -> Geometry:
    if "<!ENTITY" in text:
        raise InputError("XML entities are not read; write the positions out")
    # The text is already decoded, and the parser knows no XML 1.1.
    root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text, flags=re.DOTALL))
    entries = [node.attrib for node in root.iter() if node.tag.rpartition("}")[2].lower() == "pos"]
    if not entries:
        raise InputError('there is no <pos x="" y="" z=""/> element; give an Acoular MicArray')
    return Geometry([_point(entry, f"microphone {i}") for i, entry in enumerate(entries)])


def _from_odas(text: str) -> Geometry:
    text = re.sub(r'"[^"\n]*"|/\*.*?\*/|(?:#|//)[^\n]*', " ", text, flags=re.DOTALL)
    general = _setting(text, "general") or text
    entries = re.findall(r"\bmu\s*[=:]\s*[(\[]([^)\]]*)[)\]]", _setting(general, "mics"))
    mics = [_point(entry.split(","), f"microphone {i}") for i, entry in enumerate(entries)]
    raw, mapping = _setting(text, "raw"), _setting(_setting(text, "mapping"), "map")
    width, fs = (re.search(rf"\b{name}\s*[=:]\s*(\d+)", raw) for name in ("nChannels", "fS"))
    rate = int(fs[1]) if fs else None
    if not mapping:
        return Geometry(mics, "m", rate)
    channel_map = tuple(int(entry) - 1 for entry in mapping.split(",") if entry.strip())
    return Geometry(mics, "m", rate, channel_map, int(width[1]) if width else max(channel_map) + 1)


def _setting(text: str, name: str) -> str:
    """What the brackets of a libconfig group or list hold, or "" if there is none."""
    opening = re.search(rf"\b{name}\s*[=:]\s*[({{\[]", text)
    if opening is None:
        return ""
    depth, rest = 1, text[opening.end() :]
    for bracket in re.finditer(r"[(){}\[\]]", rest):
        depth += 1 if bracket[0] in "({[" else -1
        if not depth:
            return rest[: bracket.start()]
    raise InputError(f"the setting {name!r} is never closed; restore the rest of the file")
