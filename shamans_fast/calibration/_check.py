"""`check`: does the description of an array explain what it recorded?"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from .._arrays.steering import SteeringVectors
from .._support.notices import Problem
from ._diagnosis import diagnose
from ._findings import Report, problems_of, unseen_by
from ._sound import Sound

_SHARED = "bytes", "clipping", "codec", "convention", "clocks", "dead", "duplicate", "muted"


def check(
    x: ArrayLike,
    svs: SteeringVectors,
    *,
    fs: float | None = None,
    channels: Sequence[int] | None = None,
) -> Report:
    """Name the likely faults of a set-up, from some seconds of anyone talking a metre or two away.

    `x` and `fs` are as in `localize`. `channels` picks and orders the channels of a wider `x`, as
    `--channels` does. Given a device's whole stream, it can tell that other channels fit better.
    """
    sound = Sound(x, svs, fs, channels)
    diagnosis = diagnose(sound, svs)
    own = [*problems_of(diagnosis, sound)]
    return Report(
        (*_shared_problems(sound, own), *own),
        tuple(unseen_by(diagnosis)),
        sound.picks(diagnosis.likeliest_columns),
    )


def _shared_problems(sound: Sound, own: list[Problem]) -> Iterator[Problem]:
    """The front end's, but for those which `check` has looked at more closely."""
    is_explained = any(problem.kind in ("late", "size", "foreign", "order") for problem in own)
    for problem in sound.problems():
        channels = problem.channels or tuple(sound.columns.tolist())
        is_known = any(p.kind == problem.kind and p.channels[0] in channels for p in own)
        if (
            problem.kind in _SHARED
            and not is_known
            and not (problem.kind == "clocks" and is_explained)
        ):
            yield replace(problem, channels=channels)
