"""From the channels of an input to those that the array takes, for its audio and its noise."""

import argparse
from typing import Any, NamedTuple

import numpy as np

from .._arrays.ambisonics import CONVENTIONS, MAX_ORDER, ORDERS_BY_WIDTH, fuma_to_ambix
from .._arrays.devices import DEVICES, firmware_advice
from .._arrays.steering import SteeringVectors
from .._frontend.setup import microphone_places
from .._io.audio import RAW_SUFFIXES, AudioFiles, is_headerless
from .._io.headers import Header
from .._io.pcm import Layout
from .._support import checks
from ..errors import InputError
from .inputs import check_channels_exist


class Selection(NamedTuple):
    adaptor: np.ndarray | None  # To AmbiX, from the first channels.
    channels: list[int] | None
    playback: list[int]  # Their places afterwards.

    def __call__(self, audio: np.ndarray, first: int = 0) -> np.ndarray:
        """Take (samples, width) audio, which begins at the input's sample `first`."""
        mixed = adapted(audio, self.adaptor)
        picked = mixed if self.channels is None else mixed[:, self.channels]
        if not np.isfinite(picked).all():  # The library would count in its block and its channels.
            used = self.channels if mixed is audio and self.channels else range(audio.shape[1])
            checks.finite("x", np.where(np.isin(range(audio.shape[1]), used), audio, 0), first)
        return picked


def adapted(audio: np.ndarray, adaptor: np.ndarray | None) -> np.ndarray:
    if adaptor is None:
        return audio
    return audio[:, : adaptor.shape[1]] @ adaptor.T.astype(audio.dtype)


def believe_header(arguments: argparse.Namespace, header: Header | None, width: int) -> int:
    """Set `adaptor` and `array` for Ambisonics that states its convention. Gives the new width."""
    adaptor, is_stated = None, header and (header.is_fuma or header.adaptor is not None)
    if is_stated and arguments.array in DEVICES:
        checks.warn(
            f"the input is Ambisonics, and no stream of a {arguments.array}; give --array ambix"
        )
    if arguments.array in CONVENTIONS and header and header.adaptor is not None:
        adaptor = header.adaptor[: (MAX_ORDER + 1) ** 2]
        if (
            len(adaptor) not in ORDERS_BY_WIDTH
            or adaptor.shape[1] > width
            or not np.isfinite(adaptor).all()
        ):
            raise InputError("the input's AmbiX adaptor matrix is damaged; export the file again")
    elif arguments.array in CONVENTIONS and header and header.is_fuma:
        adaptor = fuma_to_ambix(width)
    elif arguments.array == "fuma" and width not in ORDERS_BY_WIDTH:
        is_whole = not (arguments.channels or getattr(arguments, "playback", None))
        adaptor = fuma_to_ambix(width) if is_whole else None
    if adaptor is not None:
        arguments.array, arguments.adaptor = "ambix", adaptor
    return width if adaptor is None else len(adaptor)


def selection_for(arguments: argparse.Namespace, svs: SteeringVectors, width: int) -> Selection:
    """`--channels` and `--playback`, which both count the channels of an input this wide."""
    adaptor, channels = arguments.adaptor, arguments.channels
    width = width if adaptor is None else len(adaptor)
    playback = getattr(arguments, "playback", None) or []
    check_channels_exist(channels or [0], width)
    check_channels_exist(playback or [0], width, "--playback")
    if channels is not None:
        channels = channels + [channel for channel in playback if channel not in channels]
        width, playback = len(channels), [*map(channels.index, playback)]
    widths = microphone_places(svs._n_channels, svs, tuple(playback))
    if width == svs.stream_channels not in widths:
        raise InputError(
            f"--playback names a microphone; those are on {list(svs.channel_map or ())}"
        )
    if width not in widths:
        advice = firmware_advice(svs.mics, svs.stream_channels)
        raise InputError(
            f"the input has {width} channels, but the array takes {' or '.join(map(str, widths))}"
            + (" with --playback" if playback else "")
            + f"; check --array, or pick with --channels{advice}"
        )
    return Selection(adaptor, channels, playback)


def localizer_options(
    arguments: argparse.Namespace, selection: Selection, fs: float, width: int
) -> dict[str, Any]:
    """For an input of this rate and width."""
    options = {
        name: getattr(arguments, name) for name in ("method", "band", "threshold", "seat_width")
    }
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
