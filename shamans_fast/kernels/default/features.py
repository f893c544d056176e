"""The inputs of the two networks, column by column. A change here needs `make train`.

The classifier squashes each feature by a logarithm, which is nearly linear up to 1. Before that,
the feature is multiplied by the scale in its annotation.
"""

from typing import Annotated as Scaled
from typing import NamedTuple

from ..vectors.primitives import Vector


class OnsetFeatures(NamedTuple):
    """Of one bin in one frame. All but the last are its level, less another."""

    over_last_frame: Vector
    over_frame_2: Vector  # Counted back,
    over_frames_3_to_4: Vector  # and of the loudest.
    over_frames_5_to_8: Vector
    over_floor: Vector
    over_next_bins: Vector
    imbalance: Vector  # Times the evenness, here and below.


class BandFeatures(NamedTuple):
    """For the onset network too: sums over the bin's band in that frame, taken as means."""

    rise: float  # Over the two frames before.
    last_rise: float  # The same, a frame earlier.
    over_floor: float
    imbalance: float


class BinFeatures(NamedTuple):
    """And of the bin at all times."""

    mean_over_floor: Vector
    coherence: Vector
    purity: Vector
    channel_share: Vector  # 1 / M
    mean_steadiness: Vector  # Of all bins.
    evenness: Vector
    one: Vector


class ZoneFeatures(NamedTuple):
    """For the classifier: what a zone has by itself. Levels are means, weighted by κ."""

    kappa: float  # Σκ
    fit: float  # Its best log-likelihood, over that of a perfect match.
    coherence: float
    over_mean: float
    over_floor: float
    over_all_bins: float
    over_last_frame: float
    over_frame_2: float
    frequency: Scaled[float, 2]  # From 0 at the lowest bin of all to 1 at the highest.
    imbalance: Scaled[float, 4]
    mean_depth: Scaled[float, 20]  # Under its likelihood; see `SearchGrid.places`.
    best_depth: Scaled[float, 20]


class AssignedFeatures(NamedTuple):
    """What it has as one of the zones that a candidate won. Margins are between scores."""

    margin_over_heavier: float  # Over the best candidate that has more mass.
    margin_over_others: float
    frame_margin_over_heavier: float  # With the scores of all bands summed.
    own_together: Scaled[float, 4]  # The weight that its candidate won in the frame's other bands,
    others_together: Scaled[float, 4]  # and that the others did.
    own_before: Scaled[float, 4]  # The same, 1 and 2 frames before,
    others_before: Scaled[float, 4]
    own_earlier: Scaled[float, 4]  # and 3 to 10.
    others_earlier: Scaled[float, 4]
    distance: Scaled[float, 10]  # From its best direction to its candidate.
    deeper: Scaled[float, 30]  # Its mean depth, less its candidate's.
    score: float


class AtomFeatures(NamedTuple):
    """Of one bin, for an atom of the steady fit."""

    amplitude: Scaled[float, 20]
    share_of_highest: Scaled[float, 4]  # Of any direction's amplitude.
    exponent: Scaled[float, 20]  # Î, less the floors.
    significance: float  # The amplitude, over what chance gives.
    mean_over_floor: float
    peakiness: float
    coherence: float
    purity: float
    common: float
    floor_share: Scaled[float, 1e4]
    channel_share: float
    share_of_excess: Scaled[float, 4]
    norm: Scaled[float, 4]
    rank: float  # 0 for the first atom.
    delay: Scaled[float, 100]  # The norm of R's imaginary part, and
    echo: Scaled[float, 100]  # 1 - purity. Electrical noise has neither.


class CandidateFeatures(NamedTuple):
    won: Scaled[float, 4]  # The weight of its zones.
    share_of_mass: Scaled[float, 30]
    share_of_heaviest: Scaled[float, 30]
    steady_evidence: Scaled[float, 100]
    squared_height: Scaled[float, 30]  # On a projected grid: over the array's plane or line,
    radius: Scaled[float, 30]  # and along it.
    z: Scaled[float, 4]  # On any other.
    off_grid: Scaled[float, 30]  # Its radius, less that of its grid point.
    deficit: float  # Minus its mean score in the zones of all.
    drift: Scaled[float, 50]  # How far its zones' best directions move in one spread.
    spread: Scaled[float, 1 / 10]  # The deviation of its zones' frames.
    share_of_votes: Scaled[float, 20]  # Its atom's, over the first atom's.
    under_room: float  # The room's level, less its own.
    age: Scaled[float, 4]  # Of its zones, in spans.
    recent: Scaled[float, 4]  # The weight that it won in the last `CONTEXT` frames.


class SettingFeatures(NamedTuple):
    """What all candidates share. Means are over the bins."""

    is_surface: float
    is_projected: float
    axis_height: float  # 1 for a board that lies flat, and 0 for one on its edge.
    has_rough_floor: float
    n_channels: float
    n_bins: Scaled[float, 1 / 100]
    span: Scaled[float, 1 / 30]  # The frames that the sums reach back.
    n_directions: Scaled[float, 1 / 200]
    mean_coherence: Scaled[float, 10]
    mean_steadiness: Scaled[float, 10]
    mean_purity: Scaled[float, 4]
    evenness: float  # Of the highest band.
    total_mass: float
    room_weight: Scaled[float, 1 / 10]  # Of all zones that the room's level remembers.
    block_share: Scaled[float, 4]  # The newest block's share of the span: 1 for a recording.


class PairFeatures(NamedTuple):
    """Of a candidate and a rival. From `rival_deficit` on, they are means over a side's zones."""

    distance: Scaled[float, 10]
    sideways: Scaled[float, 20]  # Its distance from the line of the rival's bearing.
    turn: Scaled[float, 20]  # 1 - the cosine between their bearings.
    outward: Scaled[float, 10]  # Its radius, less the rival's,
    upward: Scaled[float, 10]  # and its height, on a grid that is not projected.
    won_ratio: float
    rival_won_ratio: float
    rival_deficit: float  # Minus the rival's score in this candidate's zones,
    own_deficit: float  # and the reverse.
    together: Scaled[float, 20]  # The weight that the other side won in the same frame,
    rival_before: Scaled[float, 20]  # in the two before,
    own_before: Scaled[float, 20]
    rival_around: Scaled[float, 2]  # and within `CONTEXT` frames.
    own_around: Scaled[float, 2]
    overlap: float  # `rival_around`, over what chance gives.
    lag: Scaled[float, 4]  # Between their mean frames, over the sum of their spreads.


def scales_of(features: type) -> tuple[float, ...]:
    return tuple(
        float(getattr(kind, "__metadata__", [1])[0]) for kind in features.__annotations__.values()
    )


ZONE_SCALES, ASSIGNED_SCALES = scales_of(ZoneFeatures), scales_of(AssignedFeatures)
ATOM_SCALES, CANDIDATE_SCALES = scales_of(AtomFeatures), scales_of(CandidateFeatures)
SETTING_SCALES, PAIR_SCALES = scales_of(SettingFeatures), scales_of(PairFeatures)
MEAN_DEPTH = ZoneFeatures._fields.index("mean_depth")
N_OWN_FEATURES = len(ZONE_SCALES)  # In a zone's row, the assigned ones follow.
N_ZONE_FEATURES = N_OWN_FEATURES + len(ASSIGNED_SCALES)
