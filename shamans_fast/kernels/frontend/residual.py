"""Residual echo suppression: lower the weight of bins that the canceller could not clean.

What it leaves are the room's late echoes and the loudspeaker's distortion. Late echoes are told by
their level alone: removing only the bins that resemble the loudspeaker would leave a false
source opposite.
"""

from typing import NamedTuple

from ..algebra.elementary import abs2, conj, multiply_add
from ..algebra.loops import splat, vectors
from ..compiler.decorators import kernel
from ..layout import TINY
from ..vectors.arrays import Complexes3, Floats1, Floats2, Ints1
from ..vectors.primitives import full, maximum, minimum, total

LATE = 0.033  # Late echoes reach this share of the echo's power in their own bin,
RINGING = 0.93  # and so much of it lasts from frame to frame.
DISTORTION = 5.0  # Distortion reaches this many times the echo's mean power, in any bin,
ALIKE = 0.6  # and has at least this squared cosine with the loudspeaker's steering vector.
LOUD = 0.5  # From this ratio of the echo's power to the rest's, a frame may hold distortion,
DROWNING = 4.0  # and from this one it shows how much.
REST, ECHO = range(2)


class Residual(NamedTuple):
    is_on: Ints1  # One flag, which is set once the canceller has found the echo.
    speakers: Complexes3  # (loopbacks, microphones, bins): their unit steering vectors.
    pair: Ints1  # The rows of the reference microphone's REST and of its ECHO.
    parts: Complexes3  # Their spectra.
    even: Floats1  # Two sets of weights for means over the bins.
    tilted: Floats1  # These rise like the square of frequency.
    ringing: Floats1  # The echo's fading power.


@kernel
def suppress_residual_echo(state: Residual, spectra: Complexes3, weights: Floats2) -> float:
    """Returns the share of distortion in the band's upper half, where directions differ."""
    parts, ringing, speakers = state.parts, state.ringing, state.speakers
    width, left, counted = len(ringing), splat(0.0), splat(TINY)
    for frame in range(len(spectra)):
        mean_echo = echoes = rests = splat(TINY)
        for bins in vectors(0, width):
            echo = abs2(parts[frame, ECHO, bins])
            ringing[bins] = maximum(echo, RINGING * ringing[bins])
            mean_echo += echo * state.even[bins]
            echoes += echo * state.tilted[bins]
            rests += abs2(parts[frame, REST, bins]) * state.tilted[bins]
        ratio = total(echoes) / total(rests)
        loudest_distortion = DISTORTION * total(mean_echo) if ratio > LOUD else 0.0
        for bins in vectors(0, width):
            rest, is_clean = abs2(parts[frame, REST, bins]), splat(1.0)
            for r in range(len(speakers)):
                product, power = full(bins, 0j), splat(TINY)
                for i in range(spectra.shape[1]):
                    x = spectra[frame, i, bins]
                    product = multiply_add(product, x, conj(speakers[r, i, bins]))
                    power += abs2(x)
                is_clean *= 1.0 - (abs2(product) > ALIKE * power) * (rest < loudest_distortion)
            clearance = minimum((rest + TINY) / (LATE * ringing[bins] + TINY), 1.0)
            weights[frame, bins] *= is_clean * clearance * clearance
            counts = (bins > width // 2 - 1) * (abs2(spectra[frame, 0, bins]) > 0.0)
            left += counts * (1.0 - is_clean) * clearance * (1.0 if ratio > DROWNING else 0.0)
            counted += counts
    return total(left) / total(counted)
