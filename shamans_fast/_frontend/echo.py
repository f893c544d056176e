"""The acoustic echo canceller, which takes the device's own sound out of its microphones."""

import math

import numpy as np

from .._support.notices import Problem
from ..kernels.frontend.analysis import WorkingPlan
from ..kernels.frontend.echo import Echo, estimate, learn, solve
from ..kernels.frontend.residual import ALIKE
from ..kernels.layout import LANES, floats, padded
from ..kernels.spectra import normalize
from ..kernels.stft.plans import fourier_plan
from .clocks import correlations
from .setup import Setup

# Seconds.
_FRAMES = 0.75, 0.25  # At least, offline and live. The filter is three fifths as long.
_LEAD = 0.004  # Of the filter, before the direct sound.
_LONGEST_LAG = 0.3
_HISTORY = 1.0  # In which the lag is sought.
_MEMORY = 8.0

_YOUNG = 12  # Frames. After so many, the filter is solved at every fourth.
_PATIENCE = 64, 8  # The most frames between searches for the lag: once it is known, and before.
_MOST_LEFT = 0.1  # The share of bins that may sound like the loudspeaker, beyond chance.
_RESIDUAL = Problem(
    "residual echo",
    (),
    "much of the playback is left after cancelling it, which can give false sources",
    "lower the volume if the loudspeaker distorts, play and record with one sound card, and check "
    "that playback names only the loopback",
)


class Canceller:
    """Once the loopback is found in the microphones, its echo is learnt and subtracted.

    Until then the audio passes as it is. A late loopback makes the output wait for it.
    """

    def __init__(self, setup: Setup, is_live: bool) -> None:
        self._setup = setup
        n_played, n_pairs = len(setup.playback), (setup.n_microphones + 1) // 2
        least = _FRAMES[is_live] * setup.fs
        self._size = size = min(odd << max(math.ceil(math.log2(least / odd)), 8) for odd in (1, 3))
        self._hop = size * 2 // 5
        self._past = round((_HISTORY + 2 * _LONGEST_LAG) * setup.fs) + size
        n_lines, line = max(n_played + n_pairs, n_played * n_pairs), size + 3 * LANES
        self._echo = echo = Echo(
            fourier_plan(size),
            np.hanning(size + 1)[:-1].astype(np.float32),
            size - self._hop,
            floats(n_played, 3 * self._past),
            floats(2 * n_pairs, 3 * self._past),
            floats(n_played, n_played, 2, size),
            floats(n_played, n_pairs, 2, size),
            floats(n_played * n_pairs, 2, padded(round(2 * _LEAD * setup.fs))),
            floats(n_played * n_pairs, 2, line),
            floats(2 * n_pairs, size),
            floats(n_played, n_played, 2, LANES),
            floats(n_lines, 2, line),
            floats(n_lines, 2, line),
        )
        self._learn, self._solve, self._estimate = (k.bind(echo) for k in (learn, solve, estimate))
        self.wait = self._n_frames = 0  # `wait` counts the samples by which the output is late.
        self._described: WorkingPlan | None = None  # Its `speakers` are up to date.
        self.forget()
        self.rewind()

    def forget(self) -> None:
        """Drop the filter and the audio so far. The output stays as late as it is."""
        self.lag: int | None = None  # Samples from the loopback to the filter's first tap.
        self._unlearnt = self._unsought = self._n_searches = 0
        self._echo.played.fill(0.0)
        self._echo.heard.fill(0.0)

    def rewind(self) -> None:
        """Keep the filter, for audio that does not follow what came before."""
        lag = self.lag
        self.forget()
        self.lag = lag
        # These are columns of the history: of the first sample, the input's end and the output's.
        self._first = self._end = self._done = self._past

    def catch_up(self) -> None:
        """After an exception in `cancel`, drop the output that it owes."""
        self._done = self._end - self.wait

    def cancel(self, rows: np.ndarray, reference: int) -> int:
        """Clean the microphones' rows in place, and return how many samples they now hold.

        The loopbacks' rows follow theirs. The last row gets the `reference` microphone's echo.
        """
        n_mics, heard, count = self._setup.n_microphones, self._echo.heard, 0
        for start in range(0, rows.shape[1], self._hop):
            self._take(rows[:-1, start : start + self._hop])
            stop = max(self._end - self.wait, self._done)
            out = rows[:, count : count + stop - self._done]
            if self.lag is None:
                out[:n_mics], out[-1] = heard[:n_mics, self._done : stop], 0.0
            else:
                self._estimate(stop - self._size - self.lag)
                echoes = self._echo.estimates[:n_mics, self._size - out.shape[1] :]
                np.subtract(heard[:n_mics, self._done : stop], echoes, out=out[:n_mics])
                out[-1] = echoes[reference]
            count += out.shape[1]
            self._done = stop
        return count

    def unmatched_ends(self) -> tuple[int, int]:
        """The samples at a recording's start and end whose loopback lies outside it."""
        lag, margin = self.lag or 0, round(2 * _LEAD * self._setup.fs)
        return (lag + 2 * margin) * (lag > margin), -lag * (-lag > margin)

    def describe_speakers(self, plan: WorkingPlan) -> None:
        """Give `plan` the loudspeakers' unit steering vectors, from their filters' first taps."""
        setup, responses, speakers = self._setup, self._echo.responses, plan.residual.speakers
        plan.residual.is_on[0] = self.lag is not None
        if self.lag is not None and self._described is not plan:
            taps = responses.reshape(len(speakers), -1, responses.shape[2])[:, plan.mics]
            vectors = np.fft.rfft(taps, setup.n_fft)[..., setup.bins.start : setup.bins.stop]
            speakers[..., : len(setup.bins)] = np.stack([vectors.real, vectors.imag], axis=2)
            normalize(speakers, len(plan.mics))
            self._described = plan

    def _take(self, rows: np.ndarray) -> None:
        n_mics, (played, heard), count = self._setup.n_microphones, self._echo[3:5], rows.shape[1]
        if self._end + count > played.shape[1]:
            for history in played, heard:
                history[:, : self._past] = history[:, self._end - self._past : self._end]
            self._first, self._end, self._done = 0, self._past, self._done - self._end + self._past
        new = slice(self._end, self._end + count)
        heard[:n_mics, new], played[:, new] = rows[:n_mics], rows[n_mics:]
        self._end += count
        if np.count_nonzero(rows[n_mics:, ::7]):
            self._follow(count)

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
                self._described = None

    def _align(self) -> None:
        fs, (played, heard) = self._setup.fs, self._echo[3:5]
        recent = slice(self._end - round(_HISTORY * fs), self._end)
        played, heard = played[:, recent], heard[:, recent]
        heard = heard[[np.ptp(heard[:, ::61], axis=1).argmax()]]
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


def residual_problem(share: float, plan: WorkingPlan, setup: Setup) -> Problem | None:
    """`share` of the band's upper half has sounded like a loudspeaker.

    So does some of it for a source elsewhere, by chance.
    """
    if share <= _MOST_LEFT:
        return None
    speakers, upper = plan.residual.speakers, slice(len(setup.bins) // 2, len(setup.bins), 4)
    vectors = setup.steering[upper, plan.mics, :, : len(setup.space.searched) : 4]
    vectors = vectors[:, :, 0] + 1j * vectors[:, :, 1]
    conjugates = speakers[:, :, 0, upper] - 1j * speakers[:, :, 1, upper]
    products = np.abs(conjugates.transpose(2, 0, 1) @ vectors).max(axis=1)
    is_alike = products**2 > ALIKE * (np.abs(vectors) ** 2).sum(axis=1)
    return _RESIDUAL if share > _MOST_LEFT + np.quantile(is_alike.mean(axis=0), 0.75) else None
