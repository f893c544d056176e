"""The named buffers of the default method's kernels.

There are F bins in B bands, M microphones, T new frames, L directions, N zones and K candidates.
A prime, as in L', marks a length that is padded to whole vectors. Shapes leave out the axis of a
complex array's two parts. Spectra are by frame, (T, M, F'), so that work is in proportion to the
frames however few. *Matrices* are those of `algebra.hermitian`. *Levels* are base-2 logarithms of
power, and *scores* those of likelihoods.
"""

from typing import Any, NamedTuple

from ..detections import Detections, Peaks
from ..vectors.arrays import (
    Complexes3,
    Doubles1,
    Doubles2,
    Floats1,
    Floats2,
    Floats3,
    Floats4,
    Ints1,
    Ints2,
)
from ..vectors.primitives import LANES
from .tuning import ONSET_UNITS

BAND = 2 * LANES  # Bins in a band.
MARGIN = LANES  # Silent columns to either side of a row of levels.
LAGS = 8  # Frames that an onset is compared with.
CONTEXT = LANES  # Frames before a zone that the classifier hears of.
MOST_CANDIDATES = LANES
MOST_ATOMS = 4

# `Output.counts`. The first two count frames: all, and those since the sound last changed.
N_HEARD, N_UNCHANGED, N_ZONES, N_ATOMS, N_CANDIDATES, N_PEAKS, N_COUNTS = range(7)
# `Sums.links[k, kind, j]` sums, over k's zones: 1 and j's score there; and the weight that j has
# won in the same frame, in the two before, and in the CONTEXT - 1 before.
BESIDE, SCORE, TOGETHER, BEFORE, EARLIER, N_LINKS = range(6)
# `Sums.totals[k]` sums, over k's zones: 1 and their power. It holds k's mass. It sums 1 and the
# place over the blocks. Last, over the zones that peak near k, it sums 1, t, t², b and tb, where
# b is the zone's best place, and t its frame, counted from the end of the last block.
WON, POWER, MASS, PLACED, PLACE, NEAR, TIME, SQUARE, BEST, DRIFT = 0, 1, 2, 3, 4, 7, 8, 9, 10, 13
_MATRICES = "M", "M", "F' or more"


def zeros(*shape: str | int) -> Any:
    """Declare a buffer of the state. `engine.new_state` knows the lengths by name."""
    return shape, True


def unset(*shape: str | int) -> Any:
    """The same for one that is written before it is read."""
    return shape, False


class Response(NamedTuple):
    """What is fixed for one array and grid."""

    steering: Complexes3  # (F, M, L'): unit vectors
    n_mirrored: int  # These three are explained in `symmetry`.
    partners: Ints2  # (H, 2)
    folded: Complexes3  # (F, H, L' - n_mirrored)
    diffuse: Complexes3  # Matrices: D = M mean(aaᴴ)
    floor_matrix: Complexes3  # Matrices: the traceless part of D, of unit norm
    floor_response: Floats2  # (F, L'): its quadratic form in `steering`
    coherence: Floats1  # (F',): tr(D²) / tr(D)²; 1 where all directions sound alike
    ceiling: Floats1  # (F',): the largest κ, lower where the grid is too coarse
    level_range: Floats3  # (2, B, M'): least and most that a direction raises a channel
    evenness: Floats1  # (B,): 1 where no direction raises any, as in open air; 0 for a head


class SearchGrid(NamedTuple):
    """A direction's *place* is its unit vector, less any part along which the array is deaf."""

    places: Floats2  # (4, L'): x, y, z and the depth 1 - ‖place‖, with the padding far away
    n_directions: int
    is_projected: bool  # There is such a part,
    axis: tuple[float, float, float]  # along this unit vector,
    radius: float  # and places lie within this of 0.
    is_surface: bool  # Not a ring or an arc,
    has_azimuths: bool  # which may have only one azimuth,
    has_elevations: bool  # or one elevation.
    # A known noise's covariance is never exact, and a ring of directions does not tell what a tall
    # array hears of diffuse sound. Either leaves a trace that the Ψ fit takes for a faint source.
    has_rough_floor: bool


class Classifier(NamedTuple):
    """Dense layers, each (inputs + 1, outputs') with the bias last; see `classifier`."""

    zone_in: Floats2
    zone_out: Floats2
    bin_in: Floats2
    bin_out: Floats2
    own: Floats2
    as_self: Floats2
    as_other: Floats2
    pair: Floats2
    joint: Floats2
    output: Floats2


class Networks(NamedTuple):
    onsets: Floats2  # See `onsets`.
    tempering: Floats1  # c, e and m of τ = c (1 + Σκ)^e (min(M, MOST_MICROPHONES) / 4)^m
    classifier: Classifier


class Levels(NamedTuple):
    magnitudes: Floats2 = zeros("M", "F'")  # Each channel's sum of |x|, over some of the frames.
    gains: Floats2 = zeros("B", "M'")  # What undoes the channels' own gains.
    history: Floats2 = unset("span", "F' and margins")  # A ring of levels, silent at first.
    power: Floats2 = unset("T", "F'")  # ‖x‖², with the gains undone.
    imbalance: Floats2 = unset("T", "F'")  # The range of the channels' powers, over their mean.
    floor: Floats1 = zeros("F'")  # The level of the background,
    mean: Floats1 = zeros("F'")  # and of the mean power.
    steadiness: Floats1 = zeros("F'")  # 1 where the background is all there is; 0 for clean speech.
    heard: Floats1 = zeros("F'")  # How many frames of the history are not silent.
    excluded: Floats1 = zeros("F'")  # The fading count of those that have no weight.
    rise: Floats1 = zeros("F'")  # The newest block's power over the mean power.


class Background(NamedTuple):
    sums: Complexes3 = zeros(*_MATRICES)  # Σ xxᴴ as heard, with loud frames held down.
    covariance: Complexes3 = zeros(*_MATRICES)  # R: that with the gains undone, at trace 1.
    purity: Floats1 = zeros("F'")  # tr(R²)
    precision: Complexes3 = zeros(*_MATRICES)  # Q, whole: the inverse of what is discounted.
    inverse_norms: Floats2 = unset("F", "L'")  # 1 / aᴴQa
    rows: Complexes3 = unset(LANES, "M", LANES)  # Scratch,
    blocks: Floats4 = unset("H", "H", 3, LANES)  # and that of `symmetry.steer`.


class Onsets(NamedTuple):
    kappa: Floats2 = unset("T", "F'")  # How reliable each bin is; 0 for most.
    weights: Floats2 = unset("T", "F'")  # From the front end, for frames that are flawed.
    band_kappa: Floats2 = unset("B", "T")  # Σκ
    last_kappa: Floats1 = zeros("B")  # That of the frame before.
    tally: Floats1 = zeros(2)  # The fading sum of `band_kappa`, and of its number of entries.
    bin_biases: Floats2 = unset(ONSET_UNITS, "F'")
    band_biases: Floats2 = unset("B", LANES)
    rows: Ints1 = zeros(LAGS + 1)  # Where a frame and those before it lie in the history.


class Zones(NamedTuple):
    """Those of the newest block, band by band. The rest of their last vector weighs 0."""

    likelihood: Floats2 = zeros("N'", "L'")  # Each row has a peak of 1. Its padding is not 0.
    score: Floats2 = unset("N'", "L'")  # Its logarithm, unclipped. A new row starts as misfits.
    weight: Floats1 = zeros("N'")
    frame: Ints1 = zeros("N'")  # In the block.
    power: Floats1 = zeros("N'")  # Σ κ ‖x‖²
    best: Ints1 = zeros("N'")  # The likeliest direction.
    features: Floats2 = zeros("N'", 2 * LANES)  # `ZoneFeatures`, then `AssignedFeatures`.


class NewZones(NamedTuple):
    """Those of one band, while they are worked out."""

    frames: Ints1 = zeros("T + 1")
    kappa: Floats2 = unset("T", BAND)  # Of the bins that are kept.
    summed_kappa: Floats1 = zeros("T'")
    filtered: Complexes3 = unset("T", "M + 1", BAND)  # Qx √(κ / xᴴQx); see `symmetry.store_vector`.
    reliable: Ints1 = zeros("T + 1")  # Those of them that keep one bin.
    tempering: Floats1 = unset("T'")  # τ
    top: Floats1 = unset("T")  # The best score before tempering.
    summed_likelihood: Floats1 = unset("T")
    summed_depth: Floats1 = unset("T")  # Σ likelihood depth


class Atoms(NamedTuple):
    """The directions that the Ψ fit has chosen for steady sound."""

    direction: Ints1 = zeros(MOST_ATOMS)
    votes: Floats1 = zeros(MOST_ATOMS)
    score_map: Floats2 = zeros(MOST_ATOMS, "L'")  # The votes, scaled to the atom's evidence.
    features: Floats3 = zeros(MOST_ATOMS, "F", LANES)
    weight: Floats1 = zeros("F'")  # How much each bin counts.
    embedding: Floats2 = zeros(MOST_ATOMS, LANES)  # What the classifier makes of the features.


class SteadyFit(NamedTuple):
    excess: Complexes3 = zeros(*_MATRICES)  # R less the floors.
    exponents: Floats2 = unset("F", "L'")  # Its quadratic form, which is Î less the floors.
    residual: Floats2 = unset("F", "L'")  # That, less the atoms so far.
    norms: Floats2 = unset("F", "L'")  # The squared norms of Ψ's columns, less the same.
    columns: Floats3 = unset(MOST_ATOMS - 1, "F", "L'")  # The atoms' columns, orthonormal.
    mean: Floats1 = zeros("F' and margins")  # As in `Levels`, but far down in a silent bin.
    peakiness: Floats1 = zeros("F'")  # That, less the level of the bins four away.
    common: Floats1 = zeros("F'")  # The share of R that all channels have alike.
    delay: Floats1 = zeros("F'")  # The norm of R's imaginary part.
    excess_norm: Floats1 = zeros("F'")
    floor_share: Floats1 = zeros("F'")  # The floor's power, over that of all bins.
    highest: Floats1 = zeros("F'")  # Of the directions' amplitudes.
    left: Floats1 = zeros("F'")  # The share of ‖excess‖² that the atoms so far leave.


class Mixture(NamedTuple):
    """How the zones are shared among the directions."""

    prior: Floats1 = zeros("L'")  # The mass of the earlier zones, which stays where it is.
    share: Floats1 = zeros("L'")  # That of the new ones.
    measure: Floats1 = zeros("L'")  # Υ, their sum.
    numerator: Floats1 = zeros("L'")
    factors: Floats1 = zeros(LANES)
    free: Floats2 = zeros(1, "L'")  # The measure that no candidate has taken.


class Candidates(NamedTuple):
    direction: Ints1 = zeros("K")
    atom: Ints1 = zeros("K")  # The atom that lies there, or -1.
    mass: Floats1 = zeros("K")  # Of the measure.
    fresh: Floats1 = zeros("K")  # The weight of its zones in the newest block.
    steady: Floats1 = zeros("K")  # What its atom explains.
    level: Floats1 = zeros("K")  # Of its zones' mean power.
    rank: Ints1 = zeros("K")  # By its odds.
    place: Floats2 = zeros("K", 3)  # Between grid points.
    time: Floats1 = zeros("K")  # The mean of its zones' frames, from the block's end,
    spread: Floats1 = zeros("K")  # and their deviation.
    features: Floats2 = zeros("K", 2 * LANES)  # `CandidateFeatures`, then `SettingFeatures`.
    pairs: Floats3 = zeros("K", "K", LANES)
    outputs: Floats2 = zeros("K", LANES)  # Of the classifier.


class Assignment(NamedTuple):
    """Which candidate wins each zone. Lanes run over the candidates."""

    scores: Floats2 = zeros("N'", "K")
    winner: Ints1 = zeros("N'")
    won: Floats2 = zeros("context and T", "K")  # The weight won up to each frame.
    frame_scores: Floats2 = zeros("T", "K")  # Summed over the bands.
    score_map: Floats2 = zeros("K", "L'")  # The weighted scores of each candidate's zones.


class Sums(NamedTuple):
    """All that is kept of the zones, for each candidate. Zones count by their weight, and fade."""

    totals: Floats2 = zeros("K", LANES)
    embedding: Floats2 = zeros("K", 2 * LANES)  # What the classifier makes of their features.
    links: Floats3 = zeros("K", N_LINKS, "K")
    recent: Floats2 = zeros(CONTEXT, "K")  # The weight won in each of the last frames.
    direction: Ints1 = zeros("K")  # Scratch: each earlier one's grid point, or its heir; or -1.


class Room(NamedTuple):
    """What has been heard in the last minute or so."""

    loudness: Floats1 = zeros(2)  # The zones' weight, and that times their candidates' levels.
    turn: Doubles2 = zeros(3, 3)  # Takes a direction of the last block to the newest's axes.


class Paraboloid(NamedTuple):
    """Scratch for placing one candidate."""

    heights: Floats2 = zeros(1, "L'")
    distances: Floats1 = zeros("L'")  # Squared, from the top.
    terms: Floats1 = zeros(5)  # Of one neighbour's equation.
    equations: Doubles2 = zeros(4, 5)
    box: Floats2 = zeros(2, 3)  # The lowest and the highest step to a neighbour.


class Activations(NamedTuple):
    """The classifier's scratch, with a row for each of some zones, bins or candidates."""

    inputs: Floats2 = zeros(LANES, 6 * LANES)
    hidden: Floats2 = zeros(LANES, 6 * LANES)
    outputs: Floats2 = zeros(LANES, 6 * LANES)
    sums: Floats2 = zeros(LANES, 6 * LANES)
    state: Floats2 = zeros(LANES, 6 * LANES)
    as_other: Floats2 = zeros(LANES, 6 * LANES)


class Output(NamedTuple):
    """What the method has to say."""

    counts: Ints1 = zeros(N_COUNTS)
    detections: Detections = zeros("K")
    peaks: Peaks = zeros("K")
    summary: Doubles1 = zeros(5)  # The fields of `report.Summary`.


class State(NamedTuple):
    """All that one chunk or stream changes."""

    levels: Levels
    background: Background
    onsets: Onsets
    zones: Zones
    new_zones: NewZones
    atoms: Atoms
    steady_fit: SteadyFit
    mixture: Mixture
    candidates: Candidates
    assignment: Assignment
    sums: Sums
    earlier: Sums  # The same before this block, in the order of the earlier candidates.
    room: Room
    paraboloid: Paraboloid
    activations: Activations
    report: Output


class Batch(NamedTuple):
    """Says which the `NewZones` are."""

    band: int
    n_zones: int
    first_zone: int  # In `Zones`.
    first_frame: int  # Of the new frames, counted from the start.
