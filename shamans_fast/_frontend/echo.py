"""The acoustic echo canceller, which takes the device's own sound out of its microphones."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._support.notices import Problem
from ..kernels.frontend import echo as kernels
from ..kernels.frontend.analysis import WorkingPlan
from ..kernels.frontend.residual import ALIKE
from ..kernels.layout import LANES, floats, padded
from ..kernels.spectra import normalize
from ..kernels.stft.plans import fourier_plan
from .alignment import FAR_LAGS, MAX_LAG, MIN_LAG, SPAN, Clock, find_lag
from .setup import Setup

# Seconds.
_FRAMES = 0.75, 0.25  # At least, offline and live. The filter is three fifths as long.
_LEAD = 0.004  # Of the filter, before the direct sound.
_MEMORY = 8.0  # The time constant of the main filter's sums.
_LEVEL_DECAY = 0.4  # That of the recent peak power.
_BLOCK = 0.05  # That of the powers of output blocks. A shorter block is too short to judge alone.
_REVISED = 2.5  # For so long after a change, earlier output is cancelled again with the new filter.

# Timing errors are measured below this many hertz, where their phase does not wrap.
_KNEE = 3_000.0
_OVERLAP = 8.0  # Bins and frames overlap, so a timing error has this many times the variance.

# The shadow filter replaces the main one if the ratio of their residuals is under this,
_SHADOW_WINS = 0.75
_LEAST_IMPROVEMENT = 0.02  # and it removes this much more, as a share of the recent peak power.
_PATH_CHANGE = 0.1  # With an improvement of this share, the echo path counts as changed.
_OLD_WEIGHT = 1e-3  # The weight that the main filter's sums keep once they are replaced.
_MUTED = 0.15  # If the echo falls to this gain at once, the loudspeaker counts as muted.
_FELL_QUIET = 4.0  # It was only turned down if the prediction has this many times the power heard.
# After a change, the echo is reported as this many times the residual, offline and live. Residual
# echo suppression then gives those frames almost no weight.
_OVERSTATED = 100.0, 20.0
_MOST_UNSTEADY = 0.6  # A warning comes once this share of recent frames follows a change.

_STRADDLING = 2  # Offline, so many frames after a change hold both echoes, and are soon forgotten.
_YOUNG = 12  # A new filter is solved at each of so many frames, and then at every fourth.
_EAGER = 9  # So many searches after a change look at far lags too, and then every fourth.
_PATIENCE = 64, 8  # The most frames between searches for the lag, while the filter fits and if not.
_MOST_LEFT = 0.1  # The share of bins that may sound like the loudspeaker, beyond chance.
_RESIDUAL = Problem(
    "residual echo",
    (),
    "much of the playback is left after cancelling it, which can give false sources",
    "lower the volume if the loudspeaker distorts, play and record with one sound card, and check "
    "that playback names only the loopback",
)
_TOO_FAR = Problem(
    "loopback lag",
    (),
    f"the playback is heard but not cancelled, since its loopback is over {-MIN_LAG} s late",
    "take the loopback earlier, or delay the microphones' channels",
)
_UNSTEADY = Problem(
    "unsteady echo",
    (),
    "the playback is heard but not cancelled, since its echo keeps changing",
    "play and record with one sound card, and turn off effects that come after the loopback",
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
        self._past = round((_REVISED + MAX_LAG - MIN_LAG) * setup.fs) + 2 * size
        n_lines, line = max(n_played + n_pairs, n_played * n_pairs), size + 3 * LANES
        self._echo = echo = kernels.Echo(
            fourier_plan(size),
            np.hanning(size + 1)[:-1].astype(np.float32),
            size - self._hop,
            round(_KNEE * size / setup.fs),
            floats(n_played, 2 * self._past),
            floats(2 * n_pairs, 2 * self._past),
            kernels.Sums(floats(n_played, n_played, 2, size), floats(n_played, n_pairs, 2, size)),
            kernels.Sums(floats(n_played, n_played, 2, size), floats(n_played, n_pairs, 2, size)),
            floats(n_played * n_pairs, 2, padded(round(2 * _LEAD * setup.fs))),
            floats(n_played * n_pairs, 2, line),
            np.zeros(kernels.SLIP_VARIANCE + 1),
            np.zeros(3),
            floats(n_played + 1, n_played, 2, LANES),
            floats(n_lines, 2, line),
            floats(n_lines, 2, line),
        )
        self._learn, self._solve = kernels.learn.bind(echo), kernels.solve.bind(echo)
        self._subtract = kernels.subtract.bind(echo)
        self.wait = self._n_frames = 0  # `wait` counts the samples by which the output is late.
        self.problem: Problem | None = None
        self._described: WorkingPlan | None = None  # Its `speakers` are up to date.
        self._is_live, self._clock, self._n_missed = is_live, Clock(setup.fs), 0
        self.forget()
        self.rewind(0)

    @property
    def lag(self) -> int | None:
        """Samples from the loopback to the filter's first tap."""
        return round(self._clock.delay) if self._is_found else None

    def forget(self) -> None:
        """Drop the filter and the audio so far. The output stays as late as it is."""
        self._is_found = self._fits = False
        self._far_lag: float | None = None  # A lag in seconds that awaits confirmation.
        self._since_update = self._since_search = self._n_searches = 0
        self._block = [0.0] * 3  # The recent mean of `Echo.block`.
        self._peak = self._level = 0.0  # The fading highest power of blocks, and of frames.
        self._unsteady = 0.0  # The recent share of frames that came soon after a change.
        self._echo.played.fill(0.0)
        self._echo.heard.fill(0.0)

    def rewind(self, n_samples: int) -> None:
        """Keep the filter, for audio that begins so many samples earlier."""
        kept = self._is_found, self._fits
        self.forget()
        self._is_found, self._fits = kept
        self._clock.set(max(self._clock.delay - n_samples * self._clock.drift, -self.wait))
        # All of these are columns of the history: of the first sample, the input's end and the
        # output's; of the loopback's last sound, the last change, the end of the frames that lose
        # their weight after it, and the moment at which the far lag was found.
        self._first = self._end = self._done = self._past
        self._played_until = self._changed = self._suppressed_until = self._far_since = 0

    def catch_up(self) -> None:
        """After an exception in `cancel`, drop the output that it owes."""
        self._done = self._end - self.wait

    def cancel(self, rows: np.ndarray, start: int, stop: int, working: tuple[int, ...]) -> int:
        """Clean these columns of the microphones' rows in place, and return where they now end.

        The loopbacks' rows follow theirs. The last row gets the first `working` microphone's echo.
        """
        n_mics, end = self._setup.n_microphones, start
        # A block is cancelled with one delay, so a recording that drifts needs shorter blocks.
        size = self._hop // (1 if self._is_live or not self._clock.drift else 3)
        for first in range(start, stop, size):
            is_playing = self._take(rows[:-1, first : min(first + size, stop)], working)
            begin, self._done = self._done, max(self._end - self.wait, self._done)
            out = rows[:, end : end + self._done - begin]
            if self._is_found and is_playing and self._done > begin:
                delay = self._delay_at((begin + self._done) / 2)
                # In a short block, even a right estimate can add to a talker by chance.
                is_short = self._done - begin < _BLOCK * self._setup.fs
                is_trusted = is_short and self._block[1] > 0.75 * self._block[2]
                self._subtract(rows, end, begin, self._done, delay, working[0], is_trusted)
                self._check_block(out.shape[1])
            else:
                out[:n_mics], out[-1] = self._echo.heard[:n_mics, begin : self._done], 0.0
            end += out.shape[1]
            if self._suppressed_until > begin:
                suppressed = slice(max(end - self._done + self._changed, start), end)
                rows[-1, suppressed] = _OVERSTATED[self._is_live] * rows[working[0], suppressed]
            if not self._is_live:
                self.revise(rows[:n_mics, start:end], range(n_mics))
        return end

    def revise(self, audio: np.ndarray, mics: ArrayLike) -> None:
        """After a change, clean the latest `audio` of these `mics` again, if that is better."""
        setup, hop, since = self._setup, self._hop, self._changed - self._size
        if not self._is_found or self._done - since > _REVISED * setup.fs:
            return
        again = floats(setup.n_microphones + len(setup.playback) + 1, hop + LANES)
        origin = self._done - audio.shape[1]
        for stop in range(self._done, max(since, origin), -hop):
            start = max(stop - hop, origin)
            self._subtract(again, 0, start, stop, self._delay_at((start + stop) / 2), 0, False)
            new = again[np.asarray(mics), : stop - start]
            part = slice(start - origin, stop - origin)
            if new.var(axis=1).sum() < audio[:, part].var(axis=1).sum():
                audio[:, part] = new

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

    def _take(self, rows: np.ndarray, working: tuple[int, ...]) -> bool:
        """Add them to the history, and learn. Returns whether they may hold an echo."""
        n_mics, played, heard = self._setup.n_microphones, self._echo.played, self._echo.heard
        if self._end + (count := rows.shape[1]) + LANES > played.shape[1]:
            moved = self._end - self._past
            for history in played, heard:
                history[:, : self._past] = history[:, moved : self._end]
            self._first, self._end, self._done = 0, self._past, self._done - moved
            self._played_until -= moved
            self._far_since -= moved
            self._changed -= moved
            self._suppressed_until -= moved
        new = slice(self._end, self._end + count)
        heard[:n_mics, new], played[:, new] = rows[:n_mics], rows[n_mics:]
        self._end += count
        self._clock.advance(count)
        if self._is_found and not MIN_LAG < self._clock.delay / self._setup.fs + _LEAD < MAX_LAG:
            self._is_found = self._fits = False  # The clocks have drifted too far apart.
        self.wait = max(self.wait, -(self.lag or 0))
        if np.count_nonzero(rows[n_mics:, ::7]):
            self._played_until = self._end
        silence = self._end - self._played_until - self._size - self.wait
        if silence < (max(self.lag or 0, 0) if self._fits else MAX_LAG * self._setup.fs):
            self._follow(count, working)
            return True
        return False

    def _follow(self, count: int, working: tuple[int, ...]) -> None:
        """Seek the lag: soon after playback begins or changes, and then ever more seldom."""
        self._since_search += count
        self._since_update += count
        if self._since_search >= self._hop * min(1.3**self._n_searches, _PATIENCE[not self._fits]):
            self._since_search, self._n_searches = 0, min(self._n_searches + 1, 20)
            self._align(working[self._n_missed % len(working)])
        if self._is_found and self._since_update > 0.8 * self._hop:
            self._since_update = 0
            self._learn_up_to(self._end - self.wait)
            self._compare_filters()
            if self._n_frames <= _YOUNG or self._n_frames % 4 == 0:
                self._solve()
            if self._n_frames <= _YOUNG or self._n_frames % 16 == 0:
                self._described = None

    def _compare_filters(self) -> None:
        """Act on the last frame: adopt the shadow or a new volume, and correct the clock."""
        heard, residual, shadow_residual, gain, slip, variance = self._echo.measured.tolist()
        # Improvements count against the recent peak, since in a pause of the playback the shadow
        # wins merely by fitting the room's reverberation.
        self._level = max(
            heard, self._level * math.exp(-self._hop / (_LEVEL_DECAY * self._setup.fs))
        )
        shadow_wins = gain == 1 and shadow_residual < _SHADOW_WINS * residual
        shadow_wins &= residual - shadow_residual > _LEAST_IMPROVEMENT * self._level
        path_changed = shadow_wins and residual - shadow_residual > _PATH_CHANGE * self._level
        if shadow_wins:
            for sums, recent in zip(self._echo.sums, self._echo.shadow, strict=True):
                np.add(_OLD_WEIGHT * sums, recent, out=sums)
        if gain < _MUTED:  # What is left of the filter would add a faint source.
            self._echo.sums.products.fill(0.0)
        if shadow_wins or gain != 1:
            self._n_frames = 0
        if path_changed or gain < 0.5 or (self._n_frames == 0 and not self._is_live):
            self._note_change(
                self._size, leaves_echo=path_changed and residual < _FELL_QUIET * heard
            )
        elif residual < 0.5 * heard:
            self._fits = True
        if gain == 1 and residual < heard and abs(slip) < self._setup.fs / (4 * _KNEE):
            self._clock.correct(slip, _OVERLAP * variance)
        is_unsteady = self._end - self._suppressed_until < SPAN / 2 * self._setup.fs
        self._unsteady += (
            (is_unsteady - self._unsteady) * 2 * self._hop / (_MEMORY * self._setup.fs)
        )
        if self._unsteady > _MOST_UNSTEADY:
            self.problem = _UNSTEADY

    def _delay_at(self, column: float) -> float:
        return self._clock.delay - (self._end - column) * self._clock.drift

    def _check_block(self, count: int) -> None:
        """A loud prediction that does not correlate with the input is an early sign of change."""
        kept = math.exp(-count / (_BLOCK * self._setup.fs))
        pairs = zip(self._block, self._echo.block.tolist(), strict=True)
        self._block = heard, cross, predicted = [new + kept * (old - new) for old, new in pairs]
        self._peak = max(heard, self._peak * kept ** (_BLOCK / _LEVEL_DECAY))
        if cross < 0.5 * predicted and predicted > max(
            0.3 * heard, _LEAST_IMPROVEMENT * self._peak
        ):
            self._note_change(count + self._hop, leaves_echo=predicted < _FELL_QUIET * heard)

    def _note_change(self, n_ago: int, leaves_echo: bool) -> None:
        """Search for the lag soon. If the change `leaves_echo`, keep that from being located."""
        if self._fits or self._end - self._changed > _REVISED * self._setup.fs:
            self._fits, self._changed, self._n_searches = False, self._done - n_ago, 0
        # Offline, every change is suppressed. Live, that would drop tracks at each mute.
        if leaves_echo or not self._is_live:
            self._suppressed_until = self._end - self.wait + self._hop
            self._n_searches = min(self._n_searches, 3)

    def _align(self, microphone: int) -> None:
        """Search near the known lag, then far off. Later audio must confirm a far lag."""
        fs, known = self._setup.fs, self._clock.delay / self._setup.fs + _LEAD
        history = self._echo.played[:, : self._end], self._echo.heard[microphone, : self._end]
        if self._far_lag is not None and (age := self._end - self._far_since) > SPAN * fs / 4:
            lag = find_lag(*history, fs, [self._far_lag], age)
            if lag and abs(lag.seconds - self._far_lag) < _LEAD:
                self._far_lag = None
                return self._take_lag(lag.seconds)
            self._far_lag = self._far_lag if age < SPAN * fs else None
        lag = find_lag(*history, fs, [known * (known > -MIN_LAG / 2)], self._end - self._changed)
        if not lag:
            self._n_missed += 1
            is_due = self._n_searches < _EAGER or self._n_missed % 4 == 0
            if is_due and not self._fits and self._far_lag is None:
                lag = find_lag(*history, fs, FAR_LAGS, self._end - self._changed)
                if lag and not (self._is_found and lag.holds(known, _LEAD / 2)):
                    self._far_lag, self._far_since, self._n_searches = lag.seconds, self._end, 2
        elif self._is_found and lag.holds(known, _LEAD / 2):
            self._n_searches += 3 * self._fits  # The next search can wait.
        else:
            self._take_lag(lag.seconds)
        return None

    def _take_lag(self, seconds: float) -> None:
        if MIN_LAG < seconds < MAX_LAG:
            self._start_afresh(round((seconds - _LEAD) * self._setup.fs))
        else:
            self.problem = _TOO_FAR

    def _start_afresh(self, lag: int) -> None:
        if not self._is_found or self._end - self._changed > SPAN * self._setup.fs:
            self._changed = self._end - round(SPAN * self._setup.fs)
        if self._is_found or not self._is_live:
            self._suppressed_until = self._end + self._hop
        self._clock.set(lag)
        self._is_found, self._fits = True, False
        self._n_frames = 0 if self._is_live else _STRADDLING
        self.wait = max(self.wait, -lag)
        for sums in *self._echo.sums, *self._echo.shadow:
            sums.fill(0.0)
        stop = self._end - self.wait
        for end in range(stop - 3 * self._hop, stop + 1, self._hop):
            if end == stop or end - self._size // 2 > self._changed:
                self._learn_up_to(end)
        self._solve()
        self._since_update, self._n_searches, self._described = 0, 3, None

    def _learn_up_to(self, stop: int) -> None:
        start, kept = stop - self._size, math.exp(-self._hop / (_MEMORY * self._setup.fs))
        if self._n_frames < _STRADDLING and not self._is_live:
            kept = kernels.SHADOW_KEPT
        if start < self._first:  # A late loopback begins with what sounded before the recording.
            lead = round(self._clock.delay + _LEAD * self._setup.fs)
            self._echo.played[:, : self._first - lead] = 0.0
        least = _LEAST_IMPROVEMENT * self._level if start >= self._first else math.inf
        self._learn(start, self._delay_at(start + self._size / 2), kept, least)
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
