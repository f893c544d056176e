"""Taking the device's own sound out of its microphones."""

import math

import numpy as np

from ..errors import InputError
from ..kernels.flaws.echo import Echo, cancel, learn, solve
from ..kernels.layout import LANES, floats, padded
from ..kernels.spectra.scaling import normalize
from .flaws.clocks import correlations
from .fourier_plan import fourier_plan
from .planar import LOUDEST
from .setup import Setup

# Seconds.
_FRAME = 0.25  # At least. The filter is three fifths as long.
_LEAD = 0.004  # Of the filter, before the direct sound.
_LONGEST_LAG = 0.3
_HISTORY = 1.0  # In which the lag is sought.
_MEMORY = 8.0
_PRIMER = 8.0

_YOUNG = 12  # Frames. After so many, the filter is solved at every fourth.
_PATIENCE = 64, 8  # The most frames between searches for the lag: once it is known, and before.
_PLAYING = 0.02  # Of the loopback's largest steps.
_SPARSE = 101  # Samples between those that tell how loud it is.


class Canceller:
    """Once the loopback is found in the microphones, its echo is learnt and subtracted.

    Until then the audio passes as it is. A late loopback makes the output wait for it.
    """

    _end: int

    def __init__(self, setup: Setup, frame: float = _FRAME) -> None:
        self._setup, fs, self._n_mics = setup, setup.fs, setup.n_microphones
        n_played, n_pairs = len(setup.playback), (setup.n_microphones + 1) // 2
        sizes = (odd << max(math.ceil(math.log2(frame * fs / odd)), 8) for odd in (1, 3))
        self._size = size = min(sizes)
        self._hop = size * 2 // 5
        self._past = round((_HISTORY + 2 * _LONGEST_LAG) * fs) + size
        self._rows = floats(n_played + 2 * n_pairs, 3 * self._past)
        n_lines, line = max(n_played + n_pairs, n_played * n_pairs), size + 3 * LANES
        self._echo = echo = Echo(
            fourier_plan(size),
            np.hanning(size + 1)[:-1].astype(np.float32),
            size - self._hop,
            self._rows[:n_played],
            self._rows[n_played:],
            floats(n_played, n_played, 2, size),
            floats(n_played, n_pairs, 2, size),
            floats(n_played * n_pairs, 2, padded(round(2 * _LEAD * fs))),
            floats(n_played * n_pairs, 2, line),
            floats(n_played, n_played, 2, LANES),
            floats(n_lines, 2, line),
            floats(n_lines, 2, line),
        )
        self._bind(echo)
        self.lag: int | None = None  # Samples from the loopback to the filter's first tap.
        self._speakers: np.ndarray | None = None
        self.wait = self._n_frames = 0
        self._rewind()

    @classmethod
    def offline(cls, setup: Setup) -> "Canceller":
        """With a longer filter, which is slower to learn."""
        return cls(setup, 3 * _FRAME)

    def prime(self, audio: np.ndarray) -> None:
        """Learn from some seconds of a recording, so as to be ready at its start."""
        self.push(audio[: round(_PRIMER * self._setup.fs)])
        self._rewind()

    def catch_up(self) -> None:
        """After an exception in `push`, drop the output that it owes."""
        self._done = self._end - self.wait

    def _rewind(self) -> None:
        self._rows.fill(0.0)
        self._first = self._past  # Columns: of the first sample,
        self._end = self._done = self._past  # of the input's end, and of the output's.
        self._unlearnt = self._unsought = self._n_searches = 0

    def push(self, audio: np.ndarray) -> np.ndarray:
        """From (samples, microphones and then loopbacks) to (samples, microphones and the echo)."""
        starts = range(0, len(audio), self._hop)
        parts = [self._push(audio[start : start + self._hop]) for start in starts]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def speakers(self, mics: list[int]) -> np.ndarray:
        """The loudspeakers' unit steering vectors, from the first taps of their filters."""
        setup = self._setup
        if self._speakers is None or self._speakers.shape[1] != len(mics):
            responses, bins = self._echo.responses, slice(setup.bins.start, setup.bins.stop)
            taps = responses.reshape(len(setup.playback), -1, responses.shape[2])
            vectors = np.fft.rfft(taps[:, mics], setup.n_fft)[..., bins]
            speakers = floats(len(vectors), len(mics), 2, padded(len(setup.bins)))
            speakers[..., : len(setup.bins)] = np.stack([vectors.real, vectors.imag], axis=2)
            normalize(speakers, len(mics))
            self._speakers = speakers
        return self._speakers

    def _push(self, audio: np.ndarray) -> np.ndarray:
        rows, n_mics, n_played = self._rows, self._n_mics, len(self._setup.playback)
        if self._end + len(audio) > rows.shape[1]:
            rows[:, : self._past] = rows[:, self._end - self._past : self._end]
            self._first, self._end, self._done = 0, self._past, self._done - self._end + self._past
        new = rows[:, self._end : self._end + len(audio)]
        new[:n_played], new[n_played : n_played + n_mics] = audio.T[n_mics:], audio.T[:n_mics]
        self._end += len(audio)
        if np.count_nonzero(new[:n_played, ::7]):
            self._follow(len(audio))
        stop = max(self._end - self.wait, self._done)
        out = np.zeros((stop - self._done, n_mics + 1), np.float32)
        if self.lag is None:
            out[:, :n_mics] = rows[n_played : n_played + n_mics, self._done : stop].T
        else:
            self._cancel(stop - self._size - self.lag, stop - self._size, out)
        self._done = stop
        return out

    def _follow(self, count: int) -> None:
        """Seek the lag: soon after playback begins, and then ever more seldom."""
        self._unsought, self._unlearnt = self._unsought + count, self._unlearnt + count
        if self._unsought >= self._hop * min(
            1.5 * 1.3**self._n_searches, _PATIENCE[self.lag is None]
        ):
            self._unsought, self._n_searches = 0, min(self._n_searches + 1, 20)
            self._align()
        if self.lag is not None and self._unlearnt > 0.8 * self._hop:
            self._unlearnt = 0
            self._learn_up_to(self._end - self.wait)
            if self._n_frames <= _YOUNG or self._n_frames % 4 == 0:
                self._solve()
            if self._n_frames <= _YOUNG or self._n_frames % 16 == 0:
                self._speakers = None

    def _align(self) -> None:
        fs, (played, heard) = self._setup.fs, self._echo[3:5]
        recent = slice(self._end - round(_HISTORY * fs), self._end)
        played, heard = played[:, recent], heard[:, recent]
        heard = heard[[np.ptp(heard[:, ::61], axis=1).argmax()]]
        if not max(np.abs(played).max(), np.abs(heard).max()) < LOUDEST:
            raise InputError(f"playback needs samples under {LOUDEST:g}; scale the audio down")
        sizes, is_clear, lags = correlations(played, heard, fs)
        if not is_clear.any():
            return
        lag = round((lags[sizes[is_clear].argmax(axis=1)].min() - _LEAD) * fs)
        if self.lag is not None:  # An echo may outdo the direct sound for a moment.
            is_near = np.abs(lags - self.lag / fs - _LEAD) < _LEAD / 2
            if sizes[:, is_near].max(initial=0) > sizes.max() / 2:
                self._n_searches += 3  # The lag holds, so the next search can wait.
                return
        self.lag, self.wait, self._n_frames = lag, max(self.wait, -lag), 0
        self._echo.powers.fill(0.0)
        self._echo.products.fill(0.0)
        for back in range(3, 0, -1):
            self._learn_up_to(self._end - self.wait - back * self._hop)
        self._unlearnt, self._n_searches = self._hop, 3

    def _learn_up_to(self, stop: int) -> None:
        start, kept = stop - self._size, math.exp(-self._hop / (_MEMORY * self._setup.fs))
        lag = self.lag or 0
        if start < self._first:  # A late loopback begins with what sounded before the recording.
            self._echo.played[:, : self._first - lag - round(_LEAD * self._setup.fs)] = 0.0
        self._learn(start - lag, start, kept)
        self._n_frames += 1

    def _bind(self, echo: Echo) -> None:
        self._learn, self._solve, self._cancel = (k.bind(echo) for k in (learn, solve, cancel))

    def __setstate__(self, state: dict[str, object]) -> None:
        """A copy would cut the views loose from their rows."""
        self.__dict__.update(state)
        played, heard = np.split(self._rows, [len(self._setup.playback)])
        self._echo = self._echo._replace(played=played, heard=heard)
        self._bind(self._echo)


def cancelled(audio: np.ndarray, columns: list[int], setup: Setup) -> tuple[np.ndarray, Canceller]:
    """A whole recording, whose microphones and loopbacks are `columns`, as `push` gives it.

    The filter is first learnt where the playback is loudest, so that it is ready from the start.
    """
    canceller, length = Canceller.offline(setup), round(_PRIMER * setup.fs)
    loopbacks, start = columns[setup.n_microphones :], 0
    steps = np.abs(np.diff(audio[::_SPARSE, loopbacks].astype(float), axis=0)).sum(axis=1)
    if len(audio) > 2 * length:
        sums, count = steps.cumsum(), length // _SPARSE
        start = _SPARSE * int(np.argmax(sums[count:] - sums[:-count]))
    canceller.prime(audio[start : start + length, columns])

    out, filled = np.empty((len(audio), setup.n_microphones + 1), np.float32), 0
    for start in range(0, len(audio) + length, length):
        block = audio[start : start + length, columns]
        part = canceller.push(block if len(block) else np.zeros((canceller.wait + 1, len(columns))))
        part = part[: len(out) - filled]
        out[filled : filled + len(part)], filled = part, filled + len(part)

    lag, margin = canceller.lag or 0, round(2 * _LEAD * setup.fs)
    if abs(lag) > margin:  # At one end, the loopback of what was heard is missing.
        end = slice(lag + 2 * margin) if lag > 0 else slice(lag, None)
        if np.ptp(audio[end, loopbacks].astype(float), axis=0).max() > _PLAYING * steps.max():
            out[end] = 0.0
    return out, canceller
