"""The `separate` command. It reads its input twice, and never holds it."""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .. import separation
from .._arrays.steering import SteeringVectors
from .._geometry.grid import Grid
from .._io.audio import AudioFiles
from .._localizer import Pipeline
from .._methods.options import parse_options
from .._result import Result
from .._support.progress import Progress
from ..errors import InputError, InputWarning
from ..separation._offline import checked_count, seats, separator_for
from ..separation._sections import located, microphone_rows
from . import inputs, recordings
from .folders import SourceFolder
from .options import localizer_options
from .output import angles, as_text, say
from .selection import selection_for

_SECTION = 20.0  # Seconds.
_LOCATING = 0.1  # Its share of the work.


def separate(arguments: argparse.Namespace) -> None:
    if arguments.files == ["-"]:
        raise InputError(
            "separate reads its input twice, so give a file; for a pipe, use track - --audio"
        )
    inputs.check_plot(arguments.plot)
    files, svs = recordings.open_files(arguments)
    with files:
        selection = selection_for(arguments, svs, files.n_channels)
        options = localizer_options(arguments, selection, files.fs, files.n_channels)
    pipeline = Pipeline(svs, parse_options(options), options.get("noise"))
    n_src, known = checked_count(arguments.n_src), None
    if arguments.seat:
        known = seats(Grid.from_angles(*np.transpose(arguments.seat)), n_src, pipeline.setup)
    folder = SourceFolder(arguments.output, arguments.overwrite)

    def sections(share: float) -> Iterator[np.ndarray]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # They have been given.
            again = AudioFiles(arguments.files, raw=files.raw)
        with again:
            for block in again.blocks(round(_SECTION * files.fs)):
                yield selection(block)
                progress.advance(share * len(block))

    with Progress("separating", files.n_samples, None if files.n_samples else False) as progress:
        found = located(pipeline, sections(_LOCATING), n_src if known is None else None)
        sources = found if known is None else known  # Locating has shown the input's flaws.
        if len(sources):
            separator = separator_for(
                svs, pipeline, sources, options.get("noise"), arguments.dereverberate
            )
            rows = microphone_rows(sections(1.0 - _LOCATING), pipeline.setup)
            paths = folder.write(
                sources, separator(rows), files.fs, arguments.files[0], separator.turns
            )
    if not len(sources):
        folder.remove_earlier()
        cure = (
            "check that it is not silent"
            if arguments.n_src
            else "try -n 1, --seat or a lower --threshold"
        )
        say(f"no source was found in the input, so {folder.path} holds no audio; {cure}")
        return
    _list(sources, paths)
    if arguments.plot:
        sources.plot(arguments.plot)


def write_demo(clip: np.ndarray, svs: SteeringVectors, arguments: argparse.Namespace) -> None:
    folder, found = (
        SourceFolder(arguments.audio, arguments.overwrite),
        separation.separate(clip, svs),
    )
    print()
    _list(
        found.sources,
        folder.write(found.sources, [found.audio], found.fs, "demo", lambda: found.turns),
    )


def _list(sources: Result, paths: list[Path]) -> None:
    print("azimuth  elevation  file")
    for azimuth, elevation, path in zip(sources.azimuth, sources.elevation, paths, strict=False):
        print(f"{angles(azimuth, elevation)}  {as_text(str(path))}")
    print(f"Who sounded when is in {as_text(str(paths[-1]))}")
