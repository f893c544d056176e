"""What a method takes and gives."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from .._geometry.projection import Space
from .._support.notices import Problem
from .._support.workers import Workers
from ..kernels.detections import Detection, Peak, table_of
from ..kernels.layout import Planar
from .options import Options
from .picking import Sources


class Chunked(Protocol):
    """The spectra of a whole recording, 2**`log2_gain` times as large as the input's."""

    chunks: list[range]
    log2_gain: int

    def spectra(self, frames: range) -> Planar: ...


class Findings(NamedTuple):
    sources: Sources
    alpha: float | None = None
    doubt: Problem | None = None  # To warn of.


class Observation(NamedTuple):
    """One step of a stream. The tables are writable, C-ordered float64, and read before the next.

    `kernels.detections` names their columns.
    """

    detections: np.ndarray | None  # Strongest first; None if none were sought anew.
    peaks: np.ndarray
    spectrum: np.ndarray  # Goes into the `Result`, so it must never change again.
    alpha: float | None = None


NO_DETECTIONS, NO_PEAKS = table_of(Detection, 0), table_of(Peak, 0)


class Timing(NamedTuple):
    """Of a stream, in frames."""

    step: float
    n_steps: int  # In a window.
    most: int  # In any one step.
    per_second: float


class Method(ABC):
    """Prepared for one array, and never changed afterwards."""

    default_threshold: float
    by_frame = False  # Whether it takes spectra as (frames, channels, 2, bins), and not by bin.

    def __init__(self, steering: np.ndarray, space: Space, options: Options) -> None:
        self.n_bins, self.n_channels = steering.shape[:2]
        self.steering, self.space, self.grid, self.options = (
            steering,
            space,
            space.searched,
            options,
        )
        self.threshold = self.default_threshold if options.threshold is None else options.threshold

    @abstractmethod
    def locate(self, recording: Chunked, n_src: int | None, workers: Workers) -> Findings: ...

    @abstractmethod
    def live_bytes(self, timing: Timing) -> int:
        """About how much memory a stream's state takes."""
