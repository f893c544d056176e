"""Flaws, and how often a stream speaks of them."""

from collections.abc import Iterable
from typing import NamedTuple

_CLEARED = 300.0  # Seconds of audio.


class Flaw(NamedTuple):
    """`channels` are those of the user's input, or none for all."""

    kind: str
    channels: tuple[int, ...]
    cause: str
    cure: str

    def __str__(self) -> str:
        return f"{self.cause}; {self.cure}"


class Notices:
    """Each kind is told once for each channel, until it has cleared for a long time."""

    def __init__(self) -> None:
        self._last_seen: dict[tuple[str, int], float] = {}
        self.due: list[Flaw] = []

    def note(self, flaws: Iterable[Flaw], time: float) -> None:
        for flaw in flaws:
            keys = [(flaw.kind, channel) for channel in flaw.channels or (-1,)]
            if any(time - self._last_seen.get(key, -_CLEARED) >= _CLEARED for key in keys):
                self.due.append(flaw)
            self._last_seen |= dict.fromkeys(keys, time)
