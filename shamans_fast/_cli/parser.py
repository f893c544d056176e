"""The commands' arguments."""

import argparse
from typing import NoReturn

from .. import __version__
from .._methods.options import METHOD_NAMES
from ..errors import InputError
from . import commands, measuring
from .commands import compile_kernels
from .inputs import GRID_HELP, add_array_arguments, parse_channels, parse_grid, parse_seat
from .recordings import add_raw_arguments


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="shamans-fast", description="Tell where sounds come from.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: object, summary: str) -> argparse.ArgumentParser:
        added = subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(run=run)
        return added

    demo = command("demo", commands.demo, "locate three simulated talkers in a bundled clip")
    demo.add_argument("--plot", metavar="PNG", help="save a picture of the result")
    demo.add_argument("--audio", "-o", metavar="FOLDER", help="write each talker's own audio")
    _add_overwrite(demo)
    command("devices", commands.devices, "list the array presets")

    locate = command("locate", commands.locate, "locate the sources in a recording")
    locate.add_argument(
        "files", nargs="+", metavar="FILE", help="one multichannel file, or one per microphone"
    )
    _add_localizer_arguments(locate)
    add_raw_arguments(locate)
    locate.add_argument("--threads", type=int, help="threads to use (default: 1)")
    locate.add_argument("--json", action="store_true", help="print one JSON object")

    _add_track_arguments(command("track", _track, "follow sources; print a JSON line per step"))
    _add_separate_arguments(command("separate", _separate, "write each source's own audio"))
    measuring.add_commands(command)
    command("compile", compile_kernels, "build the kernels now, so that later runs start faster")
    return parser


def _track(arguments: argparse.Namespace) -> None:
    from .track import track  # With its inputs and views, which would slow every other command.

    track(arguments)


def _separate(arguments: argparse.Namespace) -> None:
    from .separating import separate

    separate(arguments)


def _add_overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier run's audio")


def _add_audio_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--seat",
        action="extend",
        type=parse_seat,
        nargs="+",
        metavar="AZIMUTH[,ELEVATION]",
        help="write the audio of these directions, in degrees: 30 150, or 30,20 150,20",
    )
    add("--speech-only", action="store_true", help="write no audio of sources that are not speech")
    add("--no-dereverberate", dest="dereverberate", action="store_false", help="keep late echoes")
    _add_overwrite(parser)


def _add_separate_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="one multichannel file, or one per microphone")
    add("-o", "--output", required=True, metavar="FOLDER", help="for the WAV files and turns.rttm")
    _add_localizer_arguments(parser)
    _add_audio_arguments(parser)
    add_raw_arguments(parser)


def _add_localizer_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_array_arguments(parser)
    add("-n", "--n-src", type=int, metavar="N", help="number of sources (default: count them)")
    add("--method", choices=METHOD_NAMES, default="shamans")
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="hertz (default: 100 8000)")
    add("--threshold", type=float, help="strength from which a source is counted")
    add("--seat-width", type=float, metavar="DEGREES", help="of one person's place (default: 25)")
    add(
        "--noise",
        action="append",
        metavar="FILE",
        help="an unwanted sound alone, recorded like the input (repeat for a file per microphone)",
    )
    add(
        "--playback",
        type=parse_channels,
        metavar="CHANNELS",
        help="channels of the input that hold what the device plays, to be taken out of the rest",
    )
    add("--grid", type=parse_grid, help=f"directions to search: {GRID_HELP}")
    add("--plot", metavar="PNG", help="save a picture of the result")


def _add_track_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="audio files, or - for PCM (raw, WAV, W64, AU, AIFF, CAF) on standard input",
    )
    add(
        "--device", nargs="?", const="", help="record from this sound card (alone: the default one)"
    )
    _add_localizer_arguments(parser)
    for name, default, meaning in [
        ("window", 1.0, "of audio behind each result"),
        ("step", 0.1, "between results"),
        ("birth", 0.2, "that a new source must last"),
        ("death", 1.0, "for which an absent source keeps its id"),
    ]:
        add(
            f"--{name}",
            type=float,
            default=default,
            metavar="S",
            help=f"seconds {meaning} (default: {default})",
        )
    add("--view", action="store_true", help="draw the sources live in the terminal")
    add("--summary", action="store_true", help="end with a row per seat, on standard error")
    add("--csv", metavar="FILE", help="write a row for each source of each step")
    add("--audio", metavar="FOLDER", help="write each track's own audio as it goes")
    _add_audio_arguments(parser)
    add_raw_arguments(parser, "raw PCM or a sound card")
