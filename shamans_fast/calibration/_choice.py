"""Which corrections to keep: each is fitted on part of the audio, and judged on the rest."""

from typing import NamedTuple

import numpy as np

from .._support.progress import Progress
from ._array import Array, Guess
from ._cost import Cost
from ._diagnosis import Diagnosis
from ._evidence import Evidence, joined
from ._fit import departure, fitted
from ._search import WiringSearch

STEPS = 6
_FITTED_SEGMENTS, _SEARCHED_SEGMENTS = 160, 32
_MARGIN = 0.5  # Of a fault's price: what a correction must gain on the audio that was held out.
_GROSS = 4.0  # The same, for delays that few directions support.
FEWEST_DIRECTIONS = 4
# A direction counts if it is this far from the others, with this many clear segments near it.
_APART, _NEAR, _FEWEST_SEGMENTS = 0.27, 0.16, 4
_CLEAR = 0.85  # Of the median segment's fit. Echoes and overlaps fit worse, and scatter.
_LEAST_GAIN = 0.5  # Decibels.


class Choice(NamedTuple):
    guess: Guess
    gains: np.ndarray  # Of the channels, in decibels.
    n_directions: int
    fit_before: float  # On the audio that was held out.
    fit_after: float


def choose(diagnosis: Diagnosis, progress: Progress) -> Choice | None:
    """None if the audio does not suffice for both parts."""
    spoken = [part for part in diagnosis.stretches if len(part.onsets.weights)]
    if len(spoken) < 2:
        return None
    fitting, held = (
        joined([part for i, part in enumerate(spoken) if (i % 3 == 1) == is_held]).of_channels(
            diagnosis.usable
        )
        for is_held in (False, True)
    )
    array = diagnosis.cost.array

    def cost_of(evidence: Evidence, count: int) -> Cost:
        return Cost(array, evidence._replace(onsets=evidence.onsets.strongest(count)))

    cost, judge = cost_of(fitting, _FITTED_SEGMENTS), cost_of(held, _FITTED_SEGMENTS)
    search = WiringSearch(cost_of(fitting, _SEARCHED_SEGMENTS)).run()
    progress.advance()
    finest = _finest(cost, search, progress)
    n_directions = _count_directions(cost, finest)
    is_covered = n_directions >= FEWEST_DIRECTIONS
    faults = search.best
    if not is_covered and any(rival.delays.any() for rival in search.rivals):
        faults = faults._replace(delays=0 * faults.delays)  # Another channel may be the late one.
    delays = fitted(cost, finest._replace(positions=None), with_positions=False)
    progress.advance()

    best = described = Guess.as_described(array.n_mics)
    candidates = [faults, delays, finest] if is_covered else [faults]
    # Reverberation shows gross delays wherever the talkers were.
    is_gross = judge(delays) < min(
        judge(described) - _GROSS * search.price, judge(faults) - search.price
    )
    if not is_covered and is_gross and cost.hears_a_room:
        candidates = [delays]
    for candidate in candidates:
        if array.positions is None:  # A table cannot be resized.
            candidate = candidate._replace(scale=1.0)
        # A size that the search found is rough, so a finer one need not be better by much.
        margin = _MARGIN * search.price * (best.scale == 1)
        if judge(candidate) < judge(best) - margin:
            best = candidate
    gains, again = (_gains(array, evidence, best) for evidence in (fitting, held))
    if np.abs(gains).max() < _LEAST_GAIN or np.std(again - gains) > 0.5 * np.std(again):
        gains = 0 * gains
    before, after = (float(judge.fits(guess).max(axis=1).sum()) for guess in (described, best))
    return Choice(best, gains, n_directions, before, after)


def _finest(cost: Cost, search: WiringSearch, progress: Progress) -> Guess:
    """The best fit of everything. Wrong delays hide the order, so it has several starts."""
    is_open = cost.array.positions is not None
    plain = Guess.as_described(cost.array.n_mics)
    if is_open:
        plain = plain._replace(signs=cost.polarity())
    found = [fitted(cost, plain, with_positions=is_open)]
    progress.advance()
    for start in (search.best, search.reordered(found[0]._replace(positions=None))):
        if not start._replace(delays=plain.delays, signs=start.signs * plain.signs).is_as_described:
            found.append(fitted(cost, start, with_positions=is_open))
        progress.advance()

    def total(guess: Guess) -> float:
        price = search.price_of(guess._replace(delays=plain.delays))
        return cost(guess) + departure(cost, guess) + price

    return min(found, key=total)


def _count_directions(cost: Cost, guess: Guess) -> int:
    """How many directions, which the array tells apart, hold a second or so of clear speech."""
    fits, array = cost.fits(guess), cost.array
    quality = fits.max(axis=1) / cost.weights.sum(axis=1).clip(1e-9)
    heard = array.directions[fits.argmax(axis=1)[quality >= _CLEAR * np.median(quality)]]
    if array.positions is not None:
        heard = heard @ array.axes.T
    distances, count = np.linalg.norm(heard[:, None] - heard, axis=2), 0
    while (near := (distances <= _NEAR).sum(axis=1)).max(initial=0) >= _FEWEST_SEGMENTS:
        left = distances[near.argmax()] > _APART
        distances, count = distances[left][:, left], count + 1
    return max(count, 1)


def _gains(array: Array, evidence: Evidence, guess: Guess) -> np.ndarray:
    """The decibels that the description lacks, from reverberation, which is alike everywhere."""
    late = evidence.late
    expected, is_even = array.levels_in_a_room(evidence.frequencies)
    expected = expected[:, guess.order.argsort()]
    weights = late.weight * is_even * (late.power > 0).all(axis=1)
    gains = weights @ (10 * np.log10(late.power.clip(1e-30)) - expected) / (weights.sum() + 1.0)
    return gains - np.median(gains)
