"""The `separate` command. It reads its input several times, and never holds it."""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np

from .._arrays.steering import SteeringVectors
from .._io.audio import AudioFiles, LazyAudio
from .._result import Result
from .._support.progress import Progress
from ..errors import InputError, InputWarning
from ..separation._offline import Job
from . import inputs, recordings
from .folders import SourceFolder
from .output import angles, as_text
from .selection import localizer_options, selection_for


def separate(arguments: argparse.Namespace) -> None:
    if arguments.files == ["-"]:
        raise InputError(
            "separate reads its input again, so give a file; for a pipe, use track - --audio"
        )
    inputs.check_plot(arguments)
    files, svs = recordings.open_files(arguments)
    with files:
        selection = selection_for(arguments, svs, files.n_channels)
        options = localizer_options(arguments, selection, files.fs, files.n_channels)

    def blocks() -> Iterator[np.ndarray]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # They have been given.
            again, position = AudioFiles(arguments.files, raw=files.raw), 0
        with again:
            for block in again.blocks():
                yield selection(block, position)
                position += len(block)

    with SourceFolder(arguments.output, arguments) as folder:
        audio = LazyAudio(blocks, selection(np.zeros((0, files.n_channels))).shape[1])
        job = Job(audio, svs, arguments.n_src, options, **inputs.separation_options(arguments))
        sources = _write(job, folder, arguments.files[0])
    if arguments.plot and len(sources):
        sources.plot(arguments.plot)


def write_demo(clip: np.ndarray, svs: SteeringVectors, arguments: argparse.Namespace) -> None:
    with SourceFolder(arguments.audio, arguments) as folder:
        print()
        _write(Job(clip, svs, None, {}), folder, "demo")


def _write(job: Job, folder: SourceFolder, recording: str) -> Result:
    def blocks() -> Iterator[np.ndarray]:
        with Progress("separating", job.n_samples) as progress:
            for block in job.blocks():
                yield block
                progress.advance(len(block))

    sources, paths = folder.write(job, blocks(), recording)
    if not paths:
        return sources
    print("azimuth  elevation  file")
    for azimuth, elevation, path in zip(sources.azimuth, sources.elevation, paths, strict=False):
        print(f"{angles(azimuth, elevation)}  {as_text(str(path))}")
    print(f"Who sounded when is in {as_text(str(paths[-1]))}")
    return sources
