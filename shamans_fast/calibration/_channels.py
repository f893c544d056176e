"""Faults that show without knowing where the microphones are."""

from collections.abc import Iterator

import numpy as np

from .._arrays.direct_sound import TINY
from .._support.notices import Problem
from ._array import Array, Guess
from ._evidence import Evidence

_DEAD, _QUIET, _NOISY = 50.0, 10.0, 7.0  # Decibels from the other channels.
_HARMLESS_NOISE = 35.0  # Decibels under the speech.
_DROWNED = 3.0  # A channel whose sound is this little above its noise is only noise.
_COPY, _INDEPENDENT = 0.9999, 0.01  # Coherence; and the share of a channel that is its own.
_PICK = "pick the raw microphones with --channels"
_LOW_BANDS = 8
_FOREIGN = 0.6  # Of the others' coherence.
_COMMON, _COMMON_BANDS = 0.3, 0.25  # Coherence beyond a room's, and in what share of the bands.


def broken_channels(evidence: Evidence, columns: np.ndarray, array: Array) -> dict[int, Problem]:
    """The problems by microphone. Where the array itself silences one, that is no fault."""
    found: dict[int, Problem] = {}

    def add(mic: int, kind: str, cause: str, cure: str, *others: int) -> None:
        channels = tuple(int(columns[i]) for i in (mic, *others))
        found.setdefault(mic, Problem(kind, channels, f"channel {channels[0]} {cause}", cure))

    shadow = array.deepest_shadow()
    power = _decibels(evidence.everything.power.sum(axis=0))
    for mic in np.flatnonzero(power < np.sort(power)[len(power) // 2] - _DEAD - shadow).tolist():
        add(mic, "dead", "is silent", "check its wiring, or pick the microphones with --channels")
    if (power <= _decibels(0.0)).sum() >= len(power) - 1:
        return found
    coherence = np.abs(evidence.everything.coherence)
    for mic, other in _copies(evidence):
        cause = f"is a copy of channel {columns[other]}"
        add(mic, "duplicate", cause, "record the raw microphones, not a processed mix", other)
    working = np.array([mic for mic in range(len(columns)) if mic not in found])
    if len(working) < 2 or not len(evidence.onsets.levels):
        return found

    for mic in working[_mixes(evidence.of_channels(working))]:
        add(mic, "foreign", "is a mix of the others", _PICK)
    level = _from_others(np.median(evidence.onsets.levels, axis=0)[working])
    noise = _decibels(evidence.background.power[:, working])
    excess = _from_others(noise.mean(axis=0)) - level.clip(0)
    matters = _decibels(evidence.everything.power[:, working]).mean(axis=0) - noise.mean(axis=0)
    shared = coherence[:_LOW_BANDS][:, working][:, :, working] * (1 - np.eye(len(working)))
    shared = shared.max(axis=2).mean(axis=0)
    for i, mic in enumerate(working):
        is_noisy = excess[i] > _NOISY + shadow[mic] and matters[i] < _HARMLESS_NOISE
        is_drowned = is_noisy and matters[i] < _DROWNED
        if shared[i] < _FOREIGN * np.median(shared) and shadow[mic] < _QUIET and not is_drowned:
            cause = "does not hear what the others do, like a loopback or a processed channel"
            add(mic, "foreign", cause, _PICK)
        if is_noisy:
            cause = f"has {excess[i]:.0f} dB more noise than the others"
            add(mic, "noisy", cause, "check its cable and supply, and that it is a raw microphone")
        if level[i] < -_QUIET - shadow[mic]:
            cause = f"is {-level[i]:.0f} dB quieter than the others"
            add(mic, "quiet", cause, "clear its port and check its gain, or run calibrate")
    return found


def common_noise(
    evidence: Evidence, columns: np.ndarray, array: Array, guess: Guess
) -> Iterator[Problem]:
    """A background that is in step on all channels, where no room's and no talker's is."""
    first, second = np.triu_indices(array.n_mics, 1)
    table = array.table(evidence.frequencies, guess).swapaxes(0, 1)
    room = (table.swapaxes(1, 2) @ table.conj()).real[:, first, second] / table.shape[1]
    noise, speech = (
        field.coherence.real[:, first, second].clip(-1, 1).mean(axis=1)
        for field in (evidence.background, evidence.early)
    )
    is_common = noise - np.maximum(room.mean(axis=1), 0) > _COMMON
    below = _decibels(evidence.everything.power) - _decibels(evidence.background.power)
    is_common &= below.mean(axis=1) < _HARMLESS_NOISE
    is_heard = is_common & (evidence.early.weight > 1)
    is_talker = is_heard.any() and np.mean((speech - noise)[is_heard]) > -0.1
    if is_common.mean() > _COMMON_BANDS and not is_talker:
        yield Problem(
            "common noise",
            tuple(sorted(columns.tolist())),
            "the same noise is on all channels at once, like a source square to the array",
            "unless a fan or the like is there, check the power supply and the grounding",
        )


def _copies(evidence: Evidence) -> Iterator[tuple[int, int]]:
    """Pairs that differ by a gain alone. Two real microphones never share their noise."""
    alike = np.abs(evidence.everything.coherence.real).mean(axis=0)
    for mic, other in np.argwhere(np.tril(alike > _COPY, -1)):
        yield int(mic), int(other)


def _mixes(evidence: Evidence) -> list[int]:
    """The channel, if there is one, that the others add up to."""
    field = evidence.everything
    total = (field.total.real / field.power.mean(axis=1).clip(TINY)[:, None, None]).sum(axis=0)
    sizes, vectors = np.linalg.eigh(total / np.diag(total).mean())
    is_mix = len(sizes) > 2 and sizes[0] < 1 - _COPY and sizes[1] > _INDEPENDENT
    return [int(np.abs(vectors[:, 0]).argmax())] if is_mix else []


def _from_others(values: np.ndarray) -> np.ndarray:
    return np.array([value - np.median(np.delete(values, i)) for i, value in enumerate(values)])


def _decibels(power: np.ndarray | float) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, TINY))
