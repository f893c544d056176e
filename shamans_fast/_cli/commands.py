"""The commands that give one answer: demo, devices, locate and compile."""

import argparse
import json
import sys
import warnings
from decimal import ROUND_DOWN, Context
from importlib.resources import as_file
from typing import Any

import numpy as np

from .._arrays.ambisonics import CONVENTIONS
from .._arrays.devices import DEVICES
from .._arrays.steering import SteeringVectors
from .._io.audio import AudioFiles
from .._localizer import localize
from .._result import Result
from .._support.loading import data_folder
from ..errors import InputError, InputWarning
from ..kernels.compiler import decorators, library
from . import inputs, recordings
from .output import say, source_table, text_spectrum
from .selection import localizer_options, selection_for

_TWO_DIGITS_DOWN = Context(prec=2, rounding=ROUND_DOWN)
_CHANCE = 1e-5  # A threshold under this would count any noise.


def demo(arguments: argparse.Namespace) -> None:
    inputs.check_plot(arguments)
    scene = json.loads((data_folder() / "demo.json").read_text())
    truth = np.array(scene["azimuth"])
    print(
        f"{len(truth)} simulated talkers, {len(scene['mics'])} microphones, RT60 {scene['rt60']} s."
    )
    print(flush=True)
    with as_file(data_folder() / "demo.flac") as path, AudioFiles([path]) as audio:
        clip, svs = audio.read(), SteeringVectors.free_field(scene["mics"], audio.fs)
    result = localize(clip, svs)
    print("found azimuth  true azimuth  error")
    for azimuth in result.azimuth:
        errors = np.abs((truth - azimuth + 180) % 360 - 180)
        print(f"{azimuth:13.1f}  {truth[errors.argmin()]:12.1f}  {errors.min():5.1f}")
    _draw(result, arguments.plot, as_text=True)
    if arguments.audio is None:
        sys.stdout.flush()
        say("to hear each of them alone, add --audio FOLDER")
    else:
        from .separating import write_demo

        write_demo(clip, svs, arguments)


def devices(_: argparse.Namespace) -> None:
    print(f"{'preset':19}{'microphones':13}{'stream':17}{'raw channels':14}needs")
    for name, device in DEVICES.items():
        stream = f"{device.stream_channels} ch, {device.fs // 1000} kHz"
        raw = f"{device.channels[0]}-{device.channels[-1]}"
        print(f"{name:19}{len(device.mics):<13}{stream:17}{raw:14}{device.firmware}".rstrip())
    for name in CONVENTIONS:
        print(f"{name:19}{'Ambisonics':13}4, 9 or 16 ch")


def locate(arguments: argparse.Namespace) -> None:
    inputs.check_plot(arguments)
    files, svs = recordings.open_files(arguments)
    with files:
        selection = selection_for(arguments, svs, files.n_channels)
        audio = selection(files.read())
    options = localizer_options(arguments, selection, files.fs, files.n_channels)
    options["threads"] = arguments.threads
    result = localize(audio, svs, arguments.n_src, **options)
    print(json.dumps(result.to_dict()) if arguments.json else source_table(result))
    _draw(result, arguments.plot, as_text=not arguments.json)
    if not len(result) and arguments.n_src is None:
        sys.stdout.flush()  # The answer need not wait for the advice.
        if advice := near_miss(audio, svs, options):
            say(advice)


def _draw(result: Result, path: str | None, as_text: bool) -> None:
    if path is not None:
        result.plot(path)
    elif as_text and sys.stdout.isatty() and result.spectrum.any():
        print("\n" + text_spectrum(result))


def near_miss(audio: np.ndarray, svs: SteeringVectors, options: dict[str, Any]) -> str | None:
    """The best candidate and what to try, or None for silence."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # The first run gave them.
        best = localize(audio, svs, 1, **options)
        if not len(best):
            return None
        strength = float(best.strength[0])
        threshold = strength > _CHANCE and _threshold_that_counts(audio, svs, options, strength)
    azimuth, elevation = round(best.azimuth[0], 1) % 360, round(best.elevation[0], 1) + 0.0
    return (
        f"the best candidate, at azimuth {azimuth:.1f} and elevation {elevation:.1f}, has a "
        f"strength of {strength:.3g} and was not counted; try -n 1 if you know that there is a "
        "source, "
        + (f"--threshold {threshold:g} to count one so weak, " if threshold else "")
        + "--band LOW HIGH round the sound's frequencies, or `shamans-fast check` on some speech "
        "to find faults of the set-up"
    )


def _threshold_that_counts(
    audio: np.ndarray, svs: SteeringVectors, options: dict[str, Any], strength: float
) -> float | None:
    """Tried out, since a method may rate a source lower when it is not told the count."""
    for share in (1.0, 0.5):
        threshold = float(_TWO_DIGITS_DOWN.create_decimal_from_float(share * strength))
        if threshold and len(localize(audio, svs, **{**options, "threshold": threshold})):
            return threshold
    return None


def compile_kernels(_: argparse.Namespace) -> None:
    from ..kernels.compiler.native import build_library  # Slow to import.

    if decorators.IS_JIT_OFF:
        raise InputError("nothing can be compiled while NUMBA_DISABLE_JIT is set; unset it")
    path = build_library()
    if not library.is_native_wanted():
        say("warning: the library is not used while SHAMANS_FAST_NATIVE is 0")
    print(f"The kernels are in {path}")
