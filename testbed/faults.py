"""Real clips of talkers with their arrays, and faults to put into them."""

import json
from functools import cache

import numpy as np
import scipy.fft
import soundfile

from shamans_fast import Grid, SteeringVectors

from .material import data_folder

_SECONDS = 10
_WALKER_STARTS = 6


@cache
def talker_clips() -> dict[str, tuple[np.ndarray, int, np.ndarray]]:
    """Up to 10 s of the raw microphones, the sample rate and the positions, by name."""
    square = 0.0323 * Grid.from_angles([45, 135, 225, 315]).vectors
    files = sorted(data_folder().glob("respeaker/?src_*.wav"))
    clips = {file.name: (*soundfile.read(file), square) for file in files}
    stream, fs = soundfile.read(data_folder() / "respeaker/usb6ch_2src.wav")
    mics = SteeringVectors.from_device("respeaker-usb-4").mics
    clips["usb6ch_2src.wav"] = stream[: _SECONDS * fs, 1:5], fs, mics
    for clip in json.loads((data_folder() / "field/clips.json").read_text()):
        if clip["kind"] in ("talker", "walker", "conversation"):
            audio, fs = soundfile.read(data_folder() / "field" / clip["file"])
            start = _WALKER_STARTS * fs * (clip["kind"] == "walker")
            clips[clip["file"]] = audio[start:][: _SECONDS * fs], fs, np.array(clip["mics"])
    return clips


def delayed(audio: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Each channel later by its own number of samples, which need not be whole."""
    length = scipy.fft.next_fast_len(len(audio) + 1024, real=True)
    turn = np.exp(-2j * np.pi * np.outer(np.fft.rfftfreq(length), samples))
    return np.fft.irfft(np.fft.rfft(audio, length, axis=0) * turn, length, axis=0)[: len(audio)]


def swapped(count: int, one: int, other: int) -> np.ndarray:
    order = np.arange(count)
    order[[one, other]] = other, one
    return order


def only_turns(mics: np.ndarray, order: np.ndarray) -> bool:
    """Whether renumbering the microphones leaves all their distances as they were."""
    distances = np.linalg.norm(mics[:, None] - mics, axis=2)
    return bool(np.allclose(distances[order][:, order], distances, atol=0.02 * distances.max()))
