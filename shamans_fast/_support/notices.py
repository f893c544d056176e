"""Flaws, and how often a stream speaks of them."""

from collections.abc import Iterable
from dataclasses import dataclass

_CLEARED = 300.0  # Seconds of audio.
# A method's own warnings are not told beside a flaw that explains them.
_SYMPTOMS = "misfit", "wired"
_CAUSES = "band", "bytes", "clipping", "clocks", "codec", "convention", "residual echo"


@dataclass(frozen=True)
class Problem:
    """A likely fault. `channels` are those of the recording, counted from 0.

    `kind` is "dead", "duplicate", "quiet", "noisy", "foreign", "common noise", "order",
    "inverted", "late", "size", "unexplained", or "unclear" for audio that is too poor to judge; or
    one of which `localize` warns too: "bytes", "clipping", "codec", "convention", "clocks", or
    "muted" for a preset whose raw channels are switched off.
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

    def note(self, problems: Iterable[Problem], time: float) -> None:
        for problem in problems:
            recent = {key for key, last in self._last_seen.items() if time - last < _CLEARED}
            keys = {(problem.kind, channel) for channel in problem.channels or (-1,)}
            is_explained = problem.kind in _SYMPTOMS and any(k in _CAUSES for k, _ in recent)
            if keys - recent and not is_explained:
                self.due.append(problem)
            self._last_seen |= dict.fromkeys(keys, time)


def distinct(problems: Iterable[Problem]) -> list[Problem]:
    """What is told of a whole recording."""
    notices = Notices()
    notices.note(problems, 0.0)
    return notices.due
