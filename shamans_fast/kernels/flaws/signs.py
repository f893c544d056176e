"""What the STFT's own measurements give away. Python asks these too."""

from ..compiler.decorators import helper

LEAST_JOLT = 1 / 64  # Of the peak. A smaller step makes no click that matters.
_HIGH_CREST = 70.0  # The peak over the usual size. Noise has 5, and speech 15.
_LOW_CREST = 1.7  # Over that in the loudest moment, where speech has 3 or more.
_PLAINLY_INSIDE = 0.02  # Twice the share under which the band has missed the sound.


@helper
def has_clicks(peak: float, usual: float) -> bool:
    return peak > _HIGH_CREST * usual


@helper
def may_be_damaged(peak: float, fullest: float, jolt: float) -> bool:
    return peak < _LOW_CREST * fullest or jolt > LEAST_JOLT * peak


@helper
def fills_the_band(power: float, peak: float, n_fft: int) -> bool:
    """Whether a frame's power in the band is plenty of the most that the peak allows."""
    return power > _PLAINLY_INSIDE * 0.75 * (n_fft // 2 * peak) ** 2
