"""`check`: does the description of an array explain what it recorded, and if not, why?"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.steering import SteeringVectors
from .._support.notices import Problem
from ._array import Guess
from ._channels import common_noise
from ._diagnosis import Diagnosis, diagnose
from ._orders import moved, nearby_orders
from ._sound import Sound

_RATES = np.array([8_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 96_000])
_UNITS = {
    0.01: "the positions are in centimetres (--units cm)",
    0.0254: "the positions are in inches (--units in)",
    0.1: "millimetres were taken for centimetres",
    0.394: "centimetres were taken for inches",
    0.5: "a diameter was taken for a radius",
    2.0: "a radius was taken for a diameter",
    2.54: "inches were taken for centimetres",
    10.0: "centimetres were taken for millimetres",
    39.37: "metres were taken for inches",
    100.0: "metres were taken for centimetres",
}
_SCALE_SLACK = 0.2  # Of its logarithm.
_FAR_TOO_LATE = 1e-3  # Seconds.
_CLOSE_SPREAD = 9.0  # Decibels between microphones in open air.
_MOST_LISTED = 4
TALK = "record 10 s of someone talking 1 to 2 m away, with little else to hear"
_SHARED = "bytes", "clipping", "codec", "convention", "clocks", "dead", "duplicate", "muted"


def problems_of(diagnosis: Diagnosis, sound: Sound) -> Iterator[Problem]:
    yield from diagnosis.broken.values()
    columns = diagnosis.columns[diagnosis.usable]
    everyone = tuple(sorted(diagnosis.columns.tolist()))
    if not diagnosis.is_clear:
        cause = "the audio is too poor to judge: " + (
            "it has too little speech, or other sound that starts and stops"
            if not diagnosis.has_speech
            else "the channels share too little direct sound"
        )
        yield Problem("unclear", everyone, cause, TALK)
        return
    best = diagnosis.search.best
    yield from common_noise(diagnosis.evidence, columns, diagnosis.cost.array, best)
    if not diagnosis.is_explained:
        yield Problem(
            "unexplained",
            everyone,
            "clear sound fits no direction of this array, and no simple fault explains that",
            "check that the description is this array's and that the channels are raw "
            "microphones; then run calibrate, or measure a head or an enclosure and run fit",
        )
        return
    yield from order_problems(diagnosis, sound, [best, *diagnosis.search.rivals])
    if (best.signs < 0).any():
        inverted = tuple(columns[best.signs < 0].tolist())
        cause = f"the polarity of {named(inverted)} is inverted"
        yield Problem("inverted", inverted, cause, "mend the wiring, negate it, or run calibrate")
    for channel in np.flatnonzero(best.delays).tolist():
        yield _late(diagnosis, sound, channel)
    if best.scale != 1:
        yield _size(best.scale, sound.fs, everyone, diagnosis.cost.array.is_level)


def order_problems(diagnosis: Diagnosis, sound: Sound, guesses: list[Guess]) -> Iterator[Problem]:
    """What is wrong with the channels if the first guess is right. The others are its rivals."""
    mended = diagnosis.columns_of(guesses[0])
    if np.array_equal(mended, sound.columns):
        return

    def flag(columns: np.ndarray) -> str:
        return "--channels " + ",".join(map(str, sound.picks(columns)))

    wrong = tuple(sorted(sound.columns[mended != sound.columns].tolist()))
    cause = f"{named(wrong)} are {'swapped' if len(wrong) == 2 else 'out of order'}"
    if dropped := np.setdiff1d(sound.columns, mended).tolist():
        cause = f"the microphones are on {named(sorted(mended))}, and not on {named(dropped)}"
    cure = f"use {flag(mended)} (in Python, x[:, {list(sound.picks(mended))}])"
    flags = dict.fromkeys(
        flag(diagnosis.columns_of(equal))
        for guess in guesses
        if len(moved(guess.order))
        for equal in diagnosis.search.equivalents(guess)
    )
    if others := [other for other in flags if other != flag(mended)]:
        cure += (
            f"; {' or '.join(others[:_MOST_LISTED])} fits as well but turns or mirrors the "
            "directions, so try a talker at a known place"
        )
    yield Problem("order", wrong, cause, cure)


def _late(diagnosis: Diagnosis, sound: Sound, channel: int) -> Problem:
    columns = diagnosis.columns[diagnosis.usable]

    def lateness(guess: Guess, channel: int) -> str:
        delay = guess.delays[channel]
        return (
            f"channel {columns[channel]} is {abs(delay) * sound.fs:.1f} samples "
            f"({abs(delay) * 1e6:.0f} µs) {'late' if delay > 0 else 'early'}"
        )

    best = diagnosis.search.best
    rivals = [(g, int(i)) for g in diagnosis.search.rivals for i in np.flatnonzero(g.delays)]
    cause = ", or else ".join(lateness(*one) for one in [(best, channel), *rivals][:_MOST_LISTED])
    cure = "record all channels on one clock, check that microphone's place, or run calibrate"
    if abs(best.delays[channel]) > _FAR_TOO_LATE:
        cure = "it may be processed, or on another sound card: pick the raw microphones, or " + cure
    if _is_close(diagnosis):
        cure = "a talker within centimetres does that too, so first " + TALK
    return Problem("late", (int(columns[channel]),), cause, cure)


def _size(scale: float, fs: float, channels: tuple[int, ...], is_level: bool) -> Problem:
    reasons = [why for ratio, why in _UNITS.items() if abs(np.log(scale / ratio)) < _SCALE_SLACK]
    rates = _RATES[np.abs(np.log(_RATES / (scale * fs))) < _SCALE_SLACK]
    if len(rates):
        reasons.append(f"the audio's rate is {' or '.join(map(str, rates))} Hz, not {fs:g} (fs=)")
    if is_level and 0.2 < scale < 1:
        reasons.append("every talker was nearly overhead")
    return Problem(
        "size",
        channels,
        f"the array sounds {scale:.2g} times as large as described",
        "check the positions, their unit and the sample rate"
        + (f": perhaps {', or '.join(reasons)}" if reasons else ""),
    )


def _is_close(diagnosis: Diagnosis) -> bool:
    levels = np.median(diagnosis.evidence.onsets.levels, axis=0)
    is_open = diagnosis.cost.array.positions is not None
    return is_open and levels.max() - np.median(levels) > _CLOSE_SPREAD


def unseen_by(diagnosis: Diagnosis) -> Iterator[str]:
    yield (
        "a rotation or a mirror image of the array, or a channel order that amounts to one; "
        "talk from two known directions, and see that they come back"
    )
    if not (diagnosis.is_clear and diagnosis.is_explained):
        return
    yield "a size or sample rate that is less than 40% off, or a delay under 35 µs"
    columns = diagnosis.columns[diagnosis.usable]
    if swaps := [named(sorted(columns[pair])) for pair in _hidden_swaps(diagnosis)]:
        more = " and more" if len(swaps) > _MOST_LISTED else ""
        yield (
            f"a swap of {', or of '.join(swaps[:_MOST_LISTED])}{more}, which fits these talkers "
            "as well; talk from other directions too"
        )
    array = diagnosis.cost.array
    if array.n_mics <= (3 if array.positions is None else len(array.axes) + 1):
        yield (
            f"a delay of a few samples, which {array.n_mics} microphones can take for another "
            "direction; run calibrate on talkers all round"
        )


def _hidden_swaps(diagnosis: Diagnosis) -> Iterator[np.ndarray]:
    """The pairs of channels whose swap would not be reported, though the array's shape shows it."""
    search, best = diagnosis.search, diagnosis.search.best
    alike = search.equivalents(best)[0].order
    cost = search.cost(best)
    for order in nearby_orders(best.order, diagnosis.cost.agreement(best).argsort()):
        swapped, pair = search.equivalents(best._replace(order=order)), order[order != best.order]
        is_new = not any(np.array_equal(guess.order, alike) for guess in swapped)
        if len(pair) == 2 and is_new and search.cost(swapped[0]) < cost + search.price:
            yield pair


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
