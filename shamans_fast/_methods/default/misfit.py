"""Noticing that clear sound fits no direction, as it does not when the array is misdescribed."""

from typing import NamedTuple

from ...kernels.tuning import TUNING


class Clarity(NamedTuple):
    """As `records.Report.summary` has it."""

    trust: float = 0.0
    fit: float = 0.0
    heard: float = 0.0
    loudest: float = 0.0
    level: float = 0.0

    def joined(self, other: "Clarity") -> "Clarity":
        sums = self.trust + other.trust, self.fit + other.fit, self.heard + other.heard
        return Clarity(*sums, max(self.loudest, other.loudest), max(self.level, other.level))

    def fits_nothing(self, has_source: bool) -> bool:
        """Some tiles fit somewhere by chance. Without a source to show for them, more may."""
        least = TUNING.least_fit if has_source else TUNING.least_lone_fit
        return self.trust > TUNING.least_clear and self.fit < least * self.trust
