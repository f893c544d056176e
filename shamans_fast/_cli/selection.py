"""From the channels of an input to those that the array takes."""

import argparse
from typing import NamedTuple

import numpy as np

from .._arrays.ambisonics import CONVENTIONS, MAX_ORDER, ORDERS_BY_WIDTH, fuma_to_ambix
from .._arrays.devices import DEVICES, firmware_advice
from .._arrays.steering import SteeringVectors
from .._input.layouts import microphone_places
from .._io.headers import Header
from .._support import checks
from ..errors import InputError
from .inputs import check_channels_exist


class Selection(NamedTuple):
    """Call it with (samples, width) audio."""

    adaptor: np.ndarray | None  # To AmbiX, from the first channels.
    channels: list[int] | None
    playback: list[int]  # Their places afterwards.

    def __call__(self, audio: np.ndarray) -> np.ndarray:
        audio = adapted(audio, self.adaptor)
        return audio if self.channels is None else audio[:, self.channels]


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
    width, playback = (
        width if adaptor is None else len(adaptor),
        getattr(arguments, "playback", None) or [],
    )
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
