"""Where the default method's driver spends its time."""

import time
from collections import Counter
from functools import cache, partial
from typing import Any
from unittest.mock import patch

import numpy as np

from shamans_fast import Localizer, SteeringVectors
from shamans_fast.kernels.compiler.decorators import STAGES, kernel
from shamans_fast.kernels.default import driver

from ..report import table
from .kernels import kernel_calls
from .timing import interleaved
from .workload import N_SRC, preset_audio, stft_calls

WORKLOADS = {
    "reference": lambda: stft_calls()["default, prepared"],
    "respeaker-hat-6": lambda: partial(
        Localizer(SteeringVectors.from_device("respeaker-hat-6")),
        preset_audio("respeaker-hat-6", 2),
        N_SRC,
    ),
}
_STAGES = {name: kernel(value, __name__) for name, value in vars(driver).items() if value in STAGES}


@cache
def driver_arguments(workload: str) -> tuple[Any, ...]:
    """Those for a workload's one chunk. The driver starts afresh each time that it gets them."""
    calls = kernel_calls(WORKLOADS[workload]())
    (arguments,) = [given for called, given in calls if called.symbol == driver.drive.symbol]
    return arguments


def _stage_times(arguments: tuple[Any, ...]) -> Counter[str]:
    """Microseconds in each, from running the driver in Python with its stages compiled alone."""
    times: Counter[str] = Counter()

    def timed(name: str, *given: Any) -> object:
        call = _STAGES[name].bind(*(bool(x) if isinstance(x, np.bool_) else x for x in given))
        start = time.perf_counter()
        result = call()
        times[name] += 1e6 * (time.perf_counter() - start)
        return result

    with patch.multiple(driver, **{name: partial(timed, name) for name in _STAGES}):
        driver.drive.function(*arguments)
    return times


def _column(workload: str, rounds: int) -> dict[str, list[object]]:
    arguments = driver_arguments(workload)
    runs = [_stage_times(arguments) for _ in range(rounds + 1)][1:]  # The first compiles.
    times = {f"`{name}`": float(np.median([run[name] for run in runs])) for name in runs[0]}
    times["all stages"] = summed = sum(times.values())
    whole = interleaved({"drive": driver.drive.bind(*arguments)}, rounds)
    times["the driver in one call"] = 1e3 * whole["drive"]
    return {name: [round(value), f"{value / summed:.0%}"] for name, value in times.items()}


def stages(rounds: int = 100) -> str:
    """A stage's time includes calling it from Python, which the driver is spared."""
    columns = [_column(workload, rounds) for workload in WORKLOADS]
    header = ["stage", *(cell for name in WORKLOADS for cell in (f"{name}, µs", "share"))]
    rows = [[name, *(cell for column in columns for cell in column[name])] for name in columns[0]]
    return table("Stages of the default method", header, rows)
