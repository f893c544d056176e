"""Check an array's description against ordinary speech, and correct it. Needs no torch."""

from .._support.notices import Problem
from ._calibrate import calibrate
from ._check import check
from ._findings import Report

__all__ = ["Problem", "Report", "calibrate", "check"]
