"""Tell where sounds come from, given a microphone array's recording."""

from . import errors as errors
from ._arrays.steering import SteeringVectors
from ._geometry.grid import Grid
from ._localizer import Localizer, localize
from ._result import Result
from ._stream import Stream
from ._warmup import warmup

__version__ = "0.4.0"
__all__ = ["Grid", "Localizer", "Result", "SteeringVectors", "Stream", "localize", "warmup"]
