"""The named buffers of the default method's kernels.

There are F bins in B bands, M microphones, T frames, L directions, N tiles and K candidates. A
prime, as in L', marks a length that is padded to whole vectors. Arrays are float32 unless noted.
Spectra are planar by frame, (T, M, 2, F'), so that work is in proportion to the frames however few.
*Matrices* are (M, M, 2, ≥F'); see `covariance`. Levels are base-2 logarithms of power.
"""

from typing import NamedTuple

import numpy as np

from .jit import bundle
from .layout import LANES

BAND = 2 * LANES  # Bins in a band.
LAGS = 8  # Frames that an onset is compared with.
CONTEXT = LANES  # Frames to either side of a tile that the judge hears of.
MOST_CANDIDATES = LANES
MOST_PICKS = 4
OWN_TRAITS, TILE_TRAITS = 9, 20  # Of a tile: those that it has by itself, and all.
JUDGE_ROWS, JUDGE_WIDTH = 6 * LANES, 5 * LANES  # Of the judge's scratch.

# `State.counts`
N_HEARD, HEAD, N_PICKS, N_CANDIDATES, N_GLIMPSES, N_COUNTS = range(6)


@bundle
class Response(NamedTuple):
    """What is fixed for one array and grid."""

    steering: np.ndarray  # (F, M, 2, L'): unit vectors
    n_mirrored: int  # Up to this column, every second vector is the conjugate of the one before.
    partners: np.ndarray  # (H, 2) int64: opposite microphones, or H = 0; see `folded`
    folded: np.ndarray  # (F, H, 2, ≤L'): `steering` in their terms, less the conjugate vectors
    diffuse: np.ndarray  # Matrices: D = M mean(aaᴴ)
    floor_matrix: np.ndarray  # Matrices: the traceless part of D, of unit norm
    floor_response: np.ndarray  # (F, L'): its quadratic form in `steering`
    coherence: np.ndarray  # (F',): tr(D²) / tr(D)²; 1 where all directions sound alike
    ceiling: np.ndarray  # (F',): the largest κ, lower where the grid is too coarse
    level_range: np.ndarray  # (2, B, M'): least and most that a direction raises a channel
    evenness: np.ndarray  # (B,): 1 where no direction raises any, as in open air; 0 for a head


@bundle
class Chart(NamedTuple):
    """The directions as the array hears them: without the `axis` along which it has no extent."""

    places: np.ndarray  # (4, L'): x, y, z and the depth 1 - ‖place‖, with the padding far away
    n_directions: int
    is_projected: bool
    is_surface: bool  # Not a ring or an arc.
    axis: tuple[float, float, float]
    radius: float  # Places lie within this of 0.
    # A known noise's covariance is never exact, and a ring of directions does not tell what a tall
    # array hears of diffuse sound. Either leaves a trace that the Ψ fit takes for a faint source.
    has_rough_floor: bool


@bundle
class Judge(NamedTuple):
    """Dense layers, each (inputs + 1, outputs') with the bias last; see `network`."""

    tile_in: np.ndarray
    tile_out: np.ndarray
    bin_in: np.ndarray
    bin_out: np.ndarray
    own: np.ndarray
    as_self: np.ndarray
    as_other: np.ndarray
    pair: np.ndarray
    joint: np.ndarray
    verdict: np.ndarray


@bundle
class Networks(NamedTuple):
    onsets: np.ndarray  # See `onsets`.
    tempering: np.ndarray  # c, e and m of τ = c (1 + Σκ)^e (M / 4)^m
    judge: Judge


@bundle
class Levels(NamedTuple):
    magnitudes: np.ndarray  # (M, F'): each channel's sum of |x|, over some of the frames
    gains: np.ndarray  # (B, M'): what undoes the channels' own gains
    history: np.ndarray  # (frames, LANES + F' + LANES): a ring of levels, with silent margins
    power: np.ndarray  # (T, F'): ‖x‖², with the gains undone
    imbalance: np.ndarray  # (T, F'): the loudest channel's power less the quietest's, over the mean
    floor: np.ndarray  # (F',): the level of the background
    mean: np.ndarray  # (F',): the level of the mean power
    steadiness: np.ndarray  # (F',): 1 where the background is all there is, 0 for clean speech
    heard: np.ndarray  # (F',): how many frames of the history are not silent


@bundle
class Background(NamedTuple):
    sums: np.ndarray  # Matrices: Σ xxᴴ as heard, with loud frames held down
    covariance: np.ndarray  # Matrices: R, which is that with the gains undone, at trace 1
    purity: np.ndarray  # (F',): tr(R²)
    metric: np.ndarray  # Whole matrices: Q, the inverse of what is discounted
    norms: np.ndarray  # (F, L'): 1 / aᴴQa
    rows: np.ndarray  # (LANES, M, 2, LANES) scratch
    blocks: np.ndarray  # (H, H, 3, LANES) scratch


@bundle
class Onsets(NamedTuple):
    kappa: np.ndarray  # (T, F'): how far to trust each bin, 0 for most
    trust: np.ndarray  # (B, T): Σκ
    last_trust: np.ndarray  # (B,): that of the frame before
    tally: np.ndarray  # (2,): the fading sum of `trust`, and of its number of entries
    bin_biases: np.ndarray  # (units, F') scratch
    band_biases: np.ndarray  # (B, LANES) scratch
    rows: np.ndarray  # (LAGS + 1,) int64 scratch: where a frame and those before it lie in the ring


@bundle
class Tiles(NamedTuple):
    """A ring of tiles, in no order. Those that are not in use weigh 0."""

    likelihood: np.ndarray  # (1, N', L'), each row with a peak of 1; its padding is not 0
    score: np.ndarray  # (N', L'): its base-2 logarithm, which alone has no floor
    weight: np.ndarray  # (1, N')
    frame: np.ndarray  # (N',) int64
    peak: np.ndarray  # (N',) int64: the likeliest direction
    traits: np.ndarray  # (N', 2 LANES): see `tiles`, and then `features`


@bundle
class TileWork(NamedTuple):
    """Scratch for the tiles of one band."""

    frames: np.ndarray  # (T + 1,) int64
    slots: np.ndarray  # (T,) int64: where they lie in the ring
    trusted: np.ndarray  # (T + 1,) int64: those of them that trust one bin
    kappa: np.ndarray  # (T, BAND): of the bins that are kept
    trust: np.ndarray  # (T',): its sum
    gains: np.ndarray  # (M, T')
    probes: np.ndarray  # (T, M + 1, 2, BAND): Qx √(κ / xᴴQx), folded if the steering vectors are


@bundle
class Picks(NamedTuple):
    """The steady sources that the Ψ fit has picked; P is MOST_PICKS."""

    direction: np.ndarray  # (P,) int64
    votes: np.ndarray  # (P,)
    surface: np.ndarray  # (P, L'): each direction's claim to the pick; at it, its evidence
    traits: np.ndarray  # (P, F, LANES)
    weight: np.ndarray  # (F',): how much each bin counts
    embedding: np.ndarray  # (P, LANES): what the judge makes of the traits


@bundle
class FitWork(NamedTuple):
    excess: np.ndarray  # Matrices: R less the floors
    exponents: np.ndarray  # (F, L'): its quadratic form, which is Î less the floors
    residual: np.ndarray  # (F, L'): that, less the picks so far
    norms: np.ndarray  # (F, L'): the squared norms of Ψ's columns, less the same
    columns: np.ndarray  # (P - 1, F, L'): the picks' columns, orthonormal
    shared: np.ndarray  # (7, F' + 2 LANES): see `steady`


@bundle
class Candidates(NamedTuple):
    direction: np.ndarray  # (K',) int64
    pick: np.ndarray  # (K',) int64: the steady pick that lies there, or -1
    mass: np.ndarray  # (K',): of the measure
    evidence: np.ndarray  # (K',): the weight of its tiles, and its steady pick's share
    place: np.ndarray  # (K', 3): on the chart, between grid points
    timing: np.ndarray  # (K', 2): the mean and the deviation of its tiles' frames
    traits: np.ndarray  # (K', LANES)
    pairs: np.ndarray  # (K', K', LANES)
    verdict: np.ndarray  # (K', LANES): the log-odds of a source and of motion, and the stretch


@bundle
class Contest(NamedTuple):
    """How the candidates share the tiles. Lanes run over the candidates."""

    weight: np.ndarray  # (1, N'): the tiles', or 0 for those that are too old to take part
    used: np.ndarray  # (N' + 1,) int64: the tiles that have weight; the last entry counts them
    start: np.ndarray  # (L',): what the measure starts from
    measure: np.ndarray  # (L',)
    free: np.ndarray  # (2, L') scratch
    scores: np.ndarray  # (N', K'): log₂ likelihoods
    winner: np.ndarray  # (N',) int64
    won: np.ndarray  # (frames + 2 CONTEXT, K'): the weight won up to each frame
    frame_scores: np.ndarray  # (frames, K'): summed over the bands
    surface: np.ndarray  # (K', L'): the weighted log₂ likelihoods of each candidate's tiles
    links: np.ndarray  # (4, K', K'): see `features`
    moments: np.ndarray  # (K', LANES): of its tiles' times and places
    neighbours: np.ndarray  # (L',) int64 scratch
    equations: np.ndarray  # (4, 5) float64 scratch
    lanes: np.ndarray  # (LANES,) scratch


@bundle
class Report(NamedTuple):
    """What the method has to say, in float64."""

    sightings: np.ndarray  # (K', 9): x, y, z, strength, frame, spread, mass, odds and motion
    glimpses: np.ndarray  # (K', 4): x, y, z and mass
    # (5,): the Σκ of clear tiles, and of those that fit a direction well; how many bins of the
    # history are not silent; and the highest and the mean of the sounding bins' mean levels
    summary: np.ndarray


@bundle
class State(NamedTuple):
    """All that one chunk or stream changes."""

    counts: np.ndarray  # int64
    levels: Levels
    background: Background
    onsets: Onsets
    tiles: Tiles
    tile_work: TileWork
    picks: Picks
    fit_work: FitWork
    found: Candidates
    contest: Contest
    judge_work: np.ndarray  # (JUDGE_ROWS, JUDGE_WIDTH)
    report: Report
