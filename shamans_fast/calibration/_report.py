"""What `check` answers."""

from collections.abc import Iterable
from dataclasses import dataclass

from .._support.notices import Problem


@dataclass(frozen=True)
class Report:
    """`unseen` says which faults this array and recording would hide.

    `channels` lists the recording's channels in the order that suits the description.
    """

    problems: tuple[Problem, ...]
    unseen: tuple[str, ...]
    channels: tuple[int, ...]

    @property
    def ok(self) -> bool:
        """Whether the audio could be judged, and the description explains it."""
        return not self.problems

    def __str__(self) -> str:
        verdict = [f"{problem.kind}: {problem}" for problem in self.problems]
        lines = verdict or ["ok: the description explains the recording"]
        return "\n".join([*lines, *(f"not checked: {note}" for note in self.unseen)])


def named(channels: Iterable[int]) -> str:
    """Such as "channel 2" or "channels 0, 1 and 3"."""
    *others, last = map(str, channels)
    return f"channels {', '.join(others)} and {last}" if others else f"channel {last}"
