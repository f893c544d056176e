"""The default method with one part taken out at a time. The classifier is not fitted anew."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np

from shamans_fast import Result, SteeringVectors, localize
from shamans_fast._methods.default import engine, method
from shamans_fast._methods.default.engine import networks
from shamans_fast.kernels.default.driver import STEADY, WHOLE
from shamans_fast.kernels.default.records import Networks
from shamans_fast.kernels.detections import LOG_ODDS, MASS

_detections = engine.Engine.detections


def _by_evidence(self: engine.Engine) -> np.ndarray:
    table = _detections(self)
    table = table[np.argsort(-table[:, MASS], kind="stable")]
    table[:, LOG_ODDS] = np.log(table[:, MASS])
    return table


@cache
def _equal_weights() -> Networks:
    layers = np.zeros_like(networks().onsets)
    layers[-1, -1] = 0.5
    return networks()._replace(onsets=layers)


# What to change, and options.
VARIANTS: dict[str, tuple[Callable[[], AbstractContextManager[Any]], dict[str, Any]]] = {
    "without the onset network": (lambda: patch.object(method, "networks", _equal_weights), {}),
    "without the Ψ fit": (lambda: patch.object(method, "WHOLE", WHOLE & ~STEADY), {}),
    "without the classifier": (lambda: patch.object(engine.Engine, "detections", _by_evidence), {}),
    "without refinement": (nullcontext, {"refine": False}),
}


def ablated(name: str, x: np.ndarray, svs: SteeringVectors, n_src: int | None) -> Result:
    change, options = VARIANTS[name]
    with change():
        return localize(x, svs, n_src, **options)
