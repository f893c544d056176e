"""What an array's description says of each class's spatial covariance, as packed matrices."""

from typing import NamedTuple

import numpy as np

from .._arrays.frames import bin_frequencies, with_longer_frames
from .._arrays.steering import SteeringVectors
from ..kernels.layout import LANES, floats, padded
from ._frames import OVERLAP, Framing

MOST_CHANNELS = 16  # Of more, this many are spread over the array. The work grows with its square.
_ECHOES, _SENSOR_NOISE = 0.5, 0.01  # Over the direct sound.
_DIFFUSE_DIRECTIONS = 200
_NEIGHBOURS = 3
_EVEN = 1.12  # In amplitude. Levels that no direction changes more carry none.
_GAIN_CHANGE = 1.6  # The factor by which a gain must move for the classes to be fitted anew.
_SPEECH = 100.0, 7_000.0  # The bins that tell who speaks.


def packed(matrices: np.ndarray) -> np.ndarray:
    """(M², bins), from Hermitian (bins, M, M)."""
    parts = np.tril(matrices.real) - np.triu(matrices.imag, 1)
    return parts.reshape(len(parts), -1).T.astype(np.float32)


def have_changed(gains: np.ndarray, earlier: np.ndarray) -> bool:
    """Whether a channel has died or come back, or its gain has moved against another's."""
    if not np.array_equal(gains > 0, earlier > 0):
        return True
    ratios = gains[gains > 0] / earlier[gains > 0]
    return len(ratios) > 0 and ratios.max() > _GAIN_CHANGE * ratios.min()


class Prior(NamedTuple):
    matrices: np.ndarray
    phases: np.ndarray  # Planar (channels, bins): the direct sound, against the first channel's.


class Priors:
    """`used` are the microphones that separation takes. Bins over `highest` hertz have no model."""

    def __init__(
        self,
        svs: SteeringVectors,
        framing: Framing,
        band: tuple[float, float] | None,
        highest: float = np.inf,
    ) -> None:
        grid, table = svs._search or (svs.grid, svs.values)
        count, factor = table.shape[2], 1
        self.used = np.unique(np.linspace(0, count - 1, MOST_CHANNELS).round().astype(int))
        if svs.mics is not None:
            table, factor = with_longer_frames(table, grid, svs.mics, OVERLAP)
        elif count > MOST_CHANNELS:  # The first orders of Ambisonics.
            self.used = np.arange(MOST_CHANNELS)
        self._table, self._directions = table, grid.vectors
        frequencies = framing.frequencies
        frequencies = frequencies[: padded(int(frequencies.searchsorted(highest)))]
        place = np.interp(
            np.pad(frequencies, (0, -len(frequencies) % LANES), "edge"),
            bin_frequencies(svs.fs, factor * svs.n_fft)[: len(table)],
            range(len(table)),
        )
        self._below = np.minimum(place.astype(int), len(table) - 2)
        self._share = (place - self._below).astype(np.float32)
        some = self._vectors(slice(None, None, 1 + len(grid) // _DIFFUSE_DIRECTIONS))
        self._diffuse = some.swapaxes(1, 2) @ some.conj() / some.shape[1]
        sizes = np.abs(some[len(some) // 2])
        self._is_even = bool((sizes.max(axis=0) < _EVEN * sizes.min(axis=0)).all())
        low, high = band or _SPEECH
        inside = (frequencies >= low) & (frequencies <= high)
        self.band = floats(padded(len(inside)))
        self.band[: len(inside)] = inside / max(inside.sum(), 1)
        self._levels = self.band @ self._finer(np.einsum("fii->if", self._diffuse).real).T

    def gains(self, measured: np.ndarray) -> np.ndarray:
        """From the front end's gains to those beyond the description. A dead channel keeps 0."""
        gains = measured[self.used]
        return gains / np.sqrt(self._levels) if self._is_even else 1.0 * (gains > 0)

    def source(self, direction: np.ndarray) -> Prior:
        """aaᴴ between the nearest directions, with some diffuse sound for the echoes."""
        distances = 1.0 - self._directions @ direction
        nearest = np.argsort(distances)[:_NEIGHBOURS]
        weights = 1.0 / (distances[nearest] - 0.8 * distances[nearest[0]] + 1e-9)
        vectors = self._vectors(nearest)
        outer = vectors.swapaxes(1, 2) * (weights / weights.sum()) @ vectors.conj()
        phases = self._finer(outer[..., 0].astype(np.complex64).view(np.float32).T)
        planar = np.ascontiguousarray(phases).reshape(len(self.used), 2, -1)
        return Prior(self._loaded(outer + _ECHOES * self._diffuse), planar)

    def backgrounds(self, noise: np.ndarray | None) -> list[np.ndarray]:
        """Diffuse sound, the sensors' own, and the planar spectra of a known `noise`."""
        found = [self._loaded(self._diffuse), self._loaded(_SENSOR_NOISE * self._diffuse)]
        if noise is not None:
            x = (noise[:, :, 0] + 1j * noise[:, :, 1]).astype(complex).T[: len(self.band)]
            sums = x @ x.conj().swapaxes(1, 2)
            sums /= np.einsum("fii->f", sums).real[:, None, None] + 1e-300
            found.append(packed(sums + _SENSOR_NOISE**2 * np.eye(len(self.used))))
        return found

    def _vectors(self, directions: np.ndarray | slice) -> np.ndarray:
        """With a mean power of 1 in the channels."""
        vectors = self._table[:, directions][..., self.used].astype(complex)
        vectors /= np.abs(vectors).max(axis=2, keepdims=True) + 1e-300
        return vectors / np.sqrt((np.abs(vectors) ** 2).mean(axis=2, keepdims=True) + 1e-30)

    def _loaded(self, matrices: np.ndarray) -> np.ndarray:
        return self._finer(packed(matrices + _SENSOR_NOISE * np.eye(len(self.used))))

    def _finer(self, rows: np.ndarray) -> np.ndarray:
        """From the table's bins to the frames'. Unlike vectors, their products need no aligning."""
        below, above = rows.take(self._below, axis=1), rows.take(self._below + 1, axis=1)
        return below + (above - below) * self._share
