"""The commands that hold an array's description against speech."""

import argparse
import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import numpy as np

from .._arrays.steering import SteeringVectors
from ..errors import InputError
from . import inputs, recordings
from .inputs import add_array_arguments
from .output import as_text
from .selection import adapted, selection_for

_PROBLEM = 1


def add_commands(command: Callable[[str, object, str], argparse.ArgumentParser]) -> None:
    checking = command("check", check, "find faults of the set-up, from some seconds of speech")
    fitting = command("calibrate", calibrate, "correct an array from a minute of speech round it")
    for parser in (checking, fitting):
        parser.add_argument(
            "files", nargs="+", metavar="FILE", help="one multichannel file, or one per microphone"
        )
        add_array_arguments(parser)
        recordings.add_raw_arguments(parser)
    checking.add_argument("--json", action="store_true", help="print one JSON object")
    fitting.add_argument("-o", "--output", required=True, metavar="NPZ")
    fitting.add_argument(
        "--grid", type=inputs.parse_grid, help=f"to save: {inputs.GRID_HELP} (default: the array's)"
    )


def check(arguments: argparse.Namespace) -> int:
    from .. import calibration  # Slow to import, and other commands do not need it.

    audio, svs, fs = _read(arguments)
    report = calibration.check(audio, svs, fs=fs, channels=arguments.channels)
    print(json.dumps({"ok": report.ok, **asdict(report)}) if arguments.json else report)
    return 0 if report.ok else _PROBLEM


def calibrate(arguments: argparse.Namespace) -> None:
    from .. import calibration

    check_array_output(arguments)
    audio, svs, fs = _read(arguments)
    lines: list[str] = []
    svs = calibration.calibrate(audio, svs, fs=fs, channels=arguments.channels, report=lines.append)
    svs.save(arguments.output)
    print(*lines, f"{svs} in {as_text(arguments.output)}", sep="\n")


def check_array_output(arguments: argparse.Namespace) -> None:
    inputs.check_output(path := arguments.output, arguments)
    if Path(path).suffix.lower() != ".npz":
        raise InputError(f"--array would not know {path} as a saved array; end the name in .npz")


def _read(arguments: argparse.Namespace) -> tuple[np.ndarray, SteeringVectors, float]:
    """All channels, since those that were not picked may be the right ones."""
    files, svs = recordings.open_files(arguments)
    with files:
        audio = adapted(files.read(), selection_for(arguments, svs, files.n_channels).adaptor)
    return audio, svs, files.fs
