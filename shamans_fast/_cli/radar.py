"""A step of `track` as a picture in ASCII: the seats seen from above, and a table of them."""

import math
from itertools import zip_longest
from typing import Any

from .output import angles

_BAR = 10
_HEADING = "seat  azimuth  elevation  strength"
_TABLE_COLUMNS = len(_HEADING) + 2 + _BAR
_MARGIN = 4  # Beside the dial, for its labels.
_RADII = range(12, 2, -1)  # In rows; a cell is about twice as high as wide.


def picture(line: dict[str, Any], columns: int, rows: int) -> list[str]:
    """At most `rows` lines of `columns` characters. The dial gives way to the table."""
    sources = sorted(line["sources"], key=lambda source: source["seat_id"])
    body = _body(sources, columns, rows - 1)
    title = f"{line['time']:.1f} s   Ctrl-C ends"
    return [text[:columns].rstrip() for text in [title, *body][:rows]]


def _body(sources: list[dict[str, Any]], columns: int, rows: int) -> list[str]:
    table = _table(sources, columns, rows)
    for radius in _RADII:
        width, height = 4 * radius + 1 + 2 * _MARGIN, 2 * radius + 3
        if width + _TABLE_COLUMNS <= columns and height <= rows:
            pairs = zip_longest(_dial(sources, radius), table, fillvalue="")
            return [left.ljust(width) + right for left, right in pairs]
        # With room for a few sources, so that the dial keeps its size as they come and go.
        if width <= columns and height + max(len(table), 5) <= rows:
            return _dial(sources, radius) + table
    return table


def _table(sources: list[dict[str, Any]], columns: int, rows: int) -> list[str]:
    is_narrow = columns < len(_HEADING)
    lines = ["seat az  el strength" if is_narrow else _HEADING]
    shown = sources
    if len(sources) >= rows:
        shown = sorted(sources, key=lambda source: -source["strength"])[: max(rows - 2, 1)]
    for source in shown:
        number, azimuth, elevation, strength = (
            source[key] for key in ("seat_id", "azimuth", "elevation", "strength")
        )
        if is_narrow:
            lines.append(
                f"{number:3} {round(azimuth) % 360:3} {round(elevation):3} {strength:8.2g}"
            )
        else:
            bar = "#" * math.ceil(strength * min(_BAR, columns - len(_HEADING) - 2))
            lines.append(f"{number:4}  {angles(azimuth, elevation)}  {strength:#8.2g}  {bar}")
    if len(shown) < len(sources):
        lines.append(f"and {len(sources) - len(shown)} more")
    return lines if sources else [*lines, " no source"]


def _dial(sources: list[dict[str, Any]], radius: int) -> list[str]:
    """+x is to the right and +y up. The rim is the horizon, and the middle a pole."""
    x, y = 2 * radius + _MARGIN, radius + 1
    cells = [[" "] * (2 * x + 1) for _ in range(2 * y + 1)]

    def place(azimuth: float, reach: float) -> tuple[int, int]:
        angle = math.radians(azimuth)
        return y - round(reach * math.sin(angle)), x + round(2 * reach * math.cos(angle))

    def write(row: int, column: int, text: str) -> None:
        start = min(max(column - len(text) // 2, 0), 2 * x + 1 - len(text))
        cells[row][start : start + len(text)] = text

    for dot in range(8 * radius):
        write(*place(45 * dot / radius, radius), ".")
    write(y, x, "+")
    for row, column, text in [(y, 2 * x - 1, "0"), (0, x, "90"), (y, 1, "180"), (2 * y, x, "270")]:
        write(row, column, text)
    for source in sorted(sources, key=lambda source: source["strength"]):  # Strongest on top.
        reach = radius * (1 - abs(source["elevation"]) / 90)
        write(*place(source["azimuth"], reach), f"({source['seat_id']})")
    return ["".join(row) for row in cells]
