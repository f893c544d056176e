"""From command-line words to arrays, grids, channels and options."""

import argparse
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._arrays.acoustics import SPEED_OF_SOUND
from .._arrays.ambisonics import AMBISONIC_RATE, CONVENTIONS, ORDERS_BY_WIDTH
from .._arrays.devices import PRESETS
from .._arrays.frames import fast_length
from .._arrays.measurements import DIRECT_WINDOW
from .._arrays.steering import SteeringVectors
from .._geometry.grid import Grid
from .._geometry.positions import METRES_PER_UNIT
from .._plot import picture_format
from .._support import checks
from ..errors import InputError

GRID_HELP = "circle:N, hemisphere:N, sphere:N or arc:START:STOP:N"
MEASURED_SUFFIXES = (".npz", ".sofa", ".h5", ".hdf5", ".zip")


def parse_grid(text: str) -> Grid:
    kind, *numbers = text.lower().split(":")
    try:
        if kind in ("circle", "hemisphere", "sphere") and len(numbers) <= 1:
            return getattr(Grid, kind)(*map(int, numbers))
        if kind == "arc" and len(numbers) in (2, 3):
            return Grid.arc(float(numbers[0]), float(numbers[1]), *map(int, numbers[2:]))
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from error
    raise argparse.ArgumentTypeError(
        f"{text!r} is no grid; write circle:60, hemisphere:300, sphere:600 or arc:0:180:31"
    )


def parse_channels(text: str) -> list[int]:
    channels: list[int] = []
    for part in re.split(r"[,\s]+", text.strip()):
        match = re.fullmatch(r"(\d{1,3})(?:-(\d{1,3}))?", part)
        if not match:
            raise argparse.ArgumentTypeError(f"{text!r} is no list of channels; write 1-4 or 2,0,1")
        first, last = int(match[1]), int(match[2] or match[1])
        channels += range(first, last + 1) if first <= last else range(first, last - 1, -1)
    if len(set(channels)) < len(channels):
        raise argparse.ArgumentTypeError(f"{text!r} repeats a channel; name each once")
    return channels


def parse_seat(text: str) -> tuple[float, float]:
    azimuth, _, elevation = text.partition(",")
    with suppress(ValueError):
        if abs(float(elevation or 0)) <= 90:
            return float(azimuth), float(elevation or 0)
    raise argparse.ArgumentTypeError(
        f"{text!r} is no direction; write 30 150 for two azimuths, or 30,20 with an elevation"
    )


def separation_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        "directions": Grid.from_angles(*zip(*arguments.seat, strict=True))
        if arguments.seat
        else None,
        "dereverberate": arguments.dereverberate,
        "speech_only": arguments.speech_only,
    }


def check_channels_exist(channels: list[int], width: int, flag: str = "--channels") -> None:
    if max(channels) >= width:
        raise InputError(
            f"{flag} names channel {max(channels)}, but the input has 0 to {width - 1}; "
            "count from 0"
        )


def only_microphones(measured: SteeringVectors, channels: list[int]) -> SteeringVectors:
    """The `--channels` of measurements. The result still takes the whole stream."""
    width = measured.values.shape[2]
    check_channels_exist(channels, width)
    places = measured.channel_map or range(width)
    return measured._mapped(
        lambda values: values[:, :, channels],
        mics=None if measured.mics is None else measured.mics[channels],
        channel_map=tuple(places[i] for i in channels),
        stream_channels=measured.stream_channels or width,
    )


def load_measured(
    path: str, fs: float | None, window: float | None = None, n_fft: int | None = None
) -> SteeringVectors:
    """Measured steering vectors of any kind. What has no known suffix is a table of files."""
    suffix = Path(path).suffix.lower()
    if suffix == ".sofa":
        return SteeringVectors.from_sofa(path, fs, n_fft, window=window)
    if suffix not in MEASURED_SUFFIXES:
        window = DIRECT_WINDOW if window is None else window
        return SteeringVectors.from_response_files(path, fs, n_fft, window=window)
    if window is not None:
        raise InputError(f"--window does not apply to a {suffix} file; leave it out")
    if suffix == ".zip":
        return SteeringVectors.from_hark(path, fs=fs, n_fft=n_fft)
    if suffix != ".npz":
        return SteeringVectors.from_spear(path, fs, n_fft)
    svs = SteeringVectors.load(path)
    fixed = fast_length(svs.n_fft * fs / svs.fs) if fs and fs != svs.fs else svs.n_fft
    if n_fft not in (None, fixed):
        raise InputError(
            f"--n-fft cannot change {path}, which was saved for frames of {fixed} samples at this "
            "rate; leave it out, or make the file again with that n_fft"
        )
    return svs


def load_array(
    arguments: argparse.Namespace, fs: float | None, width: int | None = None
) -> SteeringVectors:
    """The steering vectors that `--array` and its options describe.

    The input's `width`, where it is known, sets the order of Ambisonics.
    """
    name, rotation = arguments.array, arguments.rotation
    grid, n_fft, speed = (getattr(arguments, n, None) for n in ("grid", "n_fft", "speed_of_sound"))
    if name not in PRESETS and not os.path.exists(name):
        raise InputError(
            f"--array {name!r} is neither a file nor a preset; the presets are {', '.join(PRESETS)}"
        )
    if name not in PRESETS and Path(name).suffix.lower() not in MEASURED_SUFFIXES:
        return SteeringVectors.from_geometry(
            name,
            fs,
            grid,
            n_fft,
            units=arguments.units,
            rotation=rotation,
            allow_large=arguments.allow_large,
            speed_of_sound=speed,
        )
    if arguments.units:
        checks.warn("--units has no effect without a geometry file; leave it out")
    if name in PRESETS and name not in CONVENTIONS:
        speed = SPEED_OF_SOUND if speed is None else speed
        return SteeringVectors.from_device(
            name, fs, grid, n_fft, rotation=rotation, speed_of_sound=speed
        )
    if speed is not None:
        reason = "Ambisonics has no delays" if name in PRESETS else "the file fixes the delays"
        checks.warn(f"--speed-of-sound has no effect, since {reason}; leave it out")
    if name in CONVENTIONS:
        used = arguments.channels or range(width or 0)
        order = _ambisonic_order(
            len({*used} - {*(getattr(arguments, "playback", None) or ())}) or None
        )
        return SteeringVectors.ambisonics(
            order,
            AMBISONIC_RATE if fs is None else fs,
            convention=name,
            grid=grid,
            n_fft=n_fft,
            rotation=rotation,
        )
    svs = load_measured(name, fs, n_fft=n_fft)
    if rotation:
        svs = svs._turned(rotation)
    return svs if grid is None else svs.interpolate(grid)


def _ambisonic_order(width: int | None) -> int:
    if width is not None and width not in ORDERS_BY_WIDTH:
        raise InputError(
            f"the input has {width} channels, but Ambisonics of first to third order has 4, 9 or "
            "16; check --array, or pick the first of a higher order with --channels 0-15"
        )
    return ORDERS_BY_WIDTH[width or 4]


def check_no_input(path: str | Path, arguments: argparse.Namespace) -> None:
    """Refuse to replace or remove a file that the command reads, under whatever name."""
    given = vars(arguments)
    inputs = [given.get("array"), given.get("measurements")]
    inputs += [*given.get("files", []), *(given.get("noise") or [])]
    for name in filter(None, inputs):
        with suppress(OSError):  # Either may not exist.
            if os.path.samestat(os.stat(path), os.fstat(0) if name == "-" else os.stat(name)):
                raise InputError(f"{path} is an input too; choose another place for the output")


def check_output(path: str, arguments: argparse.Namespace) -> None:
    """Find out before the work whether its result has a place to go."""
    if not Path(path).absolute().parent.is_dir() or os.path.isdir(path):
        raise InputError(f"cannot write {path}; name a file in a folder that exists")
    check_no_input(path, arguments)


def check_plot(arguments: argparse.Namespace) -> None:
    if arguments.plot is not None:
        picture_format(arguments.plot)
        check_output(arguments.plot, arguments)


def add_array_arguments(parser: argparse.ArgumentParser) -> None:
    """Add what `inputs.load_array` and `selection.selection_for` read, but for --grid."""
    add = parser.add_argument
    parser.set_defaults(adaptor=None)
    add(
        "--array",
        required=True,
        metavar="PRESET_OR_FILE",
        help="a preset, a geometry file, a saved .npz, a SOFA, SPEAR or HARK file",
    )
    add("--channels", type=parse_channels, help="pick and order channels from 0, as 1-4 or 2,0,1")
    add(
        "--units",
        type=str.lower,
        choices=METRES_PER_UNIT,
        help="of a geometry file (default: as it states, or m)",
    )
    add(
        "--rotation",
        type=float,
        default=0.0,
        metavar="DEGREES",
        help="turn the array counter-clockwise",
    )
    add("--allow-large", action="store_true", help="accept an array wider than 10 m")
    add("--n-fft", type=int, metavar="N", help="samples in a frame (default: 16 ms of them)")
    add(
        "--speed-of-sound",
        type=float,
        metavar="M_PER_S",
        help="for a preset or a geometry file (default: as it states, or 343)",
    )
