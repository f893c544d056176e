"""Every feature through every interface, on arrays and scenes that nothing was tuned on."""

import contextlib
import io
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import soundfile

from shamans_fast import Grid, Localizer, SteeringVectors, Stream, localize, warmup
from shamans_fast._cli import main
from shamans_fast.calibration import calibrate, check
from shamans_fast.errors import InputError
from shamans_fast.separation import SeparationStream, separate
from shamans_fast.sim import simulate
from testbed.material import open_air, ring
from testbed.voices import voice

from ..report import table

ARRAYS = (2, 16_000), (4, 16_000), (16, 16_000), (16, 48_000), (64, 16_000), (64, 48_000)
_RADII = {2: 0.04, 4: 0.037, 16: 0.07, 64: 0.11}
_SHORT, _LONG, _STREAMED = 2, 12, 4  # Seconds.
_OPTIONS: dict[str, dict[str, Any]] = {
    "default": {},
    **{name: {"method": name} for name in ("paper", "srp-phat", "music")},
    "refine=False": {"refine": False},
    "playback": {"playback": True},
    "noise": {"noise": True},
}


class Scene(NamedTuple):
    mics: np.ndarray
    fs: int
    audio: np.ndarray  # Two simulated talkers.
    with_playback: np.ndarray  # The device's own voice too, and last its loopback.
    fan: np.ndarray

    def svs(self) -> SteeringVectors:
        return SteeringVectors.free_field(self.mics, self.fs)


@cache
def scene(n_mics: int, fs: int) -> Scene:
    rng, mics = np.random.default_rng([n_mics, fs]), ring(n_mics, _RADII[n_mics])
    *voices, played = (voice(rng, _LONG, fs) for _ in range(3))
    hear = partial(simulate, open_air(mics, fs), rt60=0.2, decay=20)
    audio = hear(voices, azimuth=[35, 130], elevation=15).audio
    echo = hear([played], azimuth=[250], distance=0.3, snr=None).audio
    loud = np.c_[audio + 3 * echo * audio.std() / echo.std(), played]
    fan = hear([rng.standard_normal(3 * fs)], azimuth=[300]).audio
    return Scene(mics, fs, *((0.05 * x / x.std()).astype("f4") for x in (audio, loud, fan)))


def _timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = call()
    return 1e3 * (time.perf_counter() - start), result


def _given(name: str, heard: Scene) -> tuple[np.ndarray, dict[str, Any]]:
    if name == "playback":
        return heard.with_playback, {"playback": [len(heard.mics)]}
    return heard.audio, {"noise": heard.fan} if name == "noise" else _OPTIONS.get(name, {})


def _call(name: str, heard: Scene) -> list[float]:
    (x, options), svs = _given(name, heard), heard.svs()
    whole = {"separation": separate, "check": check, "calibrate": calibrate}.get(name)
    set_up, call = _timed(lambda: partial(whole, svs=svs) if whole else Localizer(svs, **options))
    if name == "calibrate":
        return [_timed(partial(call, x))[0] / _LONG]
    first, short = (
        _timed(partial(call, x[i * heard.fs :][: _SHORT * heard.fs]))[0] for i in (0, 3)
    )
    return [set_up + max(first - short, 0), short / _SHORT, _timed(partial(call, x))[0] / _LONG]


def _stream(name: str, heard: Scene) -> list[float]:
    (x, options), kind = _given(name, heard), SeparationStream if name == "separation" else Stream
    set_up, stream = _timed(partial(kind, heard.svs(), **options))
    blocks = np.split(x[: _STREAMED * heard.fs], 25 * _STREAMED)
    return [set_up, _timed(lambda: [*map(stream.push, blocks)])[0] / _STREAMED]


def _command(name: str, heard: Scene) -> list[float]:
    """In this process, so without the start-up of Python."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(array := f"{folder}/array.csv", heard.mics, delimiter=",")
        soundfile.write(clip := f"{folder}/clip.wav", heard.audio, heard.fs)
        words = [name, clip, "--array", array, *["-o", f"{folder}/out"] * (name == "separate")]
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            taken, status = _timed(partial(main, words))
    assert status != 2, words
    return [taken / _LONG]


def _steerer(_: str, heard: Scene) -> list[float]:
    from shamans_fast.steerer import NeuralSteerer

    measured = SteeringVectors.free_field(heard.mics, heard.fs, Grid.hemisphere(32))
    fit, steerer = _timed(partial(NeuralSteerer.fit, measured, progress=False))
    return [fit, _timed(partial(steerer.render, Grid.hemisphere(300)))[0]]


_PARTS = {
    "Streams: set-up in ms / ms for each second": (_stream, [*_OPTIONS, "separation"]),
    f"Calls: set-up in ms / ms for each second of {_SHORT} s / of {_LONG} s": (
        _call,
        [*_OPTIONS, "separation", "check"],
    ),
    f"Commands: ms for each second of {_LONG} s, with the set-up": (
        _command,
        ["locate", "track", "separate"],
    ),
}


def cell(measure: Callable[[str, Scene], list[float]], name: str, array: tuple[int, int]) -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            times = measure(name, scene(*array))
        except InputError:
            return "refused"
    return " / ".join(f"{float(f'{t:.2g}'):,g}" for t in times)


def _tables(parts: dict[str, Any]) -> str:
    warmup()
    localize(scene(4, 16_000).audio, scene(4, 16_000).svs(), method="music")  # It imports SciPy.
    header = ["", *(f"{count} at {fs // 1000} kHz" for count, fs in ARRAYS)]
    return "\n".join(
        table(title, header, [[n, *(cell(measure, n, a) for a in ARRAYS)] for n in names])
        for title, (measure, names) in parts.items()
    )


def features() -> str:
    return _tables(_PARTS)


def fits() -> str:
    """They take seconds each."""
    return _tables(
        {
            f"ms for each second of {_LONG} s": (_call, ["calibrate"]),
            "ms to fit 32 directions / to render 300": (_steerer, ["steerer"]),
        }
    )
