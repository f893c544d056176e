"""Check an array's description against ordinary speech, and correct it. Needs no torch."""

from .._support.notices import Problem
from ._calibrate import calibrate
from ._check import Report, check

__all__ = ["Problem", "Report", "calibrate", "check"]
