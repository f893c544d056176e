"""The default method's state for a stream. The window says whether, and the newest zones where."""

import math

import numpy as np

from ...kernels.default import tuning
from ...kernels.detections import layout_of, table_of
from ...kernels.live.schedule import Schedule, Search
from ..base import Timing
from .buffers import live_plan, new_state
from .method import Shamans
from .networks import networks


def live_search(method: Shamans, timing: Timing, n_src: int) -> Search:
    plan, steps_a_second = live_plan(method.array, timing), timing.per_second / timing.step
    detect_every = max(round(tuning.DETECT_SECONDS * steps_a_second), 1)
    settings = {
        "kept": math.exp(-1.0 / (tuning.FADE * timing.n_steps)),
        "window": plan.window,
        "n_src": n_src,
        "detect_every": detect_every,
        "level": -math.inf,
    }
    for name, steps in {
        "precision_every": tuning.PRECISION_SECONDS * steps_a_second,
        "steady_every": tuning.STEADY_SECONDS * steps_a_second,
        "weigh_every": timing.n_steps,
    }.items():
        settings[name] = max(round(steps / detect_every), 1)
    schedule, state, shown = table_of(Schedule, 1), new_state(plan), method.display.vectors
    for name, value in settings.items():
        schedule.view(layout_of(Schedule))[name] = value
    state.mixture.start[: len(method.grid)] = 1.0
    return Search(state, *method.array, networks(), schedule, shown, np.zeros(shown.shape[1]))
