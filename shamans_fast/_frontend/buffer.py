"""A stream's input buffer, which cuts blocks of any length at fixed samples."""

import sys

import numpy as np

from .planar import full_scale
from .setup import Setup


class InputBuffer:
    """It cuts at the end of each step, and at each multiple of `grain` samples.

    All later stages see only these parts, so that results do not depend on the caller's blocks.
    """

    def __init__(self, setup: Setup, step: float, grain: int = sys.maxsize) -> None:
        self._setup = setup
        self._step_samples = step * setup.fs
        self._grain = grain
        self._n_steps = 0
        self.n_samples = 0  # All that were pushed.
        self._waiting: list[np.ndarray] = []
        self._find_cut()

    def push(self, samples: np.ndarray) -> list[tuple[np.ndarray, int]]:
        """The parts that are complete, each with the number of the step that it ends, or 0."""
        parts, start = [], 0
        while (stop := start + self._cut - self.n_samples) <= len(samples):
            part, start = samples if stop - start == len(samples) else samples[start:stop], stop
            if self._waiting:
                part, self._waiting = self._joined([*self._waiting, part]), []
            self.n_samples, before = self._cut, self._n_steps
            self._find_cut()
            parts.append((part, self._n_steps if self._n_steps > before else 0))
        if start < len(samples):
            self._waiting.append(samples[start:].copy())
            self.n_samples += len(samples) - start
        return parts

    def is_one_part(self, samples: np.ndarray) -> bool:
        return len(samples) == self._cut - self.n_samples and not self._waiting

    def take_back(self, samples: np.ndarray) -> None:
        """Undo the push of a block that was one part."""
        self.n_samples -= len(samples)
        self._n_steps = max(self._n_steps - 1, 0)
        self._find_cut()

    def recover(self) -> None:
        """After an exception, drop the samples that wait. The clock still counts them."""
        self._waiting = []
        self._find_cut()

    def _find_cut(self) -> None:
        while (end := round((self._n_steps + 1) * self._step_samples)) <= self.n_samples:
            self._n_steps += 1
        self._cut = min(end, self.n_samples - self.n_samples % self._grain + self._grain)

    def _joined(self, blocks: list[np.ndarray]) -> np.ndarray:
        width = blocks[-1].shape[1]
        if len({(block.dtype, block.shape[1]) for block in blocks}) > 1:
            blocks = [self._as_doubles(block, width) for block in blocks]
        return np.concatenate(blocks)

    def _as_doubles(self, block: np.ndarray, width: int) -> np.ndarray:
        out = np.zeros((len(block), width))
        out[:, self._setup.columns(width)] = block[:, self._setup.columns(block.shape[1])]
        return out / full_scale(block.dtype)
