"""The localization methods. They trust their input: the public layer has checked it."""

from .._options import Options
from .._setup import Setup
from .base import Method
from .music import Music
from .paper import Paper
from .shamans import Shamans
from .srp_phat import SrpPhat
from .unrefined import UnrefinedShamans

_METHODS: dict[str, type[Method]] = {
    "shamans": Shamans,
    "paper": Paper,
    "srp-phat": SrpPhat,
    "music": Music,
}


def make_method(setup: Setup, options: Options, microphones: list[int] | None = None) -> Method:
    """The method that `options` name, for all microphones or for some."""
    kind = _METHODS[options.method]
    if kind is Shamans and not options.refine:
        kind = UnrefinedShamans
    steering = setup.steering if microphones is None else setup.steering_of(microphones)
    return kind(steering, setup.grid, options)
