"""The constants of the default method. One set serves all arrays and recordings.

Kernels compile them in. The networks are fitted with them in place, so after a change above
"Sources", fit those again: `make train`. Levels are base-2 logarithms of power, and distances are
chords of the unit sphere, on the chart.
"""

from typing import NamedTuple


class Tuning(NamedTuple):
    # Background
    uneven: float = 1.0  # A direction that raises a channel this much shows that levels count.
    floor_share: float = 0.15  # The quantile of a bin's level that is its floor.
    steady_ratio: float = 0.25  # Floor over mean power from which a bin is wholly steady.
    mostly_steady: float = 0.7  # The mean steadiness from which every frame is worth summing.
    hold: float = 4.0  # Frames louder than this many floors all weigh alike in the covariance.
    loading: float = 0.06  # Sensor noise, against diffuse sound, in the metric.
    adaptation: tuple[float, float] = (0.45, 0.9)  # A bin's own covariance's share, by steadiness.

    # Onsets and tiles
    widest_cue: float = 12.0
    onset_units: int = 8
    most_kappa: float = 0.9
    least_kappa: float = 0.15
    coarse_fit: tuple[float, float] = (0.1, 0.5)  # Neighbours' |aᴴb|² between which κ is cut.
    least_ceiling: float = 0.3
    dense_grid: int = 1000  # Directions from which bins at that ceiling are left out.
    dense_trust: float = 0.6  # The others' κ is cut too: a frame no longer holds one wavefront.
    channel_slack: float = 0.4  # A channel's level in a tile, over the mean, that is no fault.
    least_tile: float = 0.3  # Σκ; twice this amid plenty.
    plenty: tuple[float, float] = (0.5, 1.3)  # The mean Σκ at which it begins, and is complete.
    rising_tile: float = 1.05  # Then a tile needs this many times the Σκ of the frame before,
    near_highest: float = 0.68  # and a bin this share of its tile's highest κ.
    half_weight: float = 2.0  # Σκ
    deepest_score: float = 30.0  # log₂ of how much less likely than the best a direction can be.
    most_microphones: int = 16  # More do not sharpen the likelihoods further.

    # Steady sources
    tone_margin: float = 2.0  # Level over the bins four away from which a bin is tonal.
    tone_weight: float = 10.0  # The most that such a bin counts, if it is steady too.
    leakage_depth: float = 20.0  # Bins further under the loudest may be its leakage.
    least_bin: float = 0.15
    ridge: float = 0.06
    little_left: float = 0.33  # Of a bin, by the picks. Under this share its vote fades.
    least_pick: float = 0.02  # Of the first pick's score,
    chance_picks: float = 1.0  # and this many times that of noise.
    steady_pull: float = 2.0  # On a candidate's place, against the tiles'.
    steady_lead: float = 4.0  # The tiles' say halves where their mass is this many times its score.

    # Candidates
    updates: int = 8
    stride: float = 1.6
    least_share: float = 0.002
    least_mass: float = 0.05
    least_reach: float = 0.11
    most_reach: float = 0.245
    cusp: float = 13.0  # The scale of the log-likelihood's peak, for a mass of 1.
    neighbourhood: float = 1.7  # In grid steps.

    # Sources. Times here are in frames, and odds are logarithms.
    threshold: float = 0.02
    strength_power: float = 5.6  # Of the probability, so that even odds just reach the threshold.
    outward: float = 0.005  # Added to each stretch, so that exact level sound reads as level.
    rough_floor_doubt: tuple[float, float] = (9.0, 1.6)  # Odds lost at no evidence; none from here.
    peak_width: float = 0.08  # In the spectrum.

    # Joining fragments, and chunks
    fragment_odds: tuple[float, float] = (-2.5, 1.5)  # Others are too faint to count, or sources.
    fragment_share: float = 0.5  # Of its probability, as a second chance for the likelier one.
    fragment_doubt: float = 3.0
    same_place: float = 0.22
    radial_slack: float = 0.6  # Share of a squared step along the radius that is overlooked.
    lull: tuple[float, float, float] = (1.5, 1.5, 3.0)  # Level, odds lost per level, and the most.
    mass_power: float = 2.0  # Of a chunk's evidence, as its say in a place's odds.
    best_share: float = 0.2  # The say of the likeliest chunk alone.
    per_witness: float = 0.5  # Odds gained with the logarithm of the chunks that agree,
    per_chunk: float = 0.6  # and lost with that of all chunks.
    least_stop: float = -1.0  # The odds from which a sighting may lie on a walker's path.
    least_motion: float = 0.65  # The probability from which a sighting is a walker's,
    path_motion: float = 0.4  # if the sightings of its place have this much on the whole.
    sure_motion: float = 0.95  # One sighting on each path needs this much.
    least_wait: float = 0.3  # Between two of them, in their spreads.
    longest_pause: float = 250.0
    walking_speed: float = 0.009

    # Clear sound that fits no direction
    clear_tile: float = 4.0  # A clear tile has this Σκ,
    clear_level: float = 4.0  # stands this far over the floor,
    clear_coherence: float = 0.5  # and lies in a band where diffuse sound is less coherent.
    good_fit: float = 0.17  # Share of the way from chance to a perfect fit.
    least_clear: float = 500.0  # The Σκ of clear tiles from which their fit is judged.
    least_fit: float = 0.3  # The share of it that must fit well,
    least_lone_fit: float = 0.7  # and that share where no source is found.

    # With the paper's options, and `refine=False`
    start_bins: int = 8
    start_probes: int = 16
    start_updates: int = 10
    unrefined_probes: int = 64
    unrefined_updates: int = 60
    unrefined_weight: float = 0.02  # Of any bin that is not silent, beside its κ.

    # Streams
    floor_seconds: tuple[float, float] = (0.9, 4.0)  # Floors look back a window, within these.
    fade: float = 0.5  # Share of the window over which covariances fade to 1 / e.
    hush: float = 3.0  # A fall in level by which a sound has left the window.
    judge_seconds: float = 0.1  # Between verdicts on the window, however short the step,
    metric_seconds: float = 0.4  # between fits of the metric, once the stream has settled,
    steady_seconds: float = 0.8  # and between fits of steady sound.
    fresh_updates: int = 4  # For the newest tiles alone.
    least_glimpse: float = 0.15  # Of mass.
    faintest: float = -2.5  # The odds under which the tracker is not told of a sighting.


TUNING = Tuning()
