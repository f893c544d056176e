"""ODAS configuration files, which are in libconfig's syntax."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .._geometry.coverage import Cones, Coverage
from .._support import checks
from .._support.loading import needing
from ..errors import InputError
from .files import MAX_TEXT_BYTES, read_text
from .measurements import Geometry

_SLACK = 5.0  # Degrees. With it, the common (80, 90) about +z still holds level talkers.
_MAX_DEPTH, _MAX_INCLUDES = 10, 100
# libconf parses. It would also follow an @include in a comment, read one without our limits and
# encodings, and refuse the integer 010, so those are dealt with first.
_PIECES = re.compile(
    r'@include\s+"(?P<include>(?:[^"\\\n]|\\.)*)"'
    r'|(?P<kept>"(?:[^"\\]|\\.)*"|[A-Za-z*][-\w*]*|0[xX]\w+|\d*\.\d*(?:[eE][-+]?\d+)?)'
    r"|(?P<comment>/\*.*?(?:\*/|\Z)|(?:#|//)[^\n]*)"
    r"|(?P<integer>\d+)",
    re.DOTALL | re.ASCII,
)


def is_libconfig(text: str) -> bool:
    """Whether the text has one of ODAS's settings, or includes a file."""
    marks = r'\bmics\s*[=:]\s*\(|\b(general|raw)\s*[=:]\s*\{|@include\s+"'
    return bool(re.search(marks, re.sub(r"(?m)^[ \t]*#.*|/\*[^*]*\*/", "", text)))


def read_odas(text: str, path: Path) -> Geometry:
    config = parse_libconfig(text, path)
    general = _setting(config, "general") or config
    mics = _groups(general, "mics")
    if not mics:
        raise InputError("it has no general.mics; give an ODAS configuration that lists them")
    positions = [_numbers(mic, "mu", f"microphone {i}", (2, 3)) for i, mic in enumerate(mics)]
    channel_map, width = None, None
    if mapping := _setting(config, "mapping", "map"):
        width = _setting(config, "raw", "nChannels") or max(mapping)
        channel_map = tuple(checks.integer("a map entry", i, 1, width) - 1 for i in mapping)
    return Geometry(
        positions,
        "m",
        _setting(config, "raw", "fS"),
        channel_map,
        width,
        _setting(general, "speedofsound", "mu"),
        _coverage(general, mics),
    )


def _setting(group: Any, *names: str) -> Any:
    for name in names:
        group = group.get(name) if isinstance(group, dict) else None
    return group


def _groups(general: Any, name: str) -> list[Any]:
    found = _setting(general, name) or []
    return list(found) if isinstance(found, tuple | list) else [found]


def _numbers(group: Any, name: str, place: str, counts: tuple[int, ...]) -> list[float]:
    values = _setting(group, name)
    if not isinstance(values, tuple | list) or len(values) not in counts:
        raise InputError(f"{place} has {name} = {values!r}; give a list of {counts[-1]} numbers")
    return [checks.number(f"{name} of {place}", value) for value in values]


def _coverage(general: Any, mics: list[Any]) -> Coverage | None:
    if _setting(general, "gainMin") == 0:  # ODAS then drops no direction.
        return None
    filters = _groups(general, "spatialfilters") + _groups(general, "spatialfilter")
    return Coverage(_cones(mics, "microphone"), _cones(filters, "spatial filter"))


def _cones(groups: list[Any], kind: str) -> Cones:
    axes, limits = np.tile([0.0, 0.0, 1.0], (len(groups), 1)), np.full(len(groups), 180.0)
    for i, group in enumerate(groups):
        if _setting(group, "direction") is None or _setting(group, "angle") is None:
            continue
        axis = np.array(_numbers(group, "direction", f"{kind} {i}", (3,)))
        passed, stopped = _numbers(group, "angle", f"{kind} {i}", (2,))
        if axis.any():
            axes[i] = axis / np.linalg.norm(axis)
            # ODAS's gain falls from 1 at the first angle to 0 at the second, mostly halfway.
            limits[i] = max(passed, min((passed + stopped) / 2 + _SLACK, stopped))
    return Cones(axes, limits)


def parse_libconfig(text: str, path: Path) -> dict[str, Any]:
    """Groups become dicts. Included files are looked for beside the one that names them."""
    with needing("libconf"):
        import libconf

    try:
        return libconf.loads(_expanded(text, path, 0, []), filename=path.name)
    except libconf.ConfigParseError as error:
        cause = " ".join(str(error).split())[:160]
        if "end of input" in cause:
            raise InputError("a setting is never closed; restore the rest of the file") from error
        raise InputError(f"it is no valid libconfig ({cause}); correct that place") from error


def _expanded(text: str, path: Path, depth: int, included: list[Path]) -> str:
    def replacement(match: re.Match[str]) -> str:
        if match["comment"]:
            return re.sub(r"[^\n]", " ", match[0])  # Errors keep their row and column.
        if match["integer"]:
            return match[0].lstrip("0") or "0"
        if match["include"] is None:
            return match[0]
        included.append(other := path.parent / re.sub(r"\\(.)", r"\1", match["include"]))
        if depth == _MAX_DEPTH or len(included) > _MAX_INCLUDES:
            raise InputError(f"its @include lines never end, at {other.name}; break the circle")
        return _expanded(read_text(other), other, depth + 1, included)

    expanded = _PIECES.sub(replacement, text)
    if len(expanded) > MAX_TEXT_BYTES:
        raise InputError(f"with its includes it is past {MAX_TEXT_BYTES >> 20} MiB; check them")
    return expanded
