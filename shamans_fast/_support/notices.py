"""Flaws, and how often a stream speaks of them."""

from collections.abc import Iterable
from dataclasses import dataclass

_CLEARED = 300.0  # Seconds of audio.


@dataclass(frozen=True)
class Problem:
    """A likely fault. `channels` are those of the recording, counted from 0.

    `kind` is "dead", "duplicate", "quiet", "noisy", "foreign", "common noise", "order",
    "inverted", "late", "size", "unexplained", or "unclear" for audio that is too poor to judge; or
    one of which `localize` warns too: "bytes", "clipping", "codec", "convention" or "clocks".
    """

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
        self.due: list[Problem] = []

    def note(self, flaws: Iterable[Problem], time: float) -> None:
        for flaw in flaws:
            keys = [(flaw.kind, channel) for channel in flaw.channels or (-1,)]
            if any(time - self._last_seen.get(key, -_CLEARED) >= _CLEARED for key in keys):
                self.due.append(flaw)
            self._last_seen |= dict.fromkeys(keys, time)
