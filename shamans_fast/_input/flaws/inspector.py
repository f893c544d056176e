"""From audio to spectra in which what holds no direction has no vote, and to the flaws left over.

Kernels raise a suspicion at almost no cost, and only then does NumPy look closer.
"""

from collections.abc import Iterator

import numpy as np

from ..._support.notices import Problem
from ...kernels.compiler.decorators import Kernel
from ...kernels.flaws import survey
from ...kernels.flaws.signs import has_clicks, may_be_damaged
from ...kernels.layout import LANES, Planar, floats, padded
from ..planar import by_frame_view, with_trust
from ..setup import Setup
from ..stft import Stft, Transformed
from .clicks import without_clicks
from .clocks import clock_flaw
from .damage import damage_of
from .formats import convention_flaw

_SURVEYED = 24  # Frames of a chunk.
_LIVE_STRIDE = 6
_USUAL_RATES = np.array([8_000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100])
_LOWEST_CLIFF = 2_500.0  # Hertz.
_CLIPPED_FRAME = 0.05  # The share of clipped samples from which a frame is trusted only
_UNDISTORTED = 1_500.0  # up to this frequency.
_CLIPPED = 0.25  # The share from which what is left may mislead.
_ENOUGH_LEFT = 4_000.0  # Hertz, under joined channels.
_LEAST_COHERENCE = 0.3  # Of neighbours. With less, the survey cannot tell that they are in step.

_CLIPPING = Problem(
    "clipping", (), "much of the sound is clipped, which can give false sources", "lower the gain"
)
_JOINED = Problem(
    "codec",
    (),
    "the first two channels are joined at high frequencies, as a lossy codec leaves them, which "
    "can give false sources",
    "use the original recording, or WAV or FLAC",
)


class Inspector:
    """For one chunk; or for a stream, whose earlier steps count `kept` times.

    `microphones` are the live ones, as counted in the steering vectors.
    """

    def __init__(self, setup: Setup, microphones: tuple[int, ...], kept: float = 0.0) -> None:
        self._setup, self._microphones, self._kept = setup, microphones, kept
        if microphones not in setup.memo:
            setup.memo[microphones] = _planned(setup, [*microphones])
        self._plan, self._survey, self._is_spread, width = setup.memo[microphones]
        self._sums = np.zeros((survey.N_ROWS, width), np.float32)
        self._top, self._clipped = len(setup.bins), 0.0

    def transformed(
        self, audio: np.ndarray, stft: Stft, raw: np.ndarray | None = None
    ) -> Transformed:
        """`raw` is the audio as it came, if it has been filtered since."""
        setup, found = self._setup, stft(audio)
        sound, self._clipped = found, self._clipped * 0.8
        if setup.blanks_clicks and has_clicks(found.peak, found.usual):
            mended = without_clicks(audio, stft.channels, setup.n_fft)
            audio, sound = (audio, found) if mended is None else (mended, stft(mended))
        spectra = sound.spectra
        if raw is not None or may_be_damaged(sound.peak, sound.fullest, sound.jolt):
            spectra = self._mended(spectra, audio if raw is None else raw, stft)
        self.examine(spectra, stft.by_frame)
        return found if spectra is found.spectra else found._replace(spectra=spectra)

    def examine(self, spectra: Planar, by_frame: bool) -> None:
        """Survey the spectra, and silence the bins above those that hold directions."""
        if not self._survey:
            return
        data = by_frame_view(spectra, by_frame)
        stride = self._stride(len(data))
        if by_frame:
            self._top = self._survey(data, min(stride, len(data)), self._kept, self._sums)
        else:
            some = data[min(stride, len(data)) // 2 :: stride]
            copy = floats(*some.shape[:3], padded(some.shape[3]))
            copy[..., : some.shape[3]] = some
            self._top = self._survey(copy, 1, self._kept, self._sums)
            data[..., self._top :] = 0.0

    @property
    def is_calm(self) -> bool:
        return self._clipped < _CLIPPED_FRAME and self._survey is not None

    @property
    def always_doubts(self) -> bool:
        """Whether the survey alone never clears this array."""
        return self._is_spread or self._setup.has_nulls

    def live_survey(self) -> tuple[survey.SurveyPlan, np.ndarray, float, int]:
        """The arguments with which a stream's kernel surveys in its place."""
        return self._plan, self._sums, self._kept, self._stride(0)

    def _stride(self, n_frames: int) -> int:
        stride = _LIVE_STRIDE if self._kept else 1 + n_frames // _SURVEYED
        return 1 + stride // 3 if self._setup.has_nulls else stride  # Levels vary more than phases.

    def flaws(self, has_source: bool) -> Iterator[Problem]:
        setup, sums = self._setup, self._sums
        if self._clipped > _CLIPPED:
            yield _CLIPPING
        is_joined = self._top < len(setup.bins) and sums[survey.COUNT, survey.IS_JOINED]
        if is_joined and (setup.bins.start + self._top) * setup.fs / setup.n_fft < _ENOUGH_LEFT:
            yield _JOINED
        if len(setup.needed) == 3 and (count := sums[survey.COUNT, 0]) >= survey.FEWEST_FRAMES:
            low = sums[: survey.DIPOLES + 1, : min(survey.BALANCED, self._top)] / count
            if flaw := convention_flaw(low, setup, self._microphones, has_source):
                yield flaw

    def doubts_clocks(self, has_source: bool) -> bool:
        """The sensors' own noise is in step nowhere."""
        sums = self._sums
        if not (self._is_spread or sums[survey.COUNT, survey.IS_OUT_OF_STEP]):
            return False
        neighbours = sums[survey.AGREEMENT, : len(self._microphones) - 1]
        is_shared = neighbours.max() > _LEAST_COHERENCE * sums[survey.COUNT, 0]
        return has_source or is_shared or len(neighbours) == 1

    def clock_flaw(self, audio: np.ndarray, names: np.ndarray) -> Problem | None:
        """From (samples, live microphones) audio, which are the channels `names` to the user."""
        return clock_flaw(audio.T, self._setup, np.array(self._microphones), names)

    def _mended(self, spectra: Planar, audio: np.ndarray, stft: Stft) -> Planar:
        setup = self._setup
        rows = audio.T[stft.channels].astype(float)
        rows = (rows / (np.abs(rows).max() or 1.0)).astype(np.float32)
        clipped, is_broken = damage_of(rows, setup.n_fft)
        by_frame_view(spectra, stft.by_frame)[is_broken] = 0.0
        self._clipped += clipped.mean() * (0.2 if self._kept else 1.0)
        if not (clipped > _CLIPPED_FRAME).any():
            return spectra
        bins = setup.bins.start + np.arange(padded(len(setup.bins)))
        is_low = (bins * setup.fs / setup.n_fft < _UNDISTORTED) | (bins < setup.bins.start + LANES)
        return with_trust(spectra, is_low | (clipped[:, None] <= _CLIPPED_FRAME), stft.by_frame)


def _planned(
    setup: Setup, microphones: list[int]
) -> tuple[survey.SurveyPlan, Kernel | None, bool, int]:
    """The survey, bound if it applies; whether neighbours lie far apart; and its sums' width."""
    n_bins, start = len(setup.bins), setup.bins.start
    width = padded(max(n_bins, len(microphones)))
    if not setup.fs or setup.keeps_band or len(microphones) < 2:
        return survey.SurveyPlan(0, 0, 0, np.zeros(0, np.int64), floats(0)), None, False, width
    per_hertz = setup.n_fft / setup.fs
    mirrors = np.rint(_USUAL_RATES * per_hertz).astype(np.int64) - 2 * start
    room = LANES + survey.OFF_MIRROR
    mirrors = mirrors[(mirrors > 2 * room) & (mirrors // 2 + room <= n_bins)]
    low = setup.steering[:LANES, microphones, :, : len(setup.space.searched) : 8]
    vectors = low[:, :, 0] + 1j * low[:, :, 1]
    agreement = np.cos(np.angle(vectors[:, 1:] * vectors[:, :-1].conj())).mean(axis=(0, 2))
    is_apart = agreement < _LEAST_COHERENCE
    is_deaf = setup.has_nulls or start > _UNDISTORTED * per_hertz  # To lags, in this band.
    agreement = np.where(is_apart | is_deaf, -1e3, agreement).astype(np.float32)
    kilohertz = max(round(500 * per_hertz), 2) * 2
    lowest_cliff = max(round(_LOWEST_CLIFF * per_hertz) - start, LANES)
    plan = survey.SurveyPlan(n_bins, kilohertz, lowest_cliff, mirrors, agreement)
    return plan, survey.survey.bind(plan), bool(is_apart.any()) and not is_deaf, width
