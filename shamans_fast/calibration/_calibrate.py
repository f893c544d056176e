"""`calibrate`: correct the description of an array from unlabelled speech."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.acoustics import free_field_response
from .._arrays.frames import bin_frequencies
from .._arrays.interpolation.alignment import estimate_delays
from .._arrays.steering import SteeringVectors
from .._arrays.table import Search
from .._geometry.grid import Grid
from .._support import checks
from .._support.progress import Progress
from ..errors import InputError
from ._array import open_air_filters
from ._check import named, order_problems
from ._choice import FEWEST_DIRECTIONS, STEPS, Choice, choose
from ._diagnosis import Diagnosis, diagnose
from ._orders import moved
from ._sound import Sound

_WALK = "record a minute of one person talking from all round the array, 1 to 2 m away"


def calibrate(
    x: ArrayLike,
    svs: SteeringVectors,
    *,
    fs: float | None = None,
    channels: Sequence[int] | None = None,
    progress: bool | None = None,
    report: Callable[[str], object] | None = None,
) -> SteeringVectors:
    """Fit the channels' order, polarity, gains and delays, and in open air their positions.

    `x` is about a minute of speech from all round the array; it, `fs` and `channels` are as in
    `check`. The result has the grid and the frame of `svs`, and takes the same stream. A
    correction is kept only if it explains the third of the audio that was not fitted. An
    `InputWarning` says when none did, or when the talkers covered too few directions.

    `report`, such as `print`, is called with a line for each change. Without it, the lines show
    where the `progress` bar does: on a terminal, unless that says otherwise.
    """
    if report is not None and not callable(report):
        raise InputError(f"report={report!r} cannot be called; give a function, such as print")
    sound = Sound(x, svs, fs, channels)
    with Progress("calibrating", STEPS, progress) as bar:
        diagnosis = diagnose(sound, svs)
        is_clear = diagnosis.is_clear
        bar.advance()
        choice = choose(diagnosis, bar) if is_clear else None
    for mic, problem in diagnosis.broken.items():
        if mic not in diagnosis.usable:
            checks.warn(f"left as described, since {problem}")
    if channels is not None or not np.array_equal(diagnosis.columns, sound.columns):
        svs = svs._replaced(channel_map=diagnosis.columns.tolist(), stream_channels=sound.width)
    if choice is None:
        checks.warn(f"nothing was changed, since the audio has too little clear speech; {_WALK}")
        return svs._replaced(mics=positions_of(svs))

    changes = list(_changes(diagnosis, sound, choice))
    if choice.n_directions < FEWEST_DIRECTIONS:
        checks.warn(
            f"the talkers covered too few directions ({choice.n_directions}) to fit positions and "
            f"small delays, so only plain faults and gains were looked for; {_WALK}"
        )
    elif not changes:
        checks.warn("nothing was changed, since no fit was better on the audio that was held out")
    for line in [*changes, *_verdict(choice, bool(changes))]:
        (report or bar.say)(line)
    return corrected(svs, diagnosis, choice)


def _changes(diagnosis: Diagnosis, sound: Sound, choice: Choice) -> Iterator[str]:
    guess, array = choice.guess, diagnosis.cost.array
    columns = diagnosis.columns[diagnosis.usable]

    def each(values: np.ndarray, form: str) -> str:
        pairs = sorted(zip(columns.tolist(), values.tolist(), strict=True))
        return ", ".join(f"{column}: {value:{form}}" for column, value in pairs)

    for problem in order_problems(diagnosis, sound, [guess]):
        yield f"order: {problem.cause}, and now count as with {problem.cure.removeprefix('use ')}"
    if (guess.signs < 0).any():
        yield f"polarity: inverted {named(columns[guess.signs < 0])}"
    if choice.gains.any():
        yield f"gains in dB, by channel: {each(choice.gains, '+.1f')}"
    if guess.delays.any():
        yield f"delays in samples, by channel: {each(guess.delays * sound.fs, '+.2f')}"
    if array.positions is not None and (guess.positions is not None or guess.scale != 1):
        placed = array.placed(guess)
        yield f"size: {np.linalg.norm(placed) / np.linalg.norm(array.positions):.3g} times the old"
        moves = np.linalg.norm(placed - array.positions, axis=1)[guess.order.argsort()]
        yield f"moves in mm, by channel: {each(1000 * moves, '.1f')}"


def _verdict(choice: Choice, is_changed: bool) -> Iterator[str]:
    yield (
        f"fit to the audio that was held out, from 0 to 1: {choice.fit_before:.2f} as described"
        + (f", {choice.fit_after:.2f} now" if is_changed else "")
    )
    if choice.guess.positions is not None or len(moved(choice.guess.order)):
        yield "assumed: the stated frame, since speech shows no rotation and no mirror image"


def corrected(svs: SteeringVectors, diagnosis: Diagnosis, choice: Choice) -> SteeringVectors:
    """The channels keep their places, and each gets the microphone that it turned out to be."""
    guess, usable, array = choice.guess, diagnosis.usable, diagnosis.cost.array
    frequencies = bin_frequencies(svs.fs, svs.n_fft)
    microphones = np.arange(svs.values.shape[2])
    microphones[usable] = usable[guess.order.argsort()]
    wiring = np.ones((len(frequencies), 1, len(microphones)), complex)
    wiring[:, 0, usable] = guess.response(frequencies) * 10 ** (choice.gains / 20)
    stated = positions_of(svs)
    if array.positions is None:
        return svs._mapped(
            lambda values: values[..., microphones] * wiring, mics=stated[microphones]
        )

    mics = stated.mean(axis=0) + guess.scale * (stated - stated.mean(axis=0))
    mics[usable] = mics[usable].mean(axis=0) + array.placed(guess)
    mics = mics[microphones]
    moves = (mics - mics.mean(axis=0)) - (stated - stated.mean(axis=0))

    def moved(grid: Grid, values: np.ndarray) -> np.ndarray:
        return values * wiring * free_field_response(frequencies, grid.vectors, moves)

    search = svs._search
    if search is not None and guess.scale != 1:  # Another size needs another fineness.
        resized = SteeringVectors.free_field(mics, svs.fs, n_fft=svs.n_fft, allow_large=True)
        own, search = open_air_filters(svs), resized._search
        assert own is not None and search is not None
        search = search._replace(values=search.values * own[:, None] * wiring)
    elif search is not None:
        search = search._replace(values=moved(search.grid, search.values))
    return replace(svs, values=moved(svs.grid, svs.values), mics=mics)._searching(
        search and Search(search.grid, search.values.astype(np.complex64))
    )


def positions_of(svs: SteeringVectors) -> np.ndarray:
    """Those that are stated, or else those that explain the table's delays."""
    if svs.mics is not None:
        return svs.mics
    frequencies = bin_frequencies(svs.fs, svs.n_fft)
    return estimate_delays(svs.values, frequencies, svs.grid.vectors, None).positions
