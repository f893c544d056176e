"""The fitted weights of the default method. `make train` writes them."""

from functools import cache
from pathlib import Path

import numpy as np

from ...kernels.default.records import Classifier, Networks
from ...kernels.layout import scratch

WEIGHTS = Path(__file__).parents[2] / "_data" / "networks.npz"


def networks_from(weights: dict[str, np.ndarray]) -> Networks:
    def aligned(name: str) -> np.ndarray:
        layer = scratch(*weights[name].shape)
        layer[...] = weights[name]
        return layer

    return Networks(
        aligned("onsets"), aligned("tempering"), Classifier(*map(aligned, Classifier._fields))
    )


@cache
def networks() -> Networks:
    with np.load(WEIGHTS) as file:
        return networks_from(dict(file))
