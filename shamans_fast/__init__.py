"""Tell where sounds come from, given a microphone array's recording."""

from ._grid import Grid
from ._localizer import Localizer, localize
from ._result import Result
from ._steering import SteeringVectors

__version__ = "0.1.0"
__all__ = ["Grid", "Localizer", "Result", "SteeringVectors", "localize"]
