"""What recording chains do to sound. Each takes a generator and audio of unit power, at 16 kHz."""

import io

import numpy as np
import soundfile
from scipy.signal import resample_poly

from shamans_fast import Grid

from .rooms import FS, Room, record


def clipped(_: np.random.Generator, audio: np.ndarray, share: float) -> np.ndarray:
    limit = np.quantile(np.abs(audio), 1 - share)
    return np.round(32767 * (audio / limit).clip(-1, 1)).astype(np.int16)


def with_dropouts(
    rng: np.random.Generator, audio: np.ndarray, seconds: float, offset: float, n_channels: int = 99
) -> np.ndarray:
    """Zeros twice a second, in quiet microphones whose offset is about `offset` times the sound."""
    audio = np.round(80 * (audio - offset * rng.uniform(0.8, 1.2, audio.shape[1]))).astype(np.int16)
    for start in rng.integers(len(audio), size=2 * len(audio) // FS):
        audio[start : start + round(seconds * FS), :n_channels] = 0
    return audio


def with_lost_samples(rng: np.random.Generator, audio: np.ndarray) -> np.ndarray:
    starts = rng.integers(len(audio) - 160, size=(2 * len(audio) // FS, 1))
    return np.delete(audio, (starts + np.arange(160)).ravel(), axis=0)


def muted(rng: np.random.Generator, audio: np.ndarray, offset: float) -> np.ndarray:
    """With a second of dither in the middle."""
    audio = np.round(1000 * (audio + offset)).astype(np.int16)
    dither = rng.integers(-1, 2, (FS, audio.shape[1]), np.int16)
    return np.insert(audio, len(audio) // 2, dither, axis=0)


def upsampled(_: np.random.Generator, audio: np.ndarray, rate: int, is_linear: bool) -> np.ndarray:
    slow = resample_poly(audio, rate, FS)
    if not is_linear:
        return resample_poly(slow, FS, rate)
    times = np.arange(len(audio)) * rate / FS
    return np.transpose([np.interp(times, np.arange(len(slow)), column) for column in slow.T])


def coded(_: np.random.Generator, audio: np.ndarray, codec: str, compression: float) -> np.ndarray:
    """Through "OPUS", "VORBIS" or "MPEG_LAYER_III"."""
    file, container = io.BytesIO(), "MP3" if codec.startswith("MPEG") else "OGG"
    audio = 0.5 * audio / np.abs(audio).max()
    soundfile.write(file, audio, FS, codec, format=container, compression_level=compression)
    file.seek(0)
    return soundfile.read(file)[0]


def on_two_clocks(rng: np.random.Generator, audio: np.ndarray) -> np.ndarray:
    """The later half of the channels is 1 to 100 ms early or late, and drifts."""
    lead = rng.choice([-1, 1]) * FS * 10 ** rng.uniform(-3, -1)
    times = 8 * (np.arange(len(audio)) * (1 + rng.uniform(-1e-4, 1e-4)) + lead)
    audio, fine = audio.copy(), resample_poly(audio, 8, 1)
    for channel in range(audio.shape[1] // 2, audio.shape[1]):
        audio[:, channel] = np.interp(times, np.arange(len(fine)), fine[:, channel])
    return audio


def as_bytes(rng: np.random.Generator, audio: np.ndarray) -> np.ndarray:
    samples = np.round(10 ** rng.uniform(1, 3.3) * audio).astype("<i2", order="C")
    return samples.view(rng.choice(["u1", "i1"])).reshape(-1, audio.shape[1])


def loudspeaker(
    rng: np.random.Generator, mics: np.ndarray, room: Room, played: np.ndarray, distortion: float
) -> np.ndarray:
    """What a device hears of its own sound, at unit power. `distortion` is relative."""
    bent = np.tanh(played + 0.3)
    bent -= np.polyval(np.polyfit(played, bent, 1), played)
    place = rng.uniform(0.1, 0.15) * Grid.from_angles(rng.uniform(0, 360), 20).vectors
    audio = record(mics, room, place, [played + distortion * bent / bent.std()]).audio
    return audio / audio.std()


def drifting(played: np.ndarray, ppm: float) -> np.ndarray:
    """As a loudspeaker on a clock of its own plays it."""
    fine = resample_poly(played, 16, 1, window=("kaiser", 9.0))
    return np.interp(16 * (1 + 1e-6 * ppm) * np.arange(len(played)), np.arange(len(fine)), fine)
