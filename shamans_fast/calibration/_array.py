"""The described array, and the ways in which the real one may differ from it."""

from typing import NamedTuple

import numpy as np

from .._arrays.acoustics import SPEED_OF_SOUND, free_field_response
from .._arrays.direct_sound import phases_of, turned
from .._arrays.frames import bin_frequencies
from .._arrays.interpolation.alignment import in_phase_with, unit
from .._arrays.steering import SteeringVectors
from .._geometry.grid import Grid
from .._geometry.search import search_grid

_OVERHEAD = 0.18
_MOST_DIRECTIONS = 500
_ALL = slice(None)
_SPEECH_TOP = 5_000.0
_EVEN = 2.5  # Decibels, RMS over the directions.
_THIN = 0.02  # An array thinner than this share of its length is a line or a plane.
_OPEN_AIR_LIKENESS = 0.995
_WAVELENGTHS, _LOWEST_TOP = 4.0, 1_500.0  # Across the array, which those directions resolve.


class Guess(NamedTuple):
    """Microphone m is channel `order[m]`. `signs` and `delays`, in seconds, are the channels'."""

    order: np.ndarray
    signs: np.ndarray
    delays: np.ndarray
    scale: float = 1.0
    positions: np.ndarray | None = None  # From the centre, if not the described ones.

    @classmethod
    def as_described(cls, n_mics: int) -> "Guess":
        return cls(np.arange(n_mics), np.ones(n_mics), np.zeros(n_mics))

    @property
    def is_as_described(self) -> bool:
        is_wired = (np.diff(self.order) > 0).all() and (self.signs > 0).all()
        is_placed = self.scale == 1 and self.positions is None
        return bool(is_wired and is_placed and not self.delays.any())

    def response(self, frequencies: np.ndarray) -> np.ndarray:
        """What the wiring does to each channel: (frequencies, channels)."""
        return self.signs * np.exp(-2j * np.pi * np.outer(frequencies, self.delays))


class Array:
    """Some microphones of a description.

    In open air, all directions are tried, whatever the grid, and `positions` are from the centre.
    Anything else, such as a head, has no `positions`, and is known by its table alone.
    """

    def __init__(self, svs: SteeringVectors, microphones: np.ndarray) -> None:
        self.n_mics = len(microphones)
        self.positions: np.ndarray | None = None
        self.top = np.inf
        self._bin_width = svs.fs / svs.n_fft
        if svs.mics is not None and open_air_filters(svs) is not None:
            self.positions = svs.mics[microphones] - svs.mics[microphones].mean(axis=0)
            width = 2 * np.linalg.norm(self.positions, axis=1).max()
            self.top = max(_WAVELENGTHS * SPEED_OF_SOUND / width, _LOWEST_TOP)
            _, extent, axes = np.linalg.svd(self.positions, full_matrices=False)
            self.axes = axes[extent > _THIN * extent[0]]
            self.directions = self._directions(self.positions, svs.fs / 2)
        else:
            grid, values = svs._search or (svs.grid, svs.values)
            kept = _spread_out(grid.vectors, _MOST_DIRECTIONS)
            self.directions, self.values = grid.vectors[kept], values[:, kept][..., microphones]

    def _directions(self, positions: np.ndarray, nyquist: float) -> np.ndarray:
        if len(self.axes) == 1:  # A line may slope, and then level directions miss its ends.
            along = np.linspace(-1.0, 1.0, 101)
            across = np.linalg.svd(self.axes)[2][1]
            return np.outer(along, self.axes[0]) + np.outer(np.sqrt(1 - along**2), across)
        if len(self.axes) == 3:
            return Grid.sphere(2 * _MOST_DIRECTIONS).vectors
        flat = positions @ self.axes.T @ self.axes / SPEED_OF_SOUND
        return search_grid(1.3 * flat, min(nyquist, self.top), _MOST_DIRECTIONS).vectors

    @property
    def is_level(self) -> bool:
        return (
            self.positions is not None
            and len(self.axes) == 2
            and np.abs(self.axes[:, 2]).max() < 0.3
        )

    def odds(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What a fit from each direction is worth, and the slope of that along z.

        A level array hears a higher talker as a smaller array would, and few talkers are overhead.
        """
        height, most = directions[:, 2], _OVERHEAD * self.is_level
        return 1.0 - most * height**6, -6.0 * most * height**5

    def deepest_shadow(self) -> np.ndarray:
        """Decibels by which some direction leaves each microphone under the loudest."""
        if self.positions is not None:
            return np.zeros(self.n_mics)
        speech = self.values[1 : round(_SPEECH_TOP / self._bin_width) + 1]
        levels = 20 * np.log10(np.abs(speech) + 1e-30).mean(axis=0)
        return (levels.max(axis=1, keepdims=True) - levels).max(axis=0)

    def levels_in_a_room(self, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(frequencies, microphones) decibels, and where they hardly depend on the room."""
        if self.positions is not None:
            return np.zeros((len(frequencies), self.n_mics)), np.ones(len(frequencies), bool)
        values = unit(self.values[np.rint(frequencies / self._bin_width).astype(int)])
        levels = 20 * np.log10(np.abs(values) + 1e-30)
        return levels.mean(axis=1), levels.std(axis=1).max(axis=1) < _EVEN

    def placed(self, guess: Guess) -> np.ndarray:
        """The positions that `guess` gives an array in open air."""
        assert self.positions is not None
        return guess.scale * (self.positions if guess.positions is None else guess.positions)

    def table(
        self, frequencies: np.ndarray, guess: Guess, rows: np.ndarray | slice = _ALL
    ) -> np.ndarray:
        """The (directions, frequencies, microphones) phases of some `directions`."""
        if self.positions is None:
            # A larger array, or a faster clock, hears what this one does at a higher frequency.
            bins = np.rint(frequencies * guess.scale / self._bin_width).astype(int)
            known = (bins < len(self.values))[:, None, None]
            values = self.values[np.minimum(bins, len(self.values) - 1)][:, rows] * known
            return phases_of(values).swapaxes(0, 1).astype(np.complex64)
        lead = self.directions[rows] @ self.placed(guess).T * (2 * np.pi / SPEED_OF_SOUND)
        return turned(lead[:, None] * frequencies[:, None])


def minority_negative(signs: np.ndarray) -> np.ndarray:
    """Inverting all channels changes nothing. Of two halves, the first channel's stays."""
    return signs * (np.sign(signs.sum()) or signs[0])


def open_air_filters(svs: SteeringVectors) -> np.ndarray | None:
    """Each channel's own (bins, channels) response, if the rest is plane waves at `mics`."""
    if svs.mics is None:
        return None
    some = slice(None, None, len(svs.grid) // 30 + 1)
    frequencies = bin_frequencies(svs.fs, svs.n_fft)
    plane = free_field_response(frequencies, svs.grid.vectors[some], svs.mics - svs.mics.mean(0))
    rest = unit(svs.values[:, some] * plane.conj())
    own = unit(in_phase_with(rest, rest[:, :1]).mean(axis=1))
    likeness = np.abs((rest * own[:, None].conj()).sum(axis=2)) ** 2
    is_open = likeness[1:].mean() > _OPEN_AIR_LIKENESS and own.all()
    return own * np.sqrt(len(svs.mics)) if is_open else None


def _spread_out(vectors: np.ndarray, most: int) -> np.ndarray:
    """The indices of up to `most` directions, each the farthest from those before it."""
    if len(vectors) <= most:
        return np.arange(len(vectors))
    kept, nearest = [0], vectors @ vectors[0]
    while len(kept) < most:
        kept.append(int(nearest.argmin()))
        nearest = np.maximum(nearest, vectors @ vectors[kept[-1]])
    return np.array(kept)
