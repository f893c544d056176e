"""The options of a localizer, with the recording that `--noise` names."""

import argparse
from typing import Any

import numpy as np

from .._io.audio import RAW_SUFFIXES, AudioFiles, is_headerless
from .._io.pcm import Layout
from .._support import checks
from ..errors import InputError
from .selection import Selection


def localizer_options(
    arguments: argparse.Namespace, selection: Selection, fs: float, width: int
) -> dict[str, Any]:
    """For an input of this rate and width."""
    options = {name: getattr(arguments, name) for name in ("method", "band", "threshold")}
    if arguments.noise:
        options["noise"] = selection(_noise(arguments, fs, width))
    return options | {"fs": fs, "playback": selection.playback}


def _noise(arguments: argparse.Namespace, fs: float, width: int) -> np.ndarray:
    try:
        raw, is_ordered = _raw_layout(arguments, fs, width), arguments.channels is not None
        with AudioFiles(arguments.noise, raw=raw, is_ordered=is_ordered) as files:
            if files.fs != fs:
                raise InputError(
                    f"it is at {files.fs:g} Hz, and the input at {fs:g} Hz; record or resample "
                    "it at the input's rate"
                )
            if files.n_channels != width:
                raise InputError(
                    f"the input has {width} channels, and this has {files.n_channels}; record it "
                    "as the input was, or repeat --noise for one file per microphone"
                )
            return files.read()
    except InputError as error:
        raise InputError(f"--noise cannot be used: {error}") from error


def _raw_layout(arguments: argparse.Namespace, fs: float, width: int) -> Layout | None:
    """Without a header, noise is laid out like the input."""
    paths = arguments.noise
    named = [path for path in paths if arguments.has_format or path.lower().endswith(RAW_SUFFIXES)]
    raw = [*filter(is_headerless, named)]
    if not raw:
        return None
    if not arguments.has_format:
        checks.warn(
            f"{raw[0]} has no header, and is taken for {arguments.format} at the input's rate and "
            "width; confirm or correct that with --format"
        )
    return Layout(fs, max(width // len(paths), 1), arguments.format)
