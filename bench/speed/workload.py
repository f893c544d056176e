"""The reference workload: 6 microphones, 128 bins, 249 frames, 60 directions, 3 talkers."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pyroomacoustics as pra

from shamans_fast import Grid, Localizer, SteeringVectors, _localizer, localize
from shamans_fast.sim import simulate
from testbed.baselines import PRA_METHODS, Pyroomacoustics, pra_stft
from testbed.material import open_air, ring
from testbed.twins import naive
from testbed.voices import voice

from . import baselines

Calls = dict[str, Callable[[], object]]
N_SRC, ALPHA, BINS = 3, 1.5, range(1, 129)


@cache
def audio(fs: int = 16_000, n_mics: int = 6) -> np.ndarray:
    """Two simulated seconds, as float64."""
    rng = np.random.default_rng(0)
    voices = [voice(rng, 2.0, fs) for _ in range(N_SRC)]
    return simulate(open_air(ring(n_mics, 0.046), fs), voices).audio.astype(float)


@cache
def preset_audio(preset: str, seconds: int) -> np.ndarray:
    """The device's float32 stream of three simulated talkers, who never repeat themselves."""
    rng, svs = np.random.default_rng(0), SteeringVectors.from_device(preset)
    voices = [voice(rng, seconds) for _ in range(N_SRC)]
    heard = simulate(open_air(svs.mics), voices, azimuth=[40, 150, 270], elevation=20).audio
    stream = np.zeros((len(heard), svs.stream_channels), np.float32)
    stream[:, svs.channel_map] = 0.05 * heard / heard.std()
    return stream


def steering(grid: Grid | None = None, fs: int = 16_000, n_mics: int = 6) -> SteeringVectors:
    return SteeringVectors.free_field(ring(n_mics, 0.046), fs, grid)


def bare(svs: SteeringVectors, signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A complex128 STFT and steering array, without the bin at 0 Hz."""
    return naive.stft(signal, svs.n_fft)[:, 1:].copy(), svs.values[1:].copy()


def afresh(call: Callable[[], object]) -> object:
    """Make the call with no set-up kept from the one before."""
    _localizer._last_used = _localizer._LastUsed()
    return call()


def stft_calls(grid: Grid | None = None) -> Calls:
    """Everything that starts from the STFT. pyroomacoustics is always set up beforehand."""
    svs = steering(grid)
    x, table = bare(svs, audio())
    whole = naive.stft(audio(), svs.n_fft).copy()
    return {
        "default": partial(localize, x, table, N_SRC),
        "default, nothing kept": partial(afresh, partial(localize, x, table, N_SRC)),
        "default, prepared": partial(Localizer(table), x, N_SRC),
        "paper": partial(afresh, partial(localize, x, table, N_SRC, method="paper", alpha=ALPHA)),
        "srp-phat": partial(localize, x, table, N_SRC, method="srp-phat"),
        "music": partial(localize, x, table, N_SRC, method="music"),
        **{
            f"pra {name}": partial(Pyroomacoustics(name, svs.values, svs.grid, BINS), whole, N_SRC)
            for name in PRA_METHODS
        },
        "NumPy SRP-PHAT": partial(naive.srp_phat, x, table),
        "NumPy paper": partial(baselines.paper, x, table, ALPHA),
    }


def audio_calls(fs: int) -> Calls:
    svs, signal = steering(fs=fs), audio(fs)
    calls: Calls = {"default": partial(localize, signal, svs, N_SRC)}
    for name in PRA_METHODS:
        doa = Pyroomacoustics(name, svs.values, svs.grid, range(2, 128))
        calls[f"pra {name}"] = lambda doa=doa: doa(pra_stft(signal, svs.n_fft), N_SRC)
    return calls


def as_shipped() -> Callable[[], object]:
    """pyroomacoustics' SRP as its documentation sets it up, from the positions."""
    doa = pra.doa.SRP(ring(6, 0.046).T, 16_000, 256, num_src=N_SRC, n_grid=60)
    return partial(doa.locate_sources, naive.stft(audio(), 256).copy(), freq_bins=np.array(BINS))
