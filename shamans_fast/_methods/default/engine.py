"""The default method's kernel, with the buffers of one chunk or stream."""

from collections import deque
from contextlib import suppress

import numpy as np

from ...kernels.default.driver import TRUST, drive
from ...kernels.default.records import N_CANDIDATES, N_PEAKS, Networks
from ...kernels.default.report import Summary
from ...kernels.layout import Planar, padded
from .array import Array
from .buffers import Plan, new_state, plan_for

_MOST_SPARE_BYTES = 16 << 20


class Engine:
    """What it hands out are views, which the next `drive` overwrites."""

    def __init__(self, array: Array, networks: Networks, plan: Plan) -> None:
        self.plan, self.state = plan, new_state(plan)
        self._with_state = drive.bind(self.state)
        self.serve(array, networks)

    def serve(self, array: Array, networks: Networks) -> None:
        """Turn to another array that fits the plan."""
        self.array, self.networks = array, networks
        self.drive = self._with_state.bind(*array, networks)
        self.start_from(1.0)

    def start_from(self, measure: np.ndarray | float) -> None:
        start, count = self.state.mixture.start, self.array.grid.n_directions
        start[:count], start[count:] = measure, 0.0

    def hear(self, spectra: Planar, tasks: int, kept: float, window: int, wanted: int) -> None:
        if spectra.trust is not None:
            self.state.onsets.trust[: len(spectra.trust)] = spectra.trust
            tasks |= TRUST
        self.drive(spectra.data, tasks, kept, window, wanted)

    def detections(self) -> np.ndarray:
        return self.state.report.detections[: self.state.report.counts[N_CANDIDATES]]

    def peaks(self) -> np.ndarray:
        return self.state.report.peaks[: self.state.report.counts[N_PEAKS]]

    def summary(self) -> Summary:
        return Summary(*self.state.report.summary.tolist())


# Fresh buffers cost a fifth of a call. Popping and appending are atomic, so threads may share it.
_spare: deque[Engine] = deque(maxlen=2)


def borrow(array: Array, networks: Networks, n_frames: int) -> Engine:
    """An engine for one chunk, which no other thread has. `give_back` saves the next call work."""
    plan = plan_for(array, *[padded(n_frames)] * 3)
    with suppress(IndexError):
        engine = _spare.pop()
        if engine.plan == plan:
            if engine.array is not array or engine.networks is not networks:
                engine.serve(array, networks)
            return engine
    return Engine(array, networks, plan)


def give_back(engine: Engine) -> None:
    if engine.plan.n_bytes + engine.array.response.steering.nbytes < _MOST_SPARE_BYTES:
        _spare.append(engine)
