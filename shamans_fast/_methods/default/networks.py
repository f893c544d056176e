"""The fitted weights of the default method. `make train` writes them."""

import io
from functools import cache

import numpy as np

from ..._support.forks import no_fork
from ..._support.resources import data_folder
from ...kernels.default.records import Classifier, Networks
from ...kernels.layout import scratch

WEIGHTS = data_folder() / "networks.npz"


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
    with no_fork, np.load(io.BytesIO(WEIGHTS.read_bytes())) as file:
        return networks_from(dict(file))
