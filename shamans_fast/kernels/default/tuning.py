"""The constants of the default method. One set serves all arrays and recordings.

Kernels compile them in. The networks are fitted with them in place, so after a change above
"Sources", fit those again: `make train`. Levels are base-2 logarithms of power, and distances are
between places.
"""

import math

# Background
UNEVEN = 1.0  # A direction that raises a channel this much shows that levels count.
FLOOR_SHARE = 0.15  # The quantile of a bin's level that is its floor.
STEADY_RATIO = 0.25  # Floor over mean power from which a bin is wholly steady.
MOSTLY_STEADY = 0.7  # The mean steadiness from which every frame is worth summing.
HOLD = 4.0  # Frames louder than this many floors all weigh alike in the covariance.
LOADING = 0.15  # Sensor noise, against diffuse sound, in the precision matrix.
ADAPTATION = 0.6  # The share there of a bin's own covariance.

# Onsets and zones
WIDEST_RISE = 12.0  # Differences of level are clipped to this.
ONSET_UNITS = 8
MOST_KAPPA = 0.9
LEAST_KAPPA = 0.15
COARSE_FIT = 0.1, 0.5  # Neighbours' |aᴴb|² between which κ is faded in.
LEAST_ZONE = 0.3  # Σκ; twice this where onsets abound.
ABUNDANCE = 1.6  # The mean Σκ at which they do.
HALF_WEIGHT = 2.0  # The Σκ at which a zone has half its weight.
DEEPEST_SCORE = 30.0  # log₂ of how much less likely than the best a direction can be.
MOST_MICROPHONES = 16  # More do not sharpen the likelihoods further.

# Steady sources
TONE_MARGIN = 2.0  # Level over the bins four away from which a bin is tonal.
LEAKAGE_DEPTH = 20.0  # Bins further under the loudest may be its leakage.
LEAST_BIN = 0.15  # Of weight.
MOST_EXCLUDED = 0.4  # The share of its frames at which a bin no longer counts.
RIDGE = 0.06  # Added to the squared norms of Ψ's columns.
LITTLE_LEFT = 0.33  # Of a bin, by the atoms. Under this share its vote fades.
LEAST_ATOM = 0.02  # An atom must explain this share of what the first does, beyond chance.

# Candidates
UPDATES = 6
STRIDE = 1.6  # The power of an update's factor.
LEAST_MASS = 0.06  # Of a candidate.
LEAST_REACH = 0.11
MOST_REACH = 0.245
CUSP = 0.27  # The scale of the log-likelihood's peak, over its mean fall from there.
NEIGHBOURHOOD = 1.7  # In grid steps.
ROOM_FRAMES = 4_000.0  # The memory of the room's loudness fades to 1 / e in so many.

# Sources. Times here are in frames, and odds are logarithms.
THRESHOLD = 0.02
STRENGTH_POWER = -math.log2(THRESHOLD)  # Of the probability, so that even odds just reach it.
LEAST_WIRED = 0.05  # The probability of electrical noise from which a source is warned of.
AT_ONCE = 1.0  # The `overlap` from which two candidates sound at once. Talkers who do have 2.
PEAK_WIDTH = 0.08  # In the spectrum.

# The seats of a recording
DUPLICATE = 0.15  # Within one block,
SAME_PLACE = 0.22  # and from one to another.
PER_BLOCK = 0.5  # Odds lost with the logarithm of all blocks, over those that agree.
BACKGROUND = 5.0  # Further under the loudest source, a seat loses odds of 1 for each level.
SELDOM = 0.15  # Near seats are one if less of the lighter's sound is at once with the other's.
LEAST_MOTION = 0.4  # The probability from which a detection and its seat are a walker's,
SURE_MOTION = 0.95  # and that which one detection on each path needs.
LONGEST_WALK = 1.6  # From one block to the next.

# Clear sound that fits no direction
CLEAR_ZONE = 4.0  # A clear zone has this Σκ,
CLEAR_LEVEL = 4.0  # stands this far over the floor,
CLEAR_COHERENCE = 0.5  # and lies in a band where diffuse sound is less coherent.
GOOD_FIT = 0.17  # Share of the way from chance to a perfect fit.
LEAST_CLEAR = 500.0  # The Σκ of clear zones from which their fit is weighed.
MOST_CLEAR = 60.0  # In a stream, one detection adds no more to it.
LEAST_FIT = 0.17  # The share of it that must fit well,
LEAST_LONE_FIT = 0.4  # and that share where no source is found,
FIT_SLACK = 50.0  # less this Σκ, which chance may take.
LEAST_EXCLUDED = 0.1  # The share of bins without weight from which nothing is judged.
FIT_KEPT = 0.99  # How much a stream's earlier detections count.

# With `refine=False`
UNREFINED_PROBES = 64
UNREFINED_UPDATES = 60
UNREFINED_WEIGHT = 0.02  # Of any bin that is not silent, beside its κ.

# Streams
FLOOR_SECONDS = 0.9, 4.0  # Floors look back a window, within these.
FADE = 0.5  # Share of the window over which all other sums fade to 1 / e.
HUSH = 3.0  # A fall in level by which a sound has left the window.
DETECT_SECONDS = 0.1  # Between detections, however short the step,
PRECISION_SECONDS = 0.4  # between fits of floors and precision, once the stream has settled,
STEADY_SECONDS = 0.8  # and between fits of steady sound.
WIRED_KEPT = 0.9  # How much earlier detections count in the probability of electrical noise.
CHANGE = 7.0  # The rise in a bin's power that is no chance, times the root of the frames.
LEAST_PEAK = 0.15  # Of weight.
FAINTEST = -2.5  # The odds under which the tracker is not told of a detection.
