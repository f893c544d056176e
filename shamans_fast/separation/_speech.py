"""Telling speech from other sound in separated audio, with Silero VAD."""

from functools import cache
from typing import Any

import numpy as np

from .._support.loading import needing, require

FRAME = 0.032  # Seconds.
_RATE, _LENGTH, _CONTEXT = 16_000, 512, 64  # What the model takes.
_PEAK_KEPT = 0.998  # How much of the running peak, which sets the gain, lasts to the next frame.
_LEAK = 0.03  # Speech under this share of the peak has leaked in from another source.
_LEAST_FRAMES = 4  # A source needs so many frames of speech to count as a talker.
_HANGOVER = 8  # It stays active for so many frames after the last one with speech.
_LIVE_KEPT = 0.98  # The forgetting factor of a live verdict, for each frame.
_MOST_HELD = 3.0  # Seconds of audio that wait for the verdict.


@cache
def model() -> Any:
    """The ONNX file in its makers' package. An import would load torch, and set its threads."""
    with needing("silero-vad", extra="speech"):
        from importlib.metadata import distribution  # It would slow every import of separation.

        path = distribution("silero-vad").locate_file("silero_vad/data/silero_vad.onnx")
    runtime = require("onnxruntime", extra="speech")
    options = runtime.SessionOptions()
    options.inter_op_num_threads = options.intra_op_num_threads = 1
    return runtime.InferenceSession(str(path), options, ["CPUExecutionProvider"])


class SpeechDetector:
    """For the audio of one source, at any rate and level."""

    def __init__(self, fs: float, kept: float = 1.0) -> None:
        """The verdict keeps this share of its evidence from frame to frame."""
        self._step, self._kept = fs / _RATE, kept
        self._waiting, self._start = np.zeros(0), 0.0
        self._input = np.zeros((1, _CONTEXT + _LENGTH), np.float32)
        self._state = np.zeros((2, 1, 128), np.float32)
        self._peak = self._power = self._speech_power = 0.0
        self._n_spoken = 0

    @property
    def is_speech(self) -> bool:
        """Frames count by their power, since speech can leak into the pauses of another sound."""
        return self._n_spoken >= _LEAST_FRAMES and self._speech_power > 0.5 * self._power

    def __call__(self, audio: np.ndarray) -> list[bool]:
        """Whether there is speech in each frame that this completes."""
        samples = np.concatenate([self._waiting, audio])
        count = int((len(samples) - self._start) / (self._step * _LENGTH))
        edges = self._start + self._step * np.arange(count * _LENGTH + 1)
        self._waiting, self._start = samples[int(edges[-1]) :], edges[-1] % 1
        # Averaging over each output sample's interval resamples well enough for a detector.
        sums = np.interp(edges, np.arange(len(samples) + 1), np.append(0.0, samples.cumsum()))
        return [self._judge(frame) for frame in np.diff(sums).reshape(count, _LENGTH)]

    def _judge(self, frame: np.ndarray) -> bool:
        size, power = float(np.abs(frame).max()), float(frame @ frame)
        self._peak = max(_PEAK_KEPT * self._peak, size)
        if not size:
            return False
        self._input[0] = np.append(self._input[0, -_CONTEXT:], frame * (0.5 / self._peak))
        inputs = {"input": self._input, "state": self._state, "sr": np.array(_RATE, np.int64)}
        probability, self._state = model().run(None, inputs)
        self._power = self._kept * self._power + power
        self._speech_power = self._kept * self._speech_power + power * probability.item()
        is_spoken = probability.item() > 0.5 and size > _LEAK * self._peak
        self._n_spoken += is_spoken
        return is_spoken


class SpeechGate:
    """Holds a live source's audio back until it has been heard to speak, and then lets all pass."""

    def __init__(self, fs: float, is_open: bool) -> None:
        self._detector, self._is_open = SpeechDetector(fs, _LIVE_KEPT), is_open
        self._held, self._most = np.zeros(0, np.float32), round(_MOST_HELD * fs)
        self._since = _HANGOVER  # Frames since the last one with speech.

    @property
    def is_active(self) -> bool:
        return self._since < _HANGOVER

    def __call__(self, audio: np.ndarray, may_speak: bool) -> np.ndarray:
        for is_spoken in self._detector(audio):
            self._since = 0 if is_spoken and may_speak else self._since + 1
        if self._is_open:
            return audio
        self._held = np.append(self._held, audio)[-self._most :]
        self._is_open = self._detector.is_speech
        return self._held if self._is_open else audio[:0]
