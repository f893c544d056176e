"""Separating a recording of any length, some seconds at a time."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._frontend.planar import rescaled
from .._frontend.recording import Passage
from ..kernels.layout import floats
from ._frames import OVERLAP, Framing
from ._models import Classes, Dereverberator
from ._priors import Priors, have_changed

_CHUNK = 500  # Frames: 8 s. The last may be half as long again.
_FRAMES_PER_WEIGHT = 7  # With fewer, the prediction would take the speech itself away.
_TAPS, _HIGHEST, _LOADING = 6, 6_000.0, 1e-4  # Of the prediction.
_EM_STEPS = 4
QUIET = 0.03  # The gain of a source that does not sound.
AUDIBLE, _SPEAKING = 3e-3, 3e-2  # Of the reference's power: to open the gate, and to have a turn.
_SMOOTHING, _MARGIN = 13, 20  # Frames: of a mean, and for which a gate is open to either side.
_LONGEST_PAUSE, _SHORTEST_TURN = 0.6, 0.15  # Seconds.


class Separator:
    """For sources at fixed `directions`. Chunks join smoothly, as their frames overlap."""

    def __init__(
        self,
        framing: Framing,
        priors: Priors,
        directions: np.ndarray,
        noise: np.ndarray | None,
        dereverberate: bool,
    ) -> None:
        self._framing, self._priors, self._dereverberate = framing, priors, dereverberate
        self._expected = [priors.source(vector) for vector in directions]
        self._expected += priors.backgrounds(noise)
        self._classes = Classes(priors, len(directions), len(self._expected))
        self._turns, self._n_samples = Turns(len(directions), framing), 0

    def __call__(self, passages: Iterable[Passage]) -> Iterator[np.ndarray]:
        """As many (samples, sources) as there are samples, at the input's level."""
        hop, lead, used = self._framing.hop, self._framing.lead, self._priors.used
        held = np.zeros((len(used), lead), np.float32)
        self._earlier: dict[str, np.ndarray] = {}  # The last frames that each prediction had.
        self._tail, skipped = np.zeros((self._classes.n_sources, lead), np.float32), lead
        gains, shift = None, 0
        for audio, measured, shift in passages:
            # One chunk has one model of the array, so a change in the array ends it.
            new = self._priors.gains(measured)
            count = (held.shape[1] - lead) // hop * hop
            if gains is not None and have_changed(new, gains) and count > lead:
                yield rescaled(self._chunk(held[:, : lead + count], gains)[skipped:], -shift)
                held, skipped, gains = held[:, count:], 0, None
                self._earlier.clear()
            gains = new if gains is None else np.sqrt(gains * new)
            held = np.concatenate([held, audio[used]], axis=1)
            self._n_samples += audio.shape[1]
            while held.shape[1] > 1.5 * _CHUNK * hop:
                yield rescaled(self._chunk(held[:, : lead + _CHUNK * hop], gains)[skipped:], -shift)
                held, skipped = held[:, _CHUNK * hop :], 0
        count = held.shape[1]
        assert gains is not None
        last = self._chunk(np.pad(held, [(0, 0), (0, lead + -count % hop)]), gains)
        yield rescaled(last[skipped:count], -shift)

    def turns(self) -> tuple[tuple[int, float, float], ...]:
        return self._turns.listed(self._n_samples / self._framing.fs)

    def _chunk(self, audio: np.ndarray, gains: np.ndarray) -> np.ndarray:
        classes = self._classes
        spectra = self._framing.spectra(audio if gains.all() else audio * (gains > 0)[:, None])
        classes.expect(self._expected, gains)
        dry = self._dereverberated("channels", spectra, spectra)
        masks = None
        classes.forget()
        classes.weigh_bins()
        for _ in range(_EM_STEPS):
            classes.fit()
            masks = classes.masks(dry, 0, masks)
            classes.forget()
            classes.add(dry, masks, 0.0)
            classes.weigh_bins()
        assert masks
        classes.update_beamformers()
        beams, shares, powers = classes.outputs(dry, masks)
        outputs = self._dereverberated("sources", beams, beams * shares) * shares
        out, lead = self._framing.audio(outputs, self._turns.add(powers)), self._framing.lead
        out[:, :lead] += self._tail
        self._tail = out[:, -lead:]
        return out[:, :-lead].T

    def _dereverberated(self, kind: str, spectra: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """The `estimate` of the result weighs the frames."""
        n_taps = min((len(spectra) - OVERLAP) // (_FRAMES_PER_WEIGHT * spectra.shape[1]), _TAPS)
        if n_taps < 2 or not self._dereverberate:
            return spectra
        model = Dereverberator(self._framing, spectra.shape[1], n_taps, _HIGHEST)
        whole = floats(model.lead + len(spectra), *spectra.shape[1:])
        earlier = self._earlier.get(kind, whole)[-model.lead :]
        whole[model.lead - len(earlier) : model.lead], whole[model.lead :] = earlier, spectra
        self._earlier[kind] = spectra[-model.lead :].copy()
        model.add(whole, estimate, 0.0)
        model.solve(_LOADING)
        return model(whole, is_fitted=True)


def _running_mean(values: np.ndarray, length: int) -> np.ndarray:
    sums = np.pad(values, [(length // 2 + 1, length // 2), (0, 0)], "edge").cumsum(0, float)
    return (sums[length:] - sums[:-length]) / length


class Turns:
    def __init__(self, n_sources: int, framing: Framing) -> None:
        self._hop, self._n_frames = framing.hop / framing.fs, 0
        self._runs: list[list[list[float]]] = [[] for _ in range(n_sources)]

    def add(self, powers: np.ndarray) -> np.ndarray:
        """Take those of `Classes.outputs`, and return the frames' (frames, sources) gains."""
        means = _running_mean(powers, _SMOOTHING)
        shares = means[:, :-1] / (means[:, -1:] + 1e-6 * means[:, -1].max() + 1e-300)
        for runs, flags in zip(self._runs, shares.T > _SPEAKING, strict=True):
            edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
            times = (self._n_frames + edges + 0.5 - OVERLAP / 2) * self._hop
            for start, stop in times.reshape(-1, 2).tolist():
                if runs and start - runs[-1][1] < _LONGEST_PAUSE:
                    runs[-1][1] = stop
                else:
                    runs.append([start, stop])
        self._n_frames += len(powers)
        is_open = _running_mean(shares > AUDIBLE, 2 * _MARGIN + 1) > 0
        return (QUIET + (1 - QUIET) * _running_mean(is_open, _SMOOTHING)).astype(np.float32)

    def listed(self, duration: float) -> tuple[tuple[int, float, float], ...]:
        """(source, start, stop), by start."""
        turns = [
            (source, round(max(start, 0.0), 3), min(round(stop, 3), duration))
            for source, runs in enumerate(self._runs)
            for start, stop in runs
            if min(stop, duration) - max(start, 0.0) >= _SHORTEST_TURN
        ]
        return tuple(sorted(turns, key=lambda turn: turn[1]))
