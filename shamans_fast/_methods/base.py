"""What a method takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._geometry.grid import Grid
from .._geometry.projection import Space
from .._support.notices import Problem
from .._support.workers import Workers
from ..kernels.detections import Observed
from .options import Options


class Sources(NamedTuple):
    """The leading fields of a `Result`."""

    vectors: np.ndarray
    indices: np.ndarray
    strength: np.ndarray
    spectrum: np.ndarray
    uncertainty: np.ndarray


def unknown(count: int) -> np.ndarray:
    """The uncertainty of sources of which it cannot be said."""
    return np.full((count, 2), np.nan)


def silence(n_directions: int) -> Sources:
    spectrum = np.zeros(n_directions)
    return Sources(np.zeros((0, 3)), np.zeros(0, np.int64), np.zeros(0), spectrum, unknown(0))


def highest_others(spectrum: np.ndarray, taken: np.ndarray, count: int) -> np.ndarray:
    ranked = np.argsort(-spectrum, kind="stable")
    return ranked[~np.isin(ranked, taken)][:count]


def filled(sources: Sources, grid: Grid, n_src: int | None) -> Sources:
    """Where peaks are too few, the highest other directions follow with strength 0."""
    missing = (n_src or 0) - len(sources.indices)
    if missing <= 0:
        return sources
    extra = highest_others(sources.spectrum, sources.indices, missing)
    return Sources(
        np.concatenate([sources.vectors, grid.vectors[extra]]),
        np.concatenate([sources.indices, extra]),
        np.concatenate([sources.strength, np.zeros(missing)]),
        sources.spectrum,
        np.concatenate([sources.uncertainty, unknown(missing)]),
    )


class Frames(NamedTuple):
    """What the front end makes of a block of audio."""

    spectra: np.ndarray  # Planar (frames, working microphones, bins). They are not to be modified.
    weights: np.ndarray | None  # (frames, bins), under 1 where a bin is flawed; None if all are 1.
    working: tuple[
        int, ...
    ]  # The microphones that work. With fewer than two, the spectra are void.
    shift: int  # The spectra are 2**shift times as large as the input's.

    def masked(self) -> np.ndarray:
        """The spectra without their flawed bins, for methods that take no weights."""
        if self.weights is None:
            return self.spectra
        return self.spectra * (self.weights > 0.5)[:, None, None]


class Chunked(Protocol):
    """A whole recording. Each chunk is a range of its frames."""

    chunks: list[range]

    def blocks(self, chunks: Sequence[range]) -> Iterator[Frames]: ...


class Findings(NamedTuple):
    sources: Sources
    alpha: float | None = None
    warning: Problem | None = None


class Observation(NamedTuple):
    """One step of a stream. A method may give the same one again, with new values in its arrays."""

    tables: Observed
    spectrum: np.ndarray  # It may have padding.
    alpha: float | None = None
    warning: Problem | None = None


class Timing(NamedTuple):
    """Of a stream, in frames."""

    step: float
    n_steps: int  # In a window.
    most: int  # In any one step.
    per_second: float

    @property
    def window(self) -> int:
        return max(round(self.step * self.n_steps), self.most)


class Listening(Protocol):
    """A method's state in a stream."""

    def __call__(self, frames: Frames) -> Observation: ...

    def turn(self, rotation: np.ndarray, is_far: bool) -> None:
        """The array has turned, and `rotation` takes the last step's directions to the next's."""


class Method(ABC):
    """Prepared for one array, and never changed afterwards."""

    default_threshold: float

    def __init__(self, steering: np.ndarray, space: Space, options: Options) -> None:
        self.n_bins, self.n_channels = steering.shape[:2]
        self.steering, self.options = steering, options
        self.space, self.grid = space, space.searched
        self.threshold = self.default_threshold if options.threshold is None else options.threshold

    @abstractmethod
    def locate(
        self, recording: Chunked, prepared: "Prepared", n_src: int | None, workers: Workers
    ) -> Findings: ...

    @abstractmethod
    def live(self, timing: Timing, n_src: int | None) -> Listening: ...

    @abstractmethod
    def live_bytes(self, timing: Timing) -> int:
        """About how much memory a stream's state takes."""


Prepared = Callable[[tuple[int, ...]], Any]  # Gives the same method for the microphones that work.
