"""What a recording says about the array that made it, whatever the description claims."""

from typing import NamedTuple

import numpy as np

from .._arrays.direct_sound import TINY, covariances, pair_mean, phases_of, sort_tiles
from ._sound import Sound

_SEGMENT = 0.2  # Seconds in which one direction is taken to dominate.
_LATER = 3  # Frames.
_DRY_TO_WET = (0.45, 0.8)  # How far the channels fall out of step in that time.
_LEAST_ONSETS = 2.0  # A segment with a smaller sum of weights is a pause.


class Onsets(NamedTuple):
    """The direct sound of short segments. Each of its bands is a phase per channel."""

    phases: np.ndarray  # (segments, bands, channels)
    weights: np.ndarray  # (segments, bands)
    levels: np.ndarray  # (segments, channels), in decibels from their mean

    def take(self, segments: np.ndarray) -> "Onsets":
        return Onsets(*(part[segments] for part in self))

    def strongest(self, count: int) -> "Onsets":
        """The strongest of each of `count` stretches, so that every talker is among them."""
        mass = self.weights.sum(axis=1)
        stretches = np.array_split(np.arange(len(mass)), max(min(count, len(mass)), 1))
        return self.take(np.array([s[mass[s].argmax()] for s in stretches if len(s)], int))


class Field(NamedTuple):
    """The sum of x xᴴ over one kind of tile, and the sum of its weights."""

    total: np.ndarray  # (bands, channels, channels)
    weight: np.ndarray  # (bands,)

    @property
    def power(self) -> np.ndarray:
        """(bands, channels)"""
        return np.einsum("fmm->fm", self.total).real / np.maximum(self.weight, TINY)[:, None]

    @property
    def coherence(self) -> np.ndarray:
        size = np.sqrt(np.einsum("fmm->fm", self.total).real.clip(TINY))
        return self.total / size[:, :, None] / size[:, None]


class Evidence(NamedTuple):
    frequencies: np.ndarray
    onsets: Onsets
    echoes: np.ndarray  # (bands,): the late tiles, if they are more than a dry sound's fading.
    early: Field  # All onsets together.
    late: Field  # Reverberation.
    background: Field
    everything: Field

    def of_channels(self, kept: np.ndarray) -> "Evidence":
        phases, weights, levels = self.onsets
        fields = (Field(total[:, kept][:, :, kept], count) for total, count in self[3:])
        onsets = Onsets(phases[..., kept], weights, levels[:, kept])
        return Evidence(self.frequencies, onsets, self.echoes, *fields)


def joined(parts: list[Evidence]) -> Evidence:
    frequencies, onsets, echoes, *fields = zip(*parts, strict=True)
    return Evidence(
        frequencies[0],
        Onsets(*(np.concatenate(part) for part in zip(*onsets, strict=True))),
        np.sum(echoes, axis=0),
        *(Field(*(np.sum(part, axis=0) for part in zip(*of, strict=True))) for of in fields),
    )


def listen(sound: Sound, columns: np.ndarray, filters: np.ndarray | None) -> list[Evidence]:
    """The evidence in each stretch of some channels, less their known (bins, channels) filters."""
    undo = 1.0 if filters is None else (1.0 / filters[sound.bins]).astype(np.complex64)
    return [_of_stretch(spectra * undo, sound) for spectra in sound.stretches(columns)]


def _of_stretch(spectra: np.ndarray, sound: Sound) -> Evidence:
    power = spectra.real**2 + spectra.imag**2
    # The median, so that no one channel decides, however loud or noisy.
    typical = np.median(power / (power.mean(axis=(0, 1)) + TINY), axis=2)
    tiles = sort_tiles(typical, sound.hop_seconds)
    n_bands, n_channels = len(sound.frequencies), spectra.shape[2]

    def grouped(values: np.ndarray, length: int) -> np.ndarray:
        """(frames, bins, ...) to (segments, bands, tiles, ...)."""
        rest = values.shape[2:]
        padded = np.pad(values, [(0, -len(values) % length)] + [(0, 0)] * (values.ndim - 1))
        cut = padded.reshape(-1, length, n_bands, sound.pool, *rest).swapaxes(1, 2)
        return cut.reshape(len(cut), n_bands, -1, *rest)

    whole = grouped(spectra, len(spectra))[0]

    def field(weights: np.ndarray) -> Field:
        pooled = grouped(weights, len(spectra))[0]
        return Field(covariances(whole, pooled).astype(complex), pooled.sum(axis=1))

    background = field(tiles.pause)
    noise = background.total / np.maximum(background.weight, 1.0)[:, None, None]

    def above_noise(weights: np.ndarray) -> Field:
        # Loud and faint tiles count alike, or a few syllables would be all that is heard.
        total, share = field(weights / (typical + 1e-12))
        count = grouped(weights, len(spectra))[0].sum(axis=1)
        return Field(total - share[:, None, None] * noise, count)

    late, unit = above_noise(tiles.decay), phases_of(spectra)
    length = max(round(_SEGMENT / sound.hop_seconds), 1)
    onset = grouped(tiles.onset, length)
    phases, mass = _dominant(covariances(grouped(unit, length), onset))
    weights = (mass / (1.0 + mass)).astype(np.float32)
    decibels = 10 * np.log10(np.einsum("sft,sftm->sfm", onset, grouped(power, length)) + TINY)
    levels = np.einsum("sf,sfm->sm", weights, decibels) / (weights.sum(axis=1)[:, None] + TINY)
    onsets = Onsets(phases, weights, levels - levels.sum(axis=1, keepdims=True) / n_channels)
    return Evidence(
        sound.frequencies,
        onsets.take(np.flatnonzero(weights.sum(axis=1) >= _LEAST_ONSETS)),
        late.weight * _wetness(unit, tiles.decay * tiles.audible**4),
        above_noise(tiles.onset),
        late,
        background,
        field(np.ones_like(typical)),
    )


def _wetness(phases: np.ndarray, weights: np.ndarray) -> float:
    """From 0 where a fading sound keeps its direction, to 1 in a room."""
    upper = phases[:, phases.shape[1] // 4 :]
    turn = upper[_LATER:] * upper[:-_LATER].conj()
    weights = weights[_LATER:, phases.shape[1] // 4 :]
    lost = (weights * (1.0 - pair_mean(turn))).sum() / (weights.sum() + TINY)
    return float(np.interp(lost, _DRY_TO_WET, (0.0, 1.0)))


def _dominant(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The phases of each matrix's strongest vector, and the weight of the tiles that share them."""
    n_channels = covariance.shape[-1]
    start = np.abs(covariance).sum(axis=-2).argmax(axis=-1)
    phases = phases_of(np.take_along_axis(covariance, start[..., None, None], axis=-1))
    for _ in range(3):
        phases = phases_of(covariance @ phases)
    along = (phases.conj() * (covariance @ phases)).real.sum(axis=(-2, -1))
    shared = along - np.einsum("...mm->...", covariance).real
    return phases[..., 0], shared.clip(0) / (n_channels * (n_channels - 1))
