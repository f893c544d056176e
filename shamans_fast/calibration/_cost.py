"""How badly a guess at the array explains the evidence.

Two things are heard. An onset should be a plane wave from some direction: that is exact, but one
talker leaves much open. Reverberation comes from everywhere, so that its coherence gives the
distance and the delay between any two channels: that is rough, but leaves nothing open.
"""

import numpy as np

from .._arrays.acoustics import SPEED_OF_SOUND
from .._arrays.direct_sound import pair_mean
from .._support.loading import needing
from ._array import Array, Guess, minority_negative
from ._evidence import Evidence, Field

_ROOM_WEIGHT = 0.15
# Late sound travels mostly level, so an array seems wider and, by what the room decides, lower.
_WIDER, _LOWER = 1.14, (0.5, 0.65, 0.8, 1.0)
_MOST_PAIRS = 36
_LEAST_MISFIT = 0.002  # No room is as even as the model.
_POOLED_BANDS = 8  # They share an estimate of the direct sound that is left in the late.
_SHARE_PRICE = 0.05  # Without it, the onsets of many talkers would stand in for any room.
_HALF_COUNT, _HALF_TOTAL = 20.0, 100.0  # Late tiles with which a band, or the room, counts half.
_SHADED = 6.0  # Decibels under the loudest microphone.
_SMOOTHING = 2.0  # Bands.


class Cost:
    def __init__(self, array: Array, evidence: Evidence) -> None:
        band = evidence.frequencies <= array.top
        self.array, self.frequencies = array, evidence.frequencies[band]
        self.phases = evidence.onsets.phases[:, band]
        if array.positions is None:
            self.phases = self.phases * _audibility(evidence.onsets.levels)[:, None]
        weights = evidence.onsets.weights[:, band]
        self.weights = weights / max(weights.sum(), 1e-9)
        self.first, self.second = _pairs(array.n_mics)
        self._early, self._late = (
            _smooth_coherence(field)[band] for field in (evidence.early, evidence.late)
        )
        count = evidence.echoes[band]
        # An estimate of coherence scatters less, the nearer it is to 1.
        apart = ~np.eye(array.n_mics, dtype=bool)
        scatter = 1.2 - (np.abs(self._late[:, apart]) ** 2).mean(axis=1)
        self._trust = count / (count + _HALF_COUNT) / scatter**2
        self._room_weight = _ROOM_WEIGHT * count.sum() / (count.sum() + _HALF_TOTAL)
        self.hears_a_room = array.positions is not None and count.sum() > _HALF_TOTAL
        self._groups = np.arange(0, len(count), _POOLED_BANDS)
        self._tabled: tuple[Guess, np.ndarray] | None = None

    def __call__(self, guess: Guess) -> float:
        fit = (self.fits(guess) * self.array.odds(self.array.directions)[0]).max(axis=1).sum()
        return float(-np.log(max(fit, 1e-3)) + self.of_room(guess)[0])

    def mended(self, guess: Guess) -> np.ndarray:
        """The onsets' (segments, bands, microphones) phases, with the wiring undone."""
        undo = guess.response(self.frequencies).conj().astype(np.complex64)
        return (self.phases * undo)[..., guess.order]

    def fits(self, guess: Guess, top: float = np.inf) -> np.ndarray:
        """(segments, directions) shares of the fit, which is 1 for plane waves alone."""
        known = self._tabled and self._tabled[0]
        if not known or known.scale != guess.scale or known.positions is not guess.positions:
            self._tabled = guess, self._paired(self.array.table(self.frequencies, guess))
        assert self._tabled is not None
        weights = self.weights * (self.frequencies <= top) / len(self.first)
        return self._paired(self.mended(guess), weights) @ self._tabled[1].T

    def residuals(self, guess: Guess) -> np.ndarray:
        """`mended`, less the phases of each segment's best direction."""
        best = self.fits(guess).argmax(axis=1)
        return self.mended(guess) * self.array.table(self.frequencies, guess, best).conj()

    def agreement(self, guess: Guess) -> np.ndarray:
        """How well each microphone is in step with the others."""
        rest = self.residuals(guess)
        others = rest.sum(axis=2, keepdims=True) - rest
        return np.einsum("sf,sfm->m", self.weights, (rest * others.conj()).real)

    def polarity(self) -> np.ndarray:
        """Signs that put the channels in step at the lowest frequencies, whatever their order."""
        strongest = np.linalg.eigh(self._early[:3].real.sum(axis=0))[1][:, -1]
        return minority_negative(np.where(strongest < 0, -1.0, 1.0))

    def _paired(self, phases: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """One real row of cross-spectra for each of (rows, bands, microphones) `phases`."""
        rows = np.ascontiguousarray(phases.swapaxes(1, 2))
        others = rows.conj() if weights is None else rows.conj() * weights[:, None]
        products = rows.take(self.first, axis=1) * others.take(self.second, axis=1)
        return products.astype(np.complex64, copy=False).view(np.float32).reshape(len(rows), -1)

    def of_room(self, guess: Guess) -> tuple[float, np.ndarray, np.ndarray]:
        """The reverberation's part, and its slopes along the microphones' places and delays."""
        positions = self.array.positions
        if positions is None or not self._trust.any():
            return 0.0, np.zeros((self.array.n_mics, 3)), np.zeros(self.array.n_mics)
        is_tall = np.ptp(positions[:, 2]) > 0.1 * np.ptp(positions)
        stretches = (np.array([_WIDER, _WIDER, z]) for z in (_LOWER if is_tall else [1.0]))
        return min((self._of_room(guess, each) for each in stretches), key=lambda found: found[0])

    def _of_room(self, guess: Guess, stretch: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        slopes = np.zeros((self.array.n_mics, 4))
        one, other = guess.order[self.first], guess.order[self.second]
        wiring = guess.response(self.frequencies)
        undo = wiring[:, one].conj() * wiring[:, other]
        early, late = self._early[:, one, other] * undo, self._late[:, one, other] * undo
        positions = self.array.placed(guess)
        apart = (positions[self.first] - positions[self.second]) * stretch
        distances = np.linalg.norm(apart, axis=1) + 1e-9
        omega = 2 * np.pi * self.frequencies[:, None]
        size = omega * distances / SPEED_OF_SOUND
        diffuse = np.sin(size) / size
        trust = self._trust[:, None] / (self._trust.sum() * len(one))
        early, late = early - diffuse, late - diffuse
        along, length = (
            np.add.reduceat((trust * (part * early.conj()).real).sum(axis=1), self._groups)
            for part in (late, early)
        )
        doubt = _SHARE_PRICE * len(one) * np.add.reduceat(trust[:, 0], self._groups)
        shares = (along / (length + doubt + 1e-12)).clip(0, 1)
        share = np.repeat(shares, _POOLED_BANDS)[: len(size), None]
        rest = late - share * early
        misfit = (trust * np.abs(rest) ** 2).sum() + doubt @ shares**2 + _LEAST_MISFIT
        pull = (-2 * self._room_weight / misfit) * trust * (1 - share)
        by_distance = (pull * rest.real * (np.cos(size) - diffuse)).sum(axis=0) / distances**2
        by_delay = (-pull * rest.imag * diffuse * omega).sum(axis=0)
        by_pair = np.column_stack([by_distance[:, None] * apart * stretch, by_delay])
        np.add.at(slopes, self.first, by_pair)
        np.add.at(slopes, self.second, -by_pair)
        return self._room_weight * np.log(misfit), slopes[:, :3], slopes[:, 3]


def _audibility(levels: np.ndarray) -> np.ndarray:
    """A microphone that is turned away from the talker hears mostly echoes, so it counts less."""
    heard = 10 ** (np.minimum(levels - levels.max(axis=1, keepdims=True) + _SHADED, 0) / 10) + 1e-3
    return (heard / np.sqrt(pair_mean(heard))[:, None]).astype(np.float32)


def _smooth_coherence(field: Field) -> np.ndarray:
    """Without the fine structure, which belongs to the room and not to the array."""
    with needing("scipy"):
        from scipy.ndimage import gaussian_filter1d

    total = gaussian_filter1d(field.total, _SMOOTHING, axis=0, mode="nearest")
    coherence = field._replace(total=total).coherence
    return coherence / np.maximum(np.abs(coherence), 1.0)  # Noise that was taken out can overshoot.


def _pairs(n_mics: int) -> tuple[np.ndarray, np.ndarray]:
    """All pairs, or for many microphones a few for each, so that the work grows slowly."""
    first, second = np.triu_indices(n_mics, 1)
    if len(first) <= _MOST_PAIRS:
        return first, second
    steps = np.unique(np.geomspace(1, (n_mics - 1) // 2, max(2 * _MOST_PAIRS // n_mics, 2)).round())
    first = np.tile(np.arange(n_mics), len(steps))
    return first, (first + np.repeat(steps.astype(int), n_mics)) % n_mics
