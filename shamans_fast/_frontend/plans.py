"""The buffers and tables of the front end's kernels. The kernels' records say what each holds."""

import numpy as np

from ..kernels.detections import table_of
from ..kernels.frontend import damage, health, precedence, samples, survey
from ..kernels.frontend.analysis import N_SIGNS, Analysis, WorkingPlan
from ..kernels.frontend.residual import Residual
from ..kernels.layout import LANES, floats, padded, scratch
from ..kernels.stft.plans import stft_plan
from .setup import Setup

_USUAL_RATES = np.array([8_000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100])
_LOWEST_CLIFF = 2_500.0  # Hertz.
_UNDISTORTED = 1_500.0  # Hertz. Clipping leaves the directions below this.
_GAIN_FADING = 0.15


def count_frames(n_samples: int, n_fft: int) -> int:
    """How many whole frames `n_samples` hold."""
    return max(0, 1 + (n_samples - n_fft) // (n_fft // 2))


def new_analysis(setup: Setup, n_samples: int, is_live: bool) -> Analysis:
    """A bare array of steering vectors takes no audio, and its `n_samples` count frames."""
    n_mics, bins, width = setup.n_microphones, setup.bins, padded(len(setup.bins))
    n_frames = max(count_frames(n_samples, setup.n_fft), 1) if setup.n_fft else n_samples
    # An odd number of vectors keeps the rows from competing for the same places in the cache.
    length = padded(n_samples + 2 * LANES) | LANES
    n_rows = n_mics + len(setup.playback) + bool(setup.playback)  # The last is for the echo.
    is_low = (np.arange(width) + bins.start) * setup.fs < _UNDISTORTED * setup.n_fft
    moment = max(round(precedence.MOMENT * setup.fs), 1)
    lag = max(min(setup.n_input_bins // bins.stop, setup.n_fft // 2), 1)  # It favours the top bins.
    n_filtered = length * setup.is_wide
    return Analysis(
        rows=floats(n_rows, length),
        filtered=floats(n_mics * setup.is_wide, length),
        mics=np.arange(n_mics, dtype=np.int64),
        spectra=scratch(n_frames, n_mics, 2, width),
        weights=scratch(n_frames, width),
        is_undistorted=(is_low | (np.arange(width) < LANES)).astype(np.float32),
        signs=np.zeros(N_SIGNS),
        powers=np.zeros(3),
        stft=stft_plan(max(setup.n_fft, 4), bins),
        precedence=precedence.Precedence(
            moment,
            precedence.RELEASE / (setup.fs or 1),
            floats(n_mics, lag),
            floats(n_mics, 3 * moment),
            floats(n_filtered + 3 * moment),
            floats(n_filtered),
        ),
        health=health.Health(
            table_of(health.Microphone, n_mics),
            table_of(health.Progress, 1),
            floats(n_mics, health.LOW_BINS),
            verdicts=np.zeros(n_mics, np.int64),
            first_bin=max(2 - bins.start, 0) if len(bins) > 4 else 0,
            finds_deaf=not setup.needed,
            fading=_GAIN_FADING * is_live,
            deviations=floats(n_mics, health.LOW_BINS),
            values=floats(padded(n_mics)),
        ),
        damage=damage.Damage(
            floats(n_frames),
            np.zeros(n_frames, np.int64),
            floats(n_mics),
            floats(n_mics, 2),
            floats(damage.PIECE + 2 * LANES),
        ),
    )


def new_loader(setup: Setup, rows: np.ndarray, width: int) -> samples.Loader:
    columns = setup.columns(width)
    row_of = np.full(width + samples.GROUP, samples.UNUSED, np.int64)
    row_of[columns] = range(len(columns))
    work = floats(5, padded(max(len(columns), samples.PROBE)))
    sizes = setup.n_microphones, len(columns), setup.n_fft
    return samples.Loader(rows, row_of, *sizes, setup.click_ratio, *work)


def new_working_plan(setup: Setup, state: Analysis, mics: tuple[int, ...]) -> WorkingPlan:
    n_frames, n_mics, _, width = state.spectra.shape
    shares = np.array(setup.bins) / setup.bins.stop
    even, tilted = floats(2, width)
    even[: len(shares)] = 1 / len(shares)
    tilted[: len(shares)] = shares**2 / len(shares)
    residual = Residual(
        is_on=np.zeros(1, np.int64),
        speakers=floats(len(setup.playback), len(mics), 2, width),
        pair=np.array([mics[0], len(state.rows) - 1], np.int64),
        parts=scratch(n_frames * bool(setup.playback), 2, 2, width),
        even=even,
        tilted=tilted,
        ringing=floats(width),
    )
    return WorkingPlan(
        np.array(mics, np.int64),
        state.spectra if len(mics) == n_mics else scratch(n_frames, len(mics), 2, width),
        _survey_plan(setup, [*mics]),
        floats(survey.N_ROWS, padded(max(width, n_mics))),
        residual,
        setup.whitening(mics),
    )


def _survey_plan(setup: Setup, mics: list[int]) -> survey.SurveyPlan:
    n_bins, start = len(setup.bins), setup.bins.start
    if not setup.fs or setup.is_measuring or len(mics) < 2:
        return survey.SurveyPlan(0, False, 0, 0, np.zeros(0, np.int64), floats(0))
    per_hertz = setup.n_fft / setup.fs
    mirrors = np.rint(_USUAL_RATES * per_hertz).astype(np.int64) - 2 * start
    room = LANES + survey.OFF_MIRROR
    mirrors = mirrors[(mirrors > 2 * room) & (mirrors // 2 + room <= n_bins)]
    low = setup.steering[:LANES, mics, :, : len(setup.space.searched) : 8]
    vectors = low[:, :, 0] + 1j * low[:, :, 1]
    agreement = np.cos(np.angle(vectors[:, 1:] * vectors[:, :-1].conj())).mean(axis=(0, 2))
    if setup.needed or start > _UNDISTORTED * per_hertz:  # These tell nothing of lags.
        agreement.fill(np.nan)
    kilohertz = max(round(500 * per_hertz), 2) * 2
    lowest_cliff = max(round(_LOWEST_CLIFF * per_hertz) - start, LANES)
    return survey.SurveyPlan(
        n_bins, bool(setup.needed), kilohertz, lowest_cliff, mirrors, agreement.astype(np.float32)
    )
