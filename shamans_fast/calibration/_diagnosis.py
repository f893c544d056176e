"""From a sound and a description to the broken channels, and the best guess at the others."""

from collections.abc import Iterator

import numpy as np

from .._arrays.direct_sound import free_delays
from .._arrays.steering import SteeringVectors
from .._support.loading import lazy
from ._array import Array, Guess, open_air_filters
from ._channels import broken_channels
from ._cost import Cost
from ._evidence import joined, listen
from ._search import WiringSearch
from ._sound import Sound

_SEGMENTS = 32
_TELLING = 1_300.0  # Hertz. Below it, a small array is in step whatever is wrong with it.
_LEAST_ONSETS = 20.0  # Their summed weight there: a few clear syllables.
_LEAST_CLARITY = 0.33
_LEAST_SHARE = 0.72  # Of the fit that free delays reach.
_BETTER_CHANNELS = 0.1  # In cost.
_WIDEST_SHIFT = 4


class Diagnosis:
    """The description with its microphones on these `columns`. `usable` ones are examined."""

    def __init__(self, sound: Sound, svs: SteeringVectors, columns: np.ndarray) -> None:
        self.columns, self.stretches = columns, listen(sound, columns, open_air_filters(svs))
        self._svs, whole = svs, joined(self.stretches)
        self.broken = broken_channels(whole, columns, Array(svs, np.arange(len(columns))))
        lost = [mic for mic, problem in self.broken.items() if problem.kind != "quiet"]
        self.usable = np.delete(np.arange(len(columns)), lost)
        self.evidence = whole.of_channels(self.usable)
        telling = whole.onsets.weights[:, whole.frequencies > _TELLING].sum()
        self.has_speech = len(self.usable) > 1 and telling >= _LEAST_ONSETS

    @lazy
    def cost(self) -> Cost:
        few = self.evidence._replace(onsets=self.evidence.onsets.strongest(_SEGMENTS))
        return Cost(Array(self._svs, self.usable), few)

    @lazy
    def search(self) -> WiringSearch:
        return WiringSearch(self.cost).run()

    @lazy
    def fits(self) -> tuple[float, float]:
        """The fit of the best guess, and the most that any array could reach."""
        cost, best = self.cost, self.search.best
        free = free_delays(cost.residuals(best), cost.weights, cost.frequencies, aligned=True)[1]
        return float(cost.fits(best).max(axis=1).sum()), float(free.sum())

    @property
    def is_clear(self) -> bool:
        return self.has_speech and self.fits[1] >= _LEAST_CLARITY

    @property
    def is_explained(self) -> bool:
        return self.fits[0] >= _LEAST_SHARE * self.fits[1]

    @property
    def described_cost(self) -> float:
        if not self.has_speech or len(self.usable) < len(self.columns):
            return np.inf
        return self.cost(Guess.as_described(len(self.usable)))

    def columns_of(self, guess: Guess) -> np.ndarray:
        """The channel that each microphone is on, if `guess` is right."""
        columns = self.columns.copy()
        columns[self.usable] = self.columns[self.usable][guess.order]
        return columns

    @property
    def likeliest_columns(self) -> np.ndarray:
        is_sure = self.is_clear and self.is_explained
        return self.columns_of(self.search.best) if is_sure else self.columns


def diagnose(sound: Sound, svs: SteeringVectors) -> Diagnosis:
    """On the described channels, or on others of the recording if those are clearly better."""
    stated = Diagnosis(sound, svs, sound.columns)
    if sound.width == len(sound.columns):
        return stated
    bar = stated.described_cost
    if np.isfinite(bar) and stated.is_explained:
        bar = stated.search.total(stated.search.best)
        if stated.search.best.is_as_described:
            return stated
    bar -= _BETTER_CHANNELS * (bar == stated.described_cost)
    for choices in _other_columns(sound, stated):
        others = (Diagnosis(sound, svs, columns) for columns in choices)
        best = min(others, key=lambda other: other.described_cost, default=stated)
        if best.described_cost < bar and best.is_clear and best.is_explained:
            return best
    return stated


def _other_columns(sound: Sound, stated: Diagnosis) -> Iterator[list[np.ndarray]]:
    """First all microphones some places on, then one spare channel for a broken one.

    On a ring both may fit, one of them turned, and the shift is the likelier mistake.
    """
    columns = sound.columns
    spare = np.setdiff1d(np.flatnonzero(sound.is_live()), columns)
    shifted = (columns + shift for shift in range(-_WIDEST_SHIFT, _WIDEST_SHIFT + 1) if shift)
    yield [choice for choice in shifted if np.isin(choice, [*columns, *spare]).all()]
    if len(stated.usable) == len(columns) - 1:
        is_usable = np.isin(np.arange(len(columns)), stated.usable)
        yield [np.where(is_usable, columns, column) for column in spare[:_WIDEST_SHIFT]]
