"""From command-line words to audio: files with a header or without, and their array."""

import argparse
from contextlib import ExitStack
from typing import Any

from .._arrays.steering import SteeringVectors
from .._frontend.setup import microphone_places
from .._io.audio import RAW_SUFFIXES, AudioFiles, is_headerless
from .._io.headers import Header
from .._io.pcm import PCM_FORMATS, Layout
from .._support import checks
from . import inputs
from .selection import believe_header


class _Format(argparse.Action):
    """Tells a --format that was given from its default."""

    def __call__(self, _: Any, namespace: argparse.Namespace, value: Any, *__: Any) -> None:
        namespace.format, namespace.has_format = value, True


def add_raw_arguments(parser: argparse.ArgumentParser, of: str = "raw PCM") -> None:
    add = parser.add_argument
    add("--fs", "--rate", type=int, help=f"sample rate of {of} (default: the array's)")
    add(
        "--format",
        type=str.lower,
        action=_Format,
        choices=PCM_FORMATS,
        default="s16_le",
        metavar="FORMAT",
        help=f"of raw PCM: {', '.join(PCM_FORMATS)} (default: s16_le)",
    )
    add("--input-channels", type=int, metavar="N", help=f"width of {of} (default: the array's)")
    parser.set_defaults(has_format=False)


def open_files(arguments: argparse.Namespace) -> tuple[AudioFiles, SteeringVectors]:
    """The files, for the caller to close, and the array that recorded them."""
    paths, is_ordered = arguments.files, arguments.channels is not None
    raw = [path for path in paths if arguments.has_format or path.lower().endswith(RAW_SUFFIXES)]
    if any(map(is_headerless, raw)):
        svs, layout = array_and_layout(arguments, len(paths))
        if not arguments.has_format:
            checks.warn(
                f"{raw[0]} has no header, and is taken for {layout.n_channels} channels of "
                f"{layout.format} at {layout.fs} Hz; confirm or correct that with --format, "
                "--input-channels and --fs"
            )
        return AudioFiles(paths, raw=layout, is_ordered=is_ordered), svs
    with ExitStack() as stack:
        files = stack.enter_context(AudioFiles(paths, is_ordered=is_ordered))
        svs = array_for(arguments, files.fs, files.n_channels, files.header)
        stack.pop_all()
    return files, svs


def array_for(
    arguments: argparse.Namespace, fs: float, width: int, header: Header | None
) -> SteeringVectors:
    """The array, for an input whose header states `fs` and `width`."""
    for flag, given, stated in [
        ("--fs", arguments.fs, fs),
        ("--input-channels", arguments.input_channels, width),
    ]:
        if given not in (None, stated):
            checks.warn(f"the input's header states {stated}, which overrules {flag}; leave it out")
    width = believe_header(arguments, header, width)
    return inputs.load_array(arguments, fs, width)


def array_and_layout(
    arguments: argparse.Namespace, n_files: int = 1
) -> tuple[SteeringVectors, Layout]:
    """For an input that states nothing. What the flags do not say is the array's."""
    width = arguments.input_channels
    if width is not None:
        checks.integer("--input-channels", width, 1, checks.MAX_CHANNELS)
    elif n_files > 1:
        width = 1
    if arguments.fs is not None:
        checks.sample_rate(arguments.fs)
    svs = inputs.load_array(arguments, arguments.fs, width and width * n_files)
    playback = tuple(getattr(arguments, "playback", None) or ())
    widths = microphone_places(svs._n_channels, svs, playback)
    width = width or (svs.stream_channels if svs.stream_channels in widths else 0) or min(widths)
    return svs, Layout(arguments.fs or svs.fs, width, arguments.format)
