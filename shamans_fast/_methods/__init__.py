"""The localization methods. They trust their input: the public layer has checked it."""

import numpy as np

from .._geometry.projection import Space
from .base import Method
from .baselines import Music, SrpPhat
from .default.method import Shamans
from .default.unrefined import UnrefinedShamans
from .options import Options
from .paper.method import Paper

_METHODS: dict[str, type[Method]] = {
    "shamans": Shamans,
    "paper": Paper,
    "srp-phat": SrpPhat,
    "music": Music,
}


def make_method(steering: np.ndarray, space: Space, options: Options) -> Method:
    """The method that `options` name, for planar steering vectors of unit norm."""
    kind = _METHODS[options.method]
    if kind is Shamans and not options.refine:
        kind = UnrefinedShamans
    return kind(steering, space, options)
