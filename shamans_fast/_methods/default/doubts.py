"""What the default method doubts of its own answer."""

from ..._support.notices import Problem
from ...kernels.default import tuning
from ...kernels.default.report import Summary, is_misfit

FITS_NOTHING = Problem(
    "misfit",
    (),
    "clear sound fits no direction, so the array's description may be wrong (channel order, "
    "polarity, size or sample rate) or the grid may miss it",
    "`shamans-fast check` or calibration.check names the fault",
)
MAY_BE_WIRED = Problem(
    "wired",
    (),
    "a source reaches all microphones with no delay and no echo, as electrical noise does",
    "tilt or turn the array, and if the direction stays, give a recording of it as noise",
)


def combined(first: Summary, second: Summary) -> Summary:
    sums = first.clear + second.clear, first.fitting + second.fitting, first.heard + second.heard
    return Summary(*sums, *map(max, first[len(sums) :], second[len(sums) :]))


def doubt_of(summary: Summary, has_source: bool) -> Problem | None:
    if is_misfit(summary.clear, summary.fitting, has_source):
        return FITS_NOTHING
    return MAY_BE_WIRED if has_source and summary.wired > tuning.LEAST_WIRED else None
