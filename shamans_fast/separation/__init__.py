"""Each source's own audio, from a recording or live."""

from ._live import Piece, SeparationStream
from ._offline import Separation, separate

__all__ = ["Piece", "Separation", "SeparationStream", "separate"]
