"""Detecting mislabelled input: raw bytes, copied or muted channels, a wrong Ambisonic format."""

from collections.abc import Iterator

import numpy as np

from .._arrays.devices import device_like
from .._support.notices import Problem
from ..kernels.frontend import survey
from .planar import full_scale
from .setup import Setup

_PROBE = 4096  # Samples.
_BUSY = 0.01  # The share of samples that must change. Silent channels are equal by chance.
_RANDOM_STEP = 60.0  # Between bytes that are noise, the mean is 85.
_LOUD_LOOPBACK = 3e-3, 0.1  # Of full scale, and of a microphone.
_BALANCE = {"AmbiX": (0.45, 1.4), "FuMa": (1.2, 2.8)}  # They give 1 and 2, and A-format 3.
_IN_PHASE = 0.3  # The least mean cosine between the capsules of A-format.
_SLACK = 1.15


def input_problems(block: np.ndarray, setup: Setup) -> Iterator[Problem]:
    """Of (samples, width) audio or a (frames, bins, width) STFT, as the user gave it."""
    width = block.shape[-1]
    if width not in setup.memo:
        setup.memo[width] = device_like(setup.mics, width)
    device, channels = setup.memo[width], setup.channels[width].tolist()
    probe = (
        block[:: 1 + len(block) // 64] if block.ndim == 2 else block[:: 1 + len(block) // 8, ::8]
    )
    columns = [column.tobytes() for column in probe.T]
    # Only channels that are alike in the probe can be copies, or all silent.
    if len({columns[channel] for channel in channels}) < len(channels) and not setup.needed:
        yield from _copies(block, channels, columns)
    if block.ndim > 2:
        return
    if block.itemsize == 1 and _is_undecoded(block[:_PROBE]):
        cure = f'give np.frombuffer(x, "<i2").reshape(-1, {width}), or the type that it has'
        yield Problem("bytes", (), "this 8-bit audio looks like the bytes of 16-bit audio", cure)
    if device and device.processed and not setup.playback:
        moves = (probe != probe[0]).any(axis=0)
        is_off = moves[[*device.processed]].any() and not moves[channels].any()
        if is_off and (block[:, channels] == block[0, channels]).all():
            cause = f"the raw channels {channels} are silent, while the processed ones are not"
            yield Problem("muted", tuple(channels), cause, device.unmuting)
    if device and device.loopback:
        yield from _loopback_problems(probe, setup, [*device.loopback])


def _copies(block: np.ndarray, channels: list[int], probes: list[bytes]) -> Iterator[Problem]:
    firsts: dict[bytes, int] = {}
    pairs = [(firsts.setdefault(probes[channel], channel), channel) for channel in channels]
    pairs = [
        (one, copy)
        for one, copy in pairs
        if one != copy
        and np.array_equal(block[..., one], block[..., copy])
        and np.mean(block[1:, ..., one] != block[:-1, ..., one]) > _BUSY
    ]
    if pairs:
        named = ", ".join(f"channel {copy} duplicates channel {one}" for one, copy in pairs)
        cure = "record the raw microphones, not a processed mix"
        yield Problem("duplicate", tuple(c for _, c in pairs), f"{named} (counted from 0)", cure)


def _loopback_problems(probe: np.ndarray, setup: Setup, loopback: list[int]) -> Iterator[Problem]:
    width, named = probe.shape[1], {*setup.playback}
    # Microphones and playback alone may be just as wide as the device's stream.
    is_added = width == setup.n_microphones + len(named) and (
        min(named, default=0) == setup.n_microphones or not named & {*loopback}
    )
    if not is_added and not named <= {*loopback}:
        cause = (
            "playback names another channel than the device's loopback, and may cancel the talkers"
        )
        yield Problem("loopback", setup.playback, cause, f"give playback={loopback}")
    if not named and _is_playing(probe, loopback, setup):
        cause = "the device's loopback is loud, so its own loudspeaker may be reported"
        yield Problem(
            "loopback", tuple(loopback), cause, f"to take that out, give playback={loopback}"
        )


def _is_undecoded(audio: np.ndarray) -> bool:
    width = audio.shape[1]
    if len(audio) < 32:
        return False
    wide = np.frombuffer(audio[: len(audio) // 2 * 2].tobytes(), "<i2").reshape(-1, width)
    steps, wide_steps = (np.abs(np.diff(x.astype(float), axis=0)).mean() for x in (audio, wide))
    return bool(wide_steps / 256 < 0.5 * steps or steps > _RANDOM_STEP)


def _is_playing(probe: np.ndarray, loopback: list[int], setup: Setup) -> bool:
    if not np.count_nonzero(probe[:, loopback[0] : loopback[-1] + 1]):
        return False
    swings = np.ptp(probe.astype(float), axis=0)
    heard = swings[setup.channels[probe.shape[1]][0]]
    least = max(_LOUD_LOOPBACK[0] * full_scale(probe.dtype), _LOUD_LOOPBACK[1] * heard)
    return bool(swings[loopback].max() > least)


def convention_problem(
    sums: np.ndarray, n_bins: int, setup: Setup, microphones: np.ndarray
) -> Problem | None:
    """From any direction, the channels of first order have a fixed share of W's power."""
    omni, dipoles = sums[[survey.OMNI, survey.DIPOLES], : min(survey.BALANCED, n_bins)]
    gains = setup.steering[0, :4, 0, setup.space.searched.vectors[:, 2].argmax()].astype(float) ** 2
    is_whole = microphones[:4].tolist() == [0, 1, 2, 3]
    is_measured = sums[survey.COUNT, 0] >= survey.FEWEST_FRAMES and omni.all()
    if not (is_measured and gains[0] and (is_whole or len(microphones) == 3)):
        return None
    shares, expected = np.log(dipoles / omni + 1e-9), gains[1:].sum() / gains[0]
    found, lower = np.exp([shares.mean(), shares[: len(shares) // 2 + 1].mean()]).tolist()
    given = "AmbiX" if expected < 1.5 else "FuMa"
    # Capsules that lie apart raise the upper bins alone.
    if _BALANCE[given][0] * is_whole <= min(found, _SLACK * lower) <= _BALANCE[given][1]:
        return None
    # Real FuMa can reach the share of A-format, whose channels are also in phase with each other.
    is_in_phase = sums[survey.AGREEMENT, :3].min() > _IN_PHASE * sums[survey.COUNT, 0]
    if given == "FuMa" and found > expected and not is_in_phase:
        return None
    likely, cure = "A-format, or has N3D weights", "convert it to AmbiX with its maker's software"
    if found < 2.45 and (given == "AmbiX") == (found > expected):
        likely = "FuMa" if given == "AmbiX" else "AmbiX"
        cure = f'give convention="{likely.lower()}"'
    elif found < expected:
        likely, cure = "no Ambisonics", "check the channels' order and gains"
    cause = f"the levels do not suit {given}, so directions are wrong: this is probably {likely}"
    return Problem("convention", (), cause, cure)
