"""Microphone positions from CSV, text, JSON, NumPy, Acoular, HARK and ODAS files."""

import json
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..errors import InputError
from . import hark
from .files import MAX_TEXT_BYTES, FilePath, existing_file, read_text, reading, to_number
from .hark import elements, parse_xml
from .measurements import Geometry
from .odas import is_libconfig, read_odas
from .position_table import positions_from_table

_JSON_KEYS = ("mics", "microphones", "positions", "geometry")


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
            return _from_xml(parse_xml(text))
        suffix = file.suffix.lower()
        if start == "{" or suffix == ".json" or (start == "[" and suffix not in (".csv", ".tsv")):
            return _from_json(json.loads(text))
        if is_libconfig(text):
            return read_odas(text, file)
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


def _from_xml(root: ElementTree.Element) -> Geometry:
    if elements(root, "positions"):
        return Geometry(hark.microphones(root), "m")
    entries = [node.attrib for node in elements(root, "pos")]
    if not entries:
        raise InputError(
            'there is no <pos x="" y="" z=""/> or <positions> element; give an Acoular MicArray, '
            "or HARK's microphone positions"
        )
    return Geometry([_point(entry, f"microphone {i}") for i, entry in enumerate(entries)])
