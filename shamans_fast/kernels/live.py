"""The default method in a stream. Each step adds to the sums; only some classify or refit."""

from typing import Annotated, NamedTuple

import numpy as np

from .algebra.loops import row_total
from .compiler.decorators import helper, kernel
from .default import records, tuning
from .default.driver import DETECT, FLOORS, MAY_REST, PRECISION, STEADY, ZONES, drive
from .default.records import Networks, Response, SearchGrid, State
from .default.report import CLEAR, FITTING, LOUDEST, WIRED, draw_peaks, is_misfit
from .detections import rows_of
from .tracking.tuning import HOLDING
from .vectors.arrays import Complexes3, Doubles1, Floats2, Ints1
from .vectors.primitives import leading

NO_WARNING, FITS_NOTHING, MAY_BE_WIRED = range(3)


class Schedule:
    kept: float  # How much the sums of the step before count.
    window: int  # In frames.
    n_src: int  # 0 to count.
    threshold: float
    detect_every: int  # Steps. The next two count those that may detect.
    precision_every: int
    steady_every: int
    steps: int
    age: int  # The steps that were due to detect, since it last forgot.
    next_steady: int
    level: float
    must_forget: bool
    last_sound: int  # The frames up to the last step that was not wholly silent.
    has_source: bool
    has_steady_source: bool
    clear: float  # The fading Σκ of clear zones,
    fitting: float  # of those that fit a direction,
    explained: float  # and of those beside a source.
    wired: float  # A fading mean, since single windows of a talker can seem so.


Schedules = Annotated[np.ndarray, rows_of(Schedule)]


class StreamState(NamedTuple):
    state: State
    response: Response
    grid: SearchGrid
    networks: Networks
    schedule: Schedules  # One row
    counts: Ints1  # Those of `Observed`.
    shown: Floats2  # See `draw_peaks` for these two.
    spectrum: Doubles1


@kernel
def search_step(search: StreamState, spectra: Complexes3, extra_tasks: int) -> int:
    """Hear a step, and tell the tracker how much of the report it needs. Returns a warning."""
    plan = search.schedule[0]
    tasks = _tasks_of_a_detection(plan) if plan.steps % plan.detect_every == 0 else 0
    tasks |= ZONES | extra_tasks
    # It never rests through a Ψ fit, which finds sound that is too faint to raise a level.
    if not (plan.has_source or tasks & STEADY):
        tasks |= MAY_REST
    kept = 0.0 if plan.must_forget else plan.kept
    plan.must_forget = False
    state, response, grid, networks = search.state, search.response, search.grid, search.networks
    plan.steps += 1
    is_heard = drive(state, response, grid, networks, spectra, tasks, kept, plan.window, plan.n_src)
    # At rest there is nothing to detect, but a given number of tracks stay as they are.
    search.counts[0] = 0 if tasks & DETECT and not plan.n_src else -1
    search.counts[1] = state.report.counts[records.N_PEAKS]
    search.counts[2] = state.report.counts[records.N_HEARD]
    if row_total(state.levels.rise) > 0.0:
        plan.last_sound = search.counts[2]
    return _take_detections(search) if is_heard and tasks & DETECT else NO_WARNING


@helper
def _tasks_of_a_detection(plan: Schedule) -> int:
    tasks = DETECT | FLOORS * plan.has_steady_source  # The floors show when that one stops.
    if plan.age < plan.steady_every or plan.age % plan.precision_every == 0:
        tasks |= FLOORS | PRECISION  # At first, the floors and the covariances change fast.
    if plan.age == plan.next_steady:
        plan.next_steady += plan.steady_every if plan.age else plan.precision_every
        tasks |= FLOORS | PRECISION | STEADY
    plan.age += 1
    return tasks


@helper
def _take_detections(search: StreamState) -> int:
    plan, report, count = search.schedule[0], search.state.report, 0
    least = plan.threshold * (HOLDING if plan.has_source else 1.0)  # As the tracker holds a source.
    plan.has_source = False
    for k in range(report.counts[records.N_CANDIDATES]):
        found = report.detections[k]
        count += k <= plan.n_src or found.log_odds > tuning.FAINTEST
        if found.strength >= least:
            plan.has_source = True
            plan.has_steady_source |= found.is_steady > 0.0
    plan.has_steady_source &= plan.has_source
    count *= search.counts[2] - plan.last_sound < plan.window  # Atoms would outlast a mute.
    draw_peaks(search.shown, leading(report.detections, count), search.spectrum)
    has_source = count > 0 and report.detections[0].log_odds > 0.0
    search.counts[0] = count
    # The sums fade, and would keep a loud sound for longer than the window does.
    plan.must_forget = report.summary[LOUDEST] < plan.level - tuning.HUSH
    plan.level = report.summary[LOUDEST]
    if plan.must_forget:
        plan.has_steady_source = False
        report.counts[records.N_ATOMS], plan.age, plan.next_steady = 0, 1, plan.steady_every
    return _warning(plan, report.summary, has_source)


@helper
def _warning(plan: Schedule, summary: Doubles1, has_source: bool) -> int:
    plan.wired = tuning.WIRED_KEPT * plan.wired + (1.0 - tuning.WIRED_KEPT) * summary[WIRED]
    if summary[CLEAR] > 0.0:
        # One step stands for those between. Hiss that comes back after a mute seems very clear.
        weight = min(plan.detect_every, tuning.MOST_CLEAR / summary[CLEAR])
        clear = summary[CLEAR] * weight
        plan.clear = tuning.FIT_KEPT * plan.clear + clear
        plan.fitting = tuning.FIT_KEPT * plan.fitting + summary[FITTING] * weight
        plan.explained = tuning.FIT_KEPT * plan.explained + clear * has_source
        if is_misfit(plan.clear, plan.fitting, plan.explained > plan.clear / 3):
            return FITS_NOTHING
    return MAY_BE_WIRED if has_source and plan.wired > tuning.LEAST_WIRED else NO_WARNING
