"""The `track` command."""

import argparse
import codecs
import csv
import json
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._arrays.devices import firmware_advice
from .._arrays.steering import SteeringVectors
from .._geometry.directions import azimuth_of, elevation_of, unit_vectors
from .._io.files import atomic_write
from .._plot import plot_tracks
from .._result import flat_rows
from .._stream import Stream
from .._support import checks
from .._support.progress import Progress
from .._warmup import warmup
from ..errors import InputError
from . import inputs, recordings
from .backlog import Blocks
from .folders import TrackFolder
from .output import angles, say, step_line
from .pipe import StandardInput
from .selection import Selection, localizer_options, selection_for
from .sound_card import sound_card_blocks
from .view import View

_COMPLAINT_SECONDS = 1.0
_CSV_COLUMNS = [
    *("time", "seat_id", "track_id", "active", "azimuth", "elevation", "strength", "index"),
    *("azimuth_uncertainty", "elevation_uncertainty"),
]


class _Input(NamedTuple):
    svs: SteeringVectors
    selection: Selection
    options: dict[str, Any]
    blocks: Blocks
    n_samples: int  # 0 if unknown.
    is_recording: Callable[[], bool]


def track(arguments: argparse.Namespace) -> None:
    if (arguments.device is None) == (not arguments.files):
        raise InputError("give one input: audio files, - for standard input, or --device")
    inputs.check_plot(arguments)
    if arguments.csv is not None:
        inputs.check_output(arguments.csv, arguments)
    if arguments.audio is None and (arguments.seat or arguments.speech_only):
        raise InputError("--seat and --speech-only choose the audio to write; add --audio FOLDER")
    if arguments.audio is None and (arguments.overwrite or not arguments.dereverberate):
        checks.warn("--overwrite and --no-dereverberate have no effect without --audio")
    view = View() if arguments.view else None
    tracks: dict[int, list[tuple[float, float]]] = defaultdict(list)
    summary, lost, end = Summary(arguments.step), _LostAudio(), 0.0

    def conclude() -> None:
        if arguments.summary and end:
            print(summary.table(), file=sys.stderr)
        if arguments.plot and end:
            plot_tracks(tracks, end, arguments.plot)

    # Ctrl-C is how live tracking is meant to end.
    with ExitStack() as last, suppress(KeyboardInterrupt), ExitStack() as stack:
        last.callback(conclude)  # What was tracked is kept if the input fails.
        if arguments.audio is not None:
            folder = stack.enter_context(TrackFolder(arguments.audio, arguments))
        svs, selection, options, blocks, n_samples, is_recording = _open(arguments, stack)
        timing = {name: getattr(arguments, name) for name in ("window", "step", "birth", "death")}
        if arguments.audio is not None:
            options |= inputs.separation_options(arguments)
            push = stack.enter_context(folder.recording(svs, arguments.n_src, timing | options))
        else:
            push = Stream(svs, arguments.n_src, **timing, **options).push
        table = None
        # Lines, a bar and a picture on one terminal would garble each other.
        is_terminal = sys.stdout.isatty()
        show = None if n_samples and not (is_terminal or view) else False
        progress = stack.enter_context(Progress("tracking", n_samples, show))
        stack.callback(lost.report)
        if view:
            stack.enter_context(view.opened())
        position = 0
        for block, dropped in blocks:
            lost.add(dropped / options["fs"])
            audio, position = selection(block, position + dropped), position + dropped + len(block)
            for result in push(audio):
                end = round(result.time + lost.seconds, 6)
                line = step_line(result, end)
                if view:
                    view.show(line, is_paced=is_recording())
                if not (view and is_terminal):
                    print(json.dumps(line), flush=True)
                if arguments.csv is not None:  # A run with no result replaces no earlier file.
                    table = table or _csv_writer(arguments.csv, last)
                    table(flat_rows(line))
                if arguments.summary:
                    summary.add(line)
                for source in line["sources"] if arguments.plot else []:
                    tracks[source["seat_id"]].append((end, source["azimuth"]))
            progress.advance(len(block))
        if not end:
            raise InputError(
                f"the input ended before the first step of {arguments.step} s; give more audio"
            )


def _csv_writer(path: str, stack: ExitStack) -> Callable[[list[dict[str, Any]]], None]:
    """The file appears when tracking ends, also by Ctrl-C or a failure of the input."""
    writing = ExitStack()
    file = codecs.getwriter("utf-8")(writing.enter_context(atomic_write(path)))
    stack.callback(writing.close)
    writer = csv.DictWriter(file, _CSV_COLUMNS)
    writer.writeheader()
    return writer.writerows


def _open(arguments: argparse.Namespace, stack: ExitStack) -> _Input:
    def settings(fs: float, width: int) -> tuple[SteeringVectors, Selection, dict[str, Any]]:
        selection = selection_for(arguments, svs, width)
        return svs, selection, localizer_options(arguments, selection, fs, width)

    if arguments.files and arguments.files != ["-"]:
        files, svs = recordings.open_files(arguments)
        stack.enter_context(files)
        chosen = settings(files.fs, files.n_channels)
        blocks = ((block, 0) for block in files.blocks())
        return _Input(*chosen, blocks, files.n_samples, lambda: True)

    pipe = StandardInput() if arguments.files else None
    if pipe and pipe.header:
        layout = pipe.header.layout
        svs = recordings.array_for(arguments, layout.fs, layout.n_channels, pipe.header)
    else:
        svs, layout = recordings.array_and_layout(arguments)
    chosen = settings(layout.fs, layout.n_channels)
    # Before the first block, or live input would start behind.
    warmup(arguments.method)
    if pipe:
        return _Input(*chosen, pipe.blocks(layout), 0, pipe.is_recording)
    advice = firmware_advice(svs.mics, svs.stream_channels)
    card = sound_card_blocks(arguments.device, layout, advice)
    return _Input(*chosen, stack.enter_context(closing(card)), 0, lambda: False)


class _LostAudio:
    """Counts the seconds that were dropped, and says so, but not for every block."""

    def __init__(self) -> None:
        self.seconds = self._reported = self._next_report = 0.0

    def add(self, seconds: float) -> None:
        self.seconds += seconds
        if time.monotonic() >= self._next_report:
            self.report()

    def report(self) -> None:
        if self.seconds > self._reported:
            say(
                f"warning: falling behind, dropped {self.seconds - self._reported:.2f} s of audio; "
                "read the output faster, or use a coarser --grid or a longer --step"
            )
            self._reported, self._next_report = self.seconds, time.monotonic() + _COMPLAINT_SECONDS


@dataclass
class _Track:
    first: float
    last: float = 0.0
    n_steps: int = 0
    total: np.ndarray = field(default_factory=lambda: np.zeros(3))  # Of unit vectors.


class Summary:
    """Takes the lines of `track`, which are `step` seconds apart."""

    def __init__(self, step: float) -> None:
        self._step = step
        self._tracks: dict[int, _Track] = {}

    def add(self, line: dict[str, Any]) -> None:
        for source in line["sources"]:
            track = self._tracks.setdefault(source["seat_id"], _Track(line["time"]))
            track.total += unit_vectors(source["azimuth"], source["elevation"])
            track.last, track.n_steps = line["time"], track.n_steps + source["active"]

    def table(self) -> str:
        if not self._tracks:
            return "no track found"
        rows = [" seat  azimuth  elevation  first (s)  last (s)  active (s)"]
        for number, track in sorted(self._tracks.items()):
            mean = track.total / (np.linalg.norm(track.total) or 1.0)
            rows.append(
                f"{number:5}  {angles(float(azimuth_of(mean)), float(elevation_of(mean)))}  "
                f"{track.first:9.2f}  {track.last:8.2f}  {track.n_steps * self._step:10.2f}"
            )
        return "\n".join(rows)
