"""Noticing that clear sound fits no direction, as it does not when the array is misdescribed."""

from ...kernels.default import tuning
from ...kernels.default.report import Summary


def combined(first: Summary, second: Summary) -> Summary:
    sums = first.clear + second.clear, first.fitting + second.fitting, first.heard + second.heard
    return Summary(*sums, max(first.loudest, second.loudest), max(first.level, second.level))


def fits_nothing(summary: Summary, has_source: bool) -> bool:
    """Some zones fit somewhere by chance. Without a source to show for them, more may."""
    least = tuning.LEAST_FIT if has_source else tuning.LEAST_LONE_FIT
    return summary.clear > tuning.LEAST_CLEAR and summary.fitting < least * summary.clear
