"""What a canceller leaves: the room's late echoes, and the loudspeaker's distortion."""

from ..algebra.complexes import abs2, conj, multiply_add
from ..algebra.loops import splat, vectors
from ..compiler.decorators import kernel
from ..layout import TINY
from ..vectors.arrays import Complexes3, Floats1, Floats2
from ..vectors.primitives import full, maximum, minimum, total

LATE = 0.033  # Late echoes reach this share of the echo's power in their own bin,
RINGING = 0.93  # and so much of it lasts from frame to frame.
DISTORTION = 5.0  # It reaches this many times the echo's mean power, in any bin,
ALIKE = 0.6  # and has at least this squared cosine with the loudspeaker's steering vector.
# The echo's power over the rest's, from which
LOUD = 0.5  # a frame may hold distortion,
DROWNING = 4.0  # and shows how much.

REST, ECHO = range(2)  # Of `parts`,
EVEN, TILTED = range(2)  # and of the bins' `weights`: the second rise like the square of frequency.


@kernel
def distrust(
    spectra: Complexes3,
    speakers: Complexes3,
    parts: Complexes3,
    weights: Floats2,
    held: Floats1,
    trust: Floats2,
) -> float:
    """Towards 0 where a bin may be residue, else 1. `parts` are one microphone's REST and ECHO.

    Late echoes are told by their level alone: judged by their likeness to the unit `speakers`, the
    unlike ones would add up to a source opposite. `held` carries the fading power to the next call.
    Returns the share of distortion in the band's upper half, where directions differ.
    """
    width, left, counted = len(held), splat(0.0), splat(TINY)
    for frame in range(len(spectra)):
        mean_echo = echoes = rests = splat(TINY)
        for bins in vectors(0, width):
            echo = abs2(parts[frame, ECHO, bins])
            held[bins] = maximum(echo, RINGING * held[bins])
            mean_echo += echo * weights[EVEN, bins]
            echoes += echo * weights[TILTED, bins]
            rests += abs2(parts[frame, REST, bins]) * weights[TILTED, bins]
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
            clearance = minimum((rest + TINY) / (LATE * held[bins] + TINY), 1.0)
            trust[frame, bins] = is_clean * clearance * clearance
            counts = (bins > width // 2 - 1) * (abs2(spectra[frame, 0, bins]) > 0.0)
            left += counts * (1.0 - is_clean) * clearance * (1.0 if ratio > DROWNING else 0.0)
            counted += counts
    return total(left) / total(counted)
