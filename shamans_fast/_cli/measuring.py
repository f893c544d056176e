"""The commands that describe an array from measurements."""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .._arrays.interpolation import METHODS as INTERPOLATORS
from .._arrays.measurements import DIRECT_WINDOW, steering_values
from .._arrays.recorded import estimate_responses
from .._arrays.steering import SteeringVectors
from .._geometry.grid import Grid
from .._io.files import reading
from .._io.response_table import Takes, read_takes
from .._support import checks
from ..errors import InputError
from . import checking, inputs
from .inputs import GRID_HELP, parse_channels, parse_grid
from .output import as_text


def add_commands(command: Callable[[str, object, str], argparse.ArgumentParser]) -> None:
    checking.add_commands(command)
    _add_fit_arguments(command("fit", fit, "interpolate measured directions, and save them"))


def _add_fit_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "measurements",
        metavar="MEASUREMENTS",
        help="a table of responses or recordings, a SOFA, SPEAR or HARK file, or a saved .npz",
    )
    add("-o", "--output", required=True, metavar="NPZ")
    add(
        "--method",
        choices=["steerer", *INTERPOLATORS],
        default="steerer",
        help="all but the first work without torch",
    )
    add("--grid", type=parse_grid, help=f"{GRID_HELP} (default: what the measurements cover)")
    add("--fs", "--rate", type=int, help="sample rate of the result (default: the measurements')")
    add("--window", type=float, metavar="S", help="seconds of direct path to keep (default: 0.003)")
    add("--channels", type=parse_channels, help="the microphones, if the responses hold more")
    add(
        "--kind",
        choices=["responses", "recordings"],
        help="what a table's files hold: impulses, or speech or noise (default: as they sound)",
    )
    add("--seed", type=int, default=0)


def fit(arguments: argparse.Namespace) -> None:
    checking.check_array_output(arguments)
    measured = _load(arguments)
    if silent := np.flatnonzero(~measured.values.any(axis=(0, 1))).tolist():
        checks.warn(f"the responses are silent in channels {silent}; pick others with --channels")
    grid = _covered_by(measured.grid) if arguments.grid is None else arguments.grid
    if arguments.method == "steerer":
        from ..steerer import NeuralSteerer

        dense = NeuralSteerer.fit(measured, seed=arguments.seed).render(grid)
    else:
        dense = measured.interpolate(grid, method=arguments.method)
    dense.save(arguments.output)
    print(f"{len(measured.grid)} measured directions -> {dense} in {as_text(arguments.output)}")


def _load(arguments: argparse.Namespace) -> SteeringVectors:
    path, kind = arguments.measurements, arguments.kind
    if Path(path).suffix.lower() not in inputs.MEASURED_SUFFIXES:
        takes = read_takes(path)
        is_impulse = takes.are_impulses if kind is None else kind == "responses"
        with reading(path, "measurements", "check its files and directions"):
            if not is_impulse:
                return _from_recordings(takes, arguments)
            window = DIRECT_WINDOW if arguments.window is None else arguments.window
            measured = SteeringVectors(
                *steering_values(takes.as_responses(), arguments.fs, None, window)
            )
    elif kind is not None:
        raise InputError(f"--kind applies to a table of audio files, not to {path}; leave it out")
    else:
        measured = inputs.load_measured(path, arguments.fs, arguments.window)
    if arguments.fs not in (None, measured.fs):
        raise InputError(
            f"the saved file is for {measured.fs} Hz, and serves other rates as it is; "
            "leave --fs out"
        )
    channels = arguments.channels
    return measured if channels is None else inputs.only_microphones(measured, channels)


def _from_recordings(takes: Takes, arguments: argparse.Namespace) -> SteeringVectors:
    """Channels are picked first, since one that is no microphone would spoil the others."""
    if arguments.window is not None:
        raise InputError(
            "--window applies to impulse responses, and these sound like speech or noise; "
            "leave it out, or add --kind responses"
        )
    channels, width = arguments.channels, len(takes.audio[0])
    inputs.check_channels_exist(channels or [0], width)
    picked = [take[channels or slice(None)] for take in takes.audio]
    estimated = estimate_responses(picked, takes.directions, takes.fs, None)
    measured = SteeringVectors(*steering_values(estimated, arguments.fs, None, None))
    return measured._replaced(channel_map=channels, stream_channels=channels and width)


def _covered_by(measured: Grid) -> Grid:
    """A dense grid where the measurements are: elsewhere the response is a guess."""
    elevation = measured.elevation
    if np.ptp(elevation) > 10.0:
        return Grid.hemisphere(500) if elevation.min() > -5.0 else Grid.sphere(1000)
    azimuth = np.sort(measured.azimuth)
    gaps = np.diff(azimuth, append=azimuth[0] + 360.0)
    if not 120.0 < gaps.max() < 360.0:
        return Grid.from_angles(Grid.circle(72).azimuth, elevation.mean())
    last = gaps.argmax()
    arc = Grid.arc(azimuth[last] + gaps[last], azimuth[last], round((360.0 - gaps[last]) / 5) + 1)
    return Grid.from_angles(arc.azimuth, elevation.mean())
