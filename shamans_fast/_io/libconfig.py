"""Files in libconfig's syntax."""

import re
from pathlib import Path
from typing import Any

from .._support.extras import needing
from ..errors import InputError
from .files import MAX_TEXT_BYTES, read_text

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
