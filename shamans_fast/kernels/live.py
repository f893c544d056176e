"""The default method in a stream. Every step is heard, but only some detect or repeat the fits."""

from typing import Annotated, NamedTuple

import numpy as np

from .compiler.decorators import helper, kernel
from .default import records, tuning
from .default.driver import DETECT, FLOORS, PEAKS, PRECISION, STEADY, ZONES, drive
from .default.records import Networks, Response, SearchGrid, State
from .default.report import CLEAR, FITTING, LOUDEST, WIRED, draw_peaks, is_misfit
from .detections import rows_of
from .vectors.arrays import Complexes3, Doubles1, Floats2
from .vectors.primitives import leading

NO_WARNING, FITS_NOTHING, MAY_BE_WIRED = range(3)


class Schedule:
    kept: float  # How much the sums of the step before count.
    window: int  # In frames.
    n_src: int  # 0 to count.
    detect_every: int  # Steps. The next three count those that may detect.
    precision_every: int
    steady_every: int
    weigh_every: int
    steps: int
    age: int  # Detections since the start, or since the last hush.
    next_steady: int
    level: float
    is_hushed: bool
    clear: float  # The fading Σκ of clear zones,
    fitting: float  # of those that fit a direction,
    explained: float  # and of those beside a source.
    wired: float  # A fading mean, since single windows of a talker can seem so.


Schedules = Annotated[np.ndarray, rows_of(Schedule)]


class WindowSearch(NamedTuple):
    state: State
    response: Response
    grid: SearchGrid
    networks: Networks
    schedule: Schedules  # One row
    shown: Floats2  # See `draw_peaks` for these two.
    spectrum: Doubles1


@kernel
def search_step(search: WindowSearch, spectra: Complexes3, extra_tasks: int) -> int:
    """Returns how many of the report's detections the tracker needs, or -1 if none were sought."""
    plan = search.schedule[0]
    tasks = _tasks_of_a_detection(plan) if plan.steps % plan.detect_every == 0 else 0
    is_detected, tasks = tasks & DETECT, tasks | ZONES | PEAKS | extra_tasks
    kept = 0.0 if plan.is_hushed else plan.kept
    plan.is_hushed = False
    search.state.report.counts[records.WARNING] = NO_WARNING
    state, response, grid, networks = search.state, search.response, search.grid, search.networks
    drive(state, response, grid, networks, spectra, tasks, kept, plan.window, plan.n_src)
    count = _take_detections(search) if is_detected else -1
    plan.steps += 1
    return count


@helper
def _tasks_of_a_detection(plan: Schedule) -> int:
    tasks = FLOORS | DETECT
    if plan.age < plan.steady_every or plan.age % plan.precision_every == 0:
        tasks |= PRECISION  # At first, the floors and the covariances change fast.
    if plan.age == plan.next_steady:
        plan.next_steady += plan.steady_every if plan.age else plan.precision_every
        tasks |= PRECISION | STEADY
    plan.age += 1
    return tasks


@helper
def _take_detections(search: WindowSearch) -> int:
    plan, report, count = search.schedule[0], search.state.report, 0
    for k in range(report.counts[records.N_CANDIDATES]):
        count += k <= plan.n_src or report.detections[k].log_odds > tuning.FAINTEST
    draw_peaks(search.shown, leading(report.detections, count), search.spectrum)
    has_source = count > 0 and report.detections[0].log_odds > 0.0
    report.counts[records.WARNING] = _warning(plan, report.summary, has_source)
    # The sums fade, and would keep a loud sound for longer than the window does.
    plan.is_hushed = report.summary[LOUDEST] < plan.level - tuning.HUSH
    plan.level = report.summary[LOUDEST]
    if plan.is_hushed:
        report.counts[records.N_ATOMS], plan.age, plan.next_steady = 0, 1, plan.steady_every
    return count


@helper
def _warning(plan: Schedule, summary: Doubles1, has_source: bool) -> int:
    plan.wired = tuning.WIRED_KEPT * plan.wired + (1.0 - tuning.WIRED_KEPT) * summary[WIRED]
    if plan.steps // plan.detect_every % plan.weigh_every == 0 and summary[CLEAR] > 0.0:
        plan.clear = tuning.FIT_KEPT * plan.clear + summary[CLEAR]
        plan.fitting = tuning.FIT_KEPT * plan.fitting + summary[FITTING]
        plan.explained = tuning.FIT_KEPT * plan.explained + summary[CLEAR] * has_source
        if is_misfit(plan.clear, plan.fitting, plan.explained > plan.clear / 3):
            return FITS_NOTHING
    return MAY_BE_WIRED if has_source and plan.wired > tuning.LEAST_WIRED else NO_WARNING
