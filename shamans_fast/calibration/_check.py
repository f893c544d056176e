"""`check`: does the description of an array explain what it recorded?"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from numpy.typing import ArrayLike

from .._arrays.steering import SteeringVectors
from .._localizer import Pipeline
from .._methods.options import Options
from .._support.notices import Problem
from ..errors import InputError
from ._diagnosis import diagnose
from ._findings import problems_of, unseen_by
from ._report import Report
from ._sound import Sound

_SHARED = "bytes", "clipping", "codec", "convention", "clocks"  # For the rest, it looks closer.
_LONGEST = 60  # Seconds.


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
        (*_shared_problems(sound, svs, own), *own),
        tuple(unseen_by(diagnosis)),
        sound.picks(diagnosis.likeliest_columns),
    )


def _shared_problems(sound: Sound, svs: SteeringVectors, own: list[Problem]) -> Iterator[Problem]:
    """What `localize` would warn of."""
    signal, columns = sound.signal[: round(_LONGEST * sound.fs)], sound.columns
    if signal.ndim > 2 or sound.is_live()[columns].sum() < 2:
        return
    if sound.width > len(columns) or signal.itemsize > 1:
        signal = signal[:, columns]
    plain = svs._replaced(channel_map=None, stream_channels=None)
    is_explained = any(problem.kind in ("late", "size", "foreign", "order") for problem in own)
    with suppress(InputError):  # Its causes are among the others.
        for flaw in Pipeline(plain, Options(fs=sound.fs)).examined(signal, None)[2]:
            if flaw.kind in _SHARED and not (flaw.kind == "clocks" and is_explained):
                channels = columns[[*flaw.channels] or slice(None)]
                yield replace(flaw, channels=tuple(channels.tolist()))
