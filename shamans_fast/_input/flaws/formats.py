"""Input that is not what it is given as."""

from collections.abc import Iterator

import numpy as np

from ..._support.notices import Problem
from ..setup import Setup

_PROBE = 4096  # Samples.
_RANDOM_STEP = 60.0  # Between bytes that are noise, the mean is 85.
_LOUD_LOOPBACK = 3e-3, 0.1  # Of full scale, and of a microphone.
_BALANCE = 0.6, 1.4  # Of what the convention gives.
_SLACK = 1.15
_LIVELY = 1.5  # log₂ of the mean power over the geometric mean. Mere hiss has 0.8.


def stream_flaws(audio: np.ndarray, setup: Setup, dtype: np.dtype) -> Iterator[Problem]:
    """Of (samples, width) audio that was given as `dtype`, and has not been scaled."""
    if dtype.itemsize == 1 and _is_undecoded(audio[:_PROBE].astype(dtype)):
        cure = (
            f'give np.frombuffer(x, "<i2").reshape(-1, {audio.shape[1]}), or the type that it has'
        )
        yield Problem("bytes", (), "this 8-bit audio looks like the bytes of 16-bit audio", cure)
    loopback = setup.loopback(audio.shape[1])
    width, named = audio.shape[1], {*setup.playback}
    # Microphones and playback alone may be just as wide as the device's stream.
    is_added = width == setup.n_microphones + len(named) and (
        min(named, default=0) == setup.n_microphones or not named & {*loopback}
    )
    if loopback and not is_added and not named <= {*loopback}:
        cause = (
            "playback names another channel than the device's loopback, and may cancel the talkers"
        )
        yield Problem("loopback", setup.playback, cause, f"give playback={loopback}")
    if loopback and not setup.playback and _is_playing(audio, loopback, setup, dtype):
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


def _is_playing(audio: np.ndarray, loopback: list[int], setup: Setup, dtype: np.dtype) -> bool:
    probe = audio[:: 1 + len(audio) // 64]
    if not np.count_nonzero(probe[:, loopback[0] : loopback[-1] + 1]):
        return False
    swings = np.ptp(probe.astype(float), axis=0)
    full_scale = 2.0 ** (8 * dtype.itemsize - 1) if dtype.kind in "iu" else 1.0
    heard = swings[setup.channels[audio.shape[1]][0]]
    least = max(_LOUD_LOOPBACK[0] * full_scale, _LOUD_LOOPBACK[1] * heard)
    return bool(swings[loopback].max() > least)


def convention_flaw(
    means: np.ndarray,
    setup: Setup,
    microphones: tuple[int, ...],
    has_source: bool,
) -> Problem | None:
    """From any direction, the channels of first order have a fixed share of W's power.

    `means` are by bin: of W's log₂ power, of its power, and of theirs.
    """
    levels, omni, dipoles = means
    gains = setup.steering[0, :4, 0, setup.space.searched.vectors[:, 2].argmax()].astype(float) ** 2
    is_whole = microphones[:4] == (0, 1, 2, 3)
    if not (omni.all() and gains[0] and (is_whole or len(microphones) == 3)):
        return None
    shares, expected = np.log(dipoles / omni + 1e-9), gains[1:].sum() / gains[0]
    found, lower = np.exp([shares.mean(), shares[: len(shares) // 2 + 1].mean()]).tolist()
    # Capsules that lie apart raise the upper bins alone.
    if _BALANCE[0] * is_whole <= min(found, _SLACK * lower) / expected <= _BALANCE[1]:
        return None
    if not has_source and np.mean(np.log2(omni) - levels) < _LIVELY:
        return None
    given = "AmbiX" if expected < 1.5 else "FuMa"
    likely, cure = "A-format, or has N3D weights", "convert it to AmbiX with its maker's software"
    if found < 2.45 and (given == "AmbiX") == (found > expected):
        likely = "FuMa" if given == "AmbiX" else "AmbiX"
        cure = f'give convention="{likely.lower()}"'
    elif found < expected:
        likely, cure = "no Ambisonics", "check the channels' order and gains"
    cause = f"the levels do not suit {given}, so directions are wrong: this is probably {likely}"
    return Problem("convention", (), cause, cure)
