"""The commands that give one answer: demo, devices and locate."""

import argparse
import json
import sys
from importlib.resources import as_file

import numpy as np

from .._arrays.ambisonics import CONVENTIONS
from .._arrays.devices import DEVICES
from .._arrays.steering import SteeringVectors
from .._io.audio import AudioFiles
from .._localizer import localize
from .._result import Result
from .._support.resources import data_folder
from . import inputs, recordings
from .options import localizer_options
from .output import say, source_table, text_spectrum
from .selection import selection_for


def demo(arguments: argparse.Namespace) -> None:
    inputs.check_plot(arguments.plot)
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
    inputs.check_plot(arguments.plot)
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
        from .near_miss import near_miss

        sys.stdout.flush()  # The answer need not wait for the advice.
        if advice := near_miss(audio, svs, options):
            say(advice)


def _draw(result: Result, path: str | None, as_text: bool) -> None:
    if path is not None:
        result.plot(path)
    elif as_text and sys.stdout.isatty() and result.spectrum.any():
        print("\n" + text_spectrum(result))
