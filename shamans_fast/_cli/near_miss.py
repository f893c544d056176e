"""What to tell a user whose recording gave no source."""

import warnings
from decimal import ROUND_DOWN, Context
from typing import Any

import numpy as np

from .._arrays.steering import SteeringVectors
from .._localizer import localize
from ..errors import InputWarning

_TWO_DIGITS_DOWN = Context(prec=2, rounding=ROUND_DOWN)
_CHANCE = 1e-5  # A threshold under this would count any noise.


def near_miss(audio: np.ndarray, svs: SteeringVectors, options: dict[str, Any]) -> str | None:
    """The best candidate and what to try, or None for silence."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # The first run gave them.
        best = localize(audio, svs, 1, **options)
        if not len(best):
            return None
        strength = float(best.strength[0])
        threshold = strength > _CHANCE and _threshold_that_counts(audio, svs, options, strength)
    azimuth, elevation = round(best.azimuth[0], 1) % 360, round(best.elevation[0], 1) + 0.0
    return (
        f"the best candidate, at azimuth {azimuth:.1f} and elevation {elevation:.1f}, has a "
        f"strength of {strength:.3g} and was not counted; try -n 1 if you know that there is a "
        "source, "
        + (f"--threshold {threshold:g} to count one so weak, " if threshold else "")
        + "--band LOW HIGH round the sound's frequencies, or `shamans-fast check` on some speech "
        "to find faults of the set-up"
    )


def _threshold_that_counts(
    audio: np.ndarray, svs: SteeringVectors, options: dict[str, Any], strength: float
) -> float | None:
    """Tried out, since a method may rate a source lower when it is not told the count."""
    for share in (1.0, 0.5):
        threshold = float(_TWO_DIGITS_DOWN.create_decimal_from_float(share * strength))
        if threshold and len(localize(audio, svs, **{**options, "threshold": threshold})):
            return threshold
    return None
