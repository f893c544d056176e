"""Geometry and channel maps of common microphone arrays."""

from typing import NamedTuple

import numpy as np

from .._geometry.directions import unit_vectors
from .ambisonics import CONVENTIONS


class Device(NamedTuple):
    """`mics` are (x, y) or (x, y, z) in metres; `channels` are their places in the stream.

    `shape` is "board", "line" (along y), "line along x" or "sphere". `firmware` is what it needs to
    send that stream.
    """

    mics: tuple[tuple[float, ...], ...]
    channels: range
    stream_channels: int
    fs: int = 16_000
    shape: str = "board"
    firmware: str = ""
    loopback: tuple[int, ...] = ()  # The channels that hold what it plays.
    processed: tuple[int, ...] = ()  # Those that hold its own mix of the microphones.
    unmuting: str = "turn on the card's capture switches and volume, as with alsamixer"


_SIX = "its six-channel firmware"
# As seen from the talkers' side: up the left half in pairs, then down the right one.
_UMA_16 = (
    *((x, y) for y in (-0.063, -0.021, 0.021, 0.063) for x in (-0.021, -0.063)),
    *((x, y) for y in (0.063, 0.021, -0.021, -0.063) for x in (0.063, 0.021)),
)
# Capsules 6, 10, 26 and 22 of an Eigenmike.
_TETRAHEDRON = 0.042 * unit_vectors([45, -45, 135, -135], [35, -35, -35, 35])
_NEAR, _FAR = 0.02009, 0.04850  # The two coordinates of the MATRIX Creator's octagon.

# fmt: off
DEVICES = {
    "respeaker-usb-4": Device(
        ((-0.032, 0), (0, -0.032), (0.032, 0), (0, 0.032)), range(1, 5), 6, firmware=_SIX,
        loopback=(5,), processed=(0,)),
    "respeaker-hat-4": Device(
        ((-0.0405, 0), (0, 0.0405), (0.0405, 0), (0, -0.0405)), range(4), 4),
    "respeaker-hat-6": Device(
        ((-0.0232, 0.0401), (-0.0463, 0), (-0.0232, -0.0401),
         (0.0232, -0.0401), (0.0463, 0), (0.0232, 0.0401)), range(6), 8, loopback=(6, 7)),
    "respeaker-xvf3800": Device(
        ((0.033, -0.033), (0.033, 0.033), (-0.033, 0.033), (-0.033, -0.033)), range(2, 6), 6,
        firmware=_SIX, processed=(0, 1),
        unmuting="turn on ALSA's capture switches with `amixer -c N cset numid=8 "
        "on,on,on,on,on,on`, where N is the card's number, and raise the volume with numid=10"),
    "respeaker-flex-circular": Device(
        ((0.0222, -0.0222), (0.0222, 0.0222), (-0.0222, 0.0222), (-0.0222, -0.0222)), range(2, 6),
        6, firmware=_SIX, processed=(0, 1)),
    "respeaker-flex-linear": Device(
        ((-0.04995, 0), (-0.01665, 0), (0.01665, 0), (0.04995, 0)), range(2, 6), 6,
        shape="line along x", firmware=_SIX, processed=(0, 1)),
    "matrix-voice": Device(
        ((0, 0), (-0.03813, 0.00358), (-0.02098, 0.03204), (0.01197, 0.03638),
         (0.03591, 0.01332), (0.03281, -0.01977), (0.005, -0.03797), (-0.02657, -0.02758)),
        range(8), 8),
    "matrix-creator": Device(
        ((_NEAR, -_FAR), (-_NEAR, -_FAR), (-_FAR, -_NEAR), (-_FAR, _NEAR),
         (-_NEAR, _FAR), (_NEAR, _FAR), (_FAR, _NEAR), (_FAR, -_NEAR)), range(8), 8),
    "minidsp-uma-8": Device(
        ((0, 0), (0, 0.043), (0.037, 0.021), (0.037, -0.021),
         (0, -0.043), (-0.037, -0.021), (-0.037, 0.021)), range(7), 8, fs=48_000,
        firmware="its raw, eight-channel firmware"),
    "minidsp-uma-16": Device(_UMA_16, range(16), 16, fs=48_000),
    "ps-eye": Device(
        ((0, -0.03), (0, 0.01), (0, -0.01), (0, 0.03)), range(4), 4, shape="line"),
    "dcase-tetrahedron": Device(
        tuple(map(tuple, _TETRAHEDRON.tolist())), range(4), 4, fs=24_000, shape="sphere"),
}
# fmt: on
PRESETS = (*DEVICES, *CONVENTIONS)


def firmware_advice(mics: np.ndarray | None, stream_channels: int | None) -> str:
    """A sentence to end an error about the number of channels, or "" if there is none."""
    device = device_like(mics, stream_channels)
    if not (device and device.firmware):
        return ""
    name = next(name for name, known in DEVICES.items() if known is device)
    return f". A {name} sends {stream_channels} channels only with {device.firmware}"


def device_like(mics: np.ndarray | None, stream_channels: int | None) -> Device | None:
    """A board is known by its shape, so that a turned, saved or ODAS copy is known too."""
    for device in DEVICES.values():
        if (
            mics is None
            or len(mics) != len(device.mics)
            or stream_channels != device.stream_channels
        ):
            continue
        if np.allclose(_spacings(mics), _spacings(np.array(device.mics)), atol=2e-4):
            return device
    return None


def _spacings(mics: np.ndarray) -> np.ndarray:
    return np.linalg.norm(mics[:, None] - mics, axis=-1)
