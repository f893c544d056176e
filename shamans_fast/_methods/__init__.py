"""The localization methods. They trust their input: the public layer has checked it."""

from .._options import Options
from .._planar import to_planar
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
    values = setup.values if microphones is None else setup.values[:, :, microphones]
    return kind(to_planar(values.transpose(0, 2, 1), setup.shift).data, setup.grid, options)
