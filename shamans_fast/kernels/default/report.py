"""From candidates to directions, with what the rest of the library needs of them."""

import math
from typing import NamedTuple

from ..algebra.elementary import exp2, log2
from ..algebra.loops import row_total, splat, vectors
from ..compiler.decorators import helper, kernel, stage
from ..detections import Detection, Detections, Direction, Peaks, nearest_free
from ..layout import SILENT
from ..vectors.arrays import Doubles1, Doubles2, Floats1, Floats2, Ints1
from ..vectors.primitives import Lanes, Vector, largest, maximum, total, where
from . import tuning
from .classifier import ACROSS, ALONG, IS_SOURCE, IS_WIRED, MOVES, STRETCH, STRETCH_UNIT
from .features import PairFeatures, ZoneFeatures
from .memory import LEAST_EVIDENCE
from .records import WON, Candidates, Levels, SearchGrid, Zones

_KAPPA, _FIT, _COHERENCE, _OVER_FLOOR = map(
    ZoneFeatures._fields.index, ("kappa", "fit", "coherence", "over_floor")
)
_OVERLAP = PairFeatures._fields.index("overlap")
_FALLEN = 0.25  # Of a bin's mean power.
_ANY_AZIMUTH = 360 / math.sqrt(12)  # The deviation of one that is drawn at random.
_DEEPEST_BELL = 43.0  # log₂ of the spectrum's range.


class Summary(NamedTuple):
    """Of the sound. Clear zones that fit no direction show that the array is misdescribed."""

    clear: float = 0.0  # The Σκ of clear zones,
    fitting: float = 0.0  # and of those that fit a direction well.
    heard: float = 0.0  # How many bins of the history are not silent.
    loudest: float = 0.0  # The highest of the sounding bins' mean levels.
    wired: float = 0.0  # The highest probability that a source is only electrical noise.


CLEAR, FITTING, HEARD, LOUDEST, WIRED = range(len(Summary._fields))


@stage
def list_peaks(grid: SearchGrid, count: int, candidates: Candidates, out: Peaks) -> int:
    """Where the newest block has the candidates that won enough of it; returns their number."""
    n_listed = 0
    for k in range(count):
        if candidates.fresh[k] > tuning.LEAST_PEAK:
            _lift(grid, candidates.place, k, 0.0, out[n_listed].vector)
            out[n_listed].mass = candidates.fresh[k]
            n_listed += 1
    return n_listed


@stage
def list_detections(
    grid: SearchGrid,
    count: int,
    n_heard: int,
    span: int,
    is_unbroken: bool,
    totals: Floats2,
    candidates: Candidates,
    out: Detections,
) -> None:
    """The classified candidates, likeliest first. The steady sound `is_unbroken` if it goes on."""
    outputs = candidates.outputs
    for k in range(count):
        candidates.rank[k] = _rank(outputs, count, k)
    for k in range(count):
        found, steady = out[candidates.rank[k]], candidates.steady[k]
        _lift(grid, candidates.place, k, STRETCH_UNIT * _sinh(outputs[k, STRETCH]), found.vector)
        found.log_odds = outputs[k, IS_SOURCE]
        found.strength = strength_of(found.log_odds)
        found.frame, found.spread = n_heard + candidates.time[k], candidates.spread[k]
        found.mass = totals[k, WON] + steady + LEAST_EVIDENCE
        found.motion = probability(outputs[k, MOVES])
        found.level = candidates.level[k]
        found.is_steady = is_unbroken and steady > totals[k, WON]
        if steady > totals[k, WON] and not is_unbroken:  # Its atom has outlasted it.
            found.frame = n_heard - span
        found.partners = _partners(k, count, totals, candidates)
        _set_uncertainty(grid, _exp(outputs[k, ACROSS]), _exp(outputs[k, ALONG]), found)


@helper
def _partners(k: int, count: int, totals: Floats2, candidates: Candidates) -> int:
    bits = 0
    for j in range(count):
        is_steady = candidates.steady[k] > totals[k, WON] or candidates.steady[j] > totals[j, WON]
        if is_steady or candidates.pairs[k, j, _OVERLAP] > tuning.AT_ONCE:
            bits |= 1 << candidates.rank[j]
    return bits


@helper
def is_steady_sound_unbroken(levels: Levels, weight: Floats1) -> bool:
    """Whether most bins of this `weight` are still about as loud as they have been."""
    balance = splat(0.0)
    for bins in vectors(0, len(weight)):
        balance += where(levels.rise[bins] > _FALLEN, weight[bins], -weight[bins])
    return total(balance) > 0.0


@helper
def _rank(outputs: Floats2, count: int, k: int) -> int:
    log_odds, rank = outputs[k, IS_SOURCE], 0
    for j in range(count):
        rank += outputs[j, IS_SOURCE] > log_odds or (outputs[j, IS_SOURCE] == log_odds and j < k)
    return rank


@helper
def _exp(x: float) -> float:
    return math.exp(min(1.0 * x, 50.0))


@helper
def _sinh(x: float) -> float:
    return 0.5 * (_exp(x) - _exp(-x))


@stage
def _set_uncertainty(grid: SearchGrid, across: float, along: float, found: Detection) -> None:
    """Turn the deviations round the grid's axis and towards it into those round z and towards z."""
    vector, (u, v, w), aligned = found.vector, grid.axis, 1.0
    level = vector.x * vector.x + vector.y * vector.y + 1e-12
    if grid.is_projected:  # The squared cosine between the ways to the two poles.
        height = u * vector.x + v * vector.y + w * vector.z
        aligned = min(
            (w - height * vector.z) ** 2 / (abs(1.0 - height * height) * level + 1e-12), 1.0
        )
    east = aligned * across * across + (1.0 - aligned) * along * along
    north = across * across + along * along - east
    azimuth = min(math.degrees(math.sqrt(east / level)), _ANY_AZIMUTH)
    found.uncertainty.azimuth = azimuth if grid.has_azimuths else math.nan
    found.uncertainty.elevation = (
        math.degrees(math.sqrt(north)) if grid.has_elevations else math.nan
    )


@helper
def probability(log_odds: float) -> float:
    return 1.0 / (1.0 + _exp(-log_odds))


@helper
def strength_of(log_odds: float) -> float:
    """A power of the probability, so that the default threshold stands at even odds."""
    return probability(log_odds) ** tuning.STRENGTH_POWER


@stage
def _lift(grid: SearchGrid, places: Floats2, k: int, stretch: float, out: Direction) -> None:
    """The unit vector at a place, or `stretch` further out on a projected grid."""
    x, y, z = 1.0 * places[k, 0], 1.0 * places[k, 1], 1.0 * places[k, 2]  # As float64.
    length, radius = math.sqrt(x * x + y * y + z * z) + 1e-300, 1.0
    if grid.is_projected:
        radius = min(max(length + stretch, 0.0), grid.radius) if length > 1e-9 else 0.0
    scale, height, (u, v, w) = radius / length, math.sqrt(1.0 - radius * radius), grid.axis
    out.x, out.y, out.z = x * scale + height * u, y * scale + height * v, z * scale + height * w


@stage
def summarise(zones: Zones, n_zones: int, n_channels: int, levels: Levels, out: Doubles1) -> None:
    clear = fitting = 0.0
    good = (1.0 - tuning.GOOD_FIT) / n_channels + tuning.GOOD_FIT
    features = zones.features
    for zone in range(n_zones):
        if (
            features[zone, _KAPPA] > tuning.CLEAR_ZONE
            and features[zone, _OVER_FLOOR] > tuning.CLEAR_LEVEL
            and features[zone, _COHERENCE] < tuning.CLEAR_COHERENCE
        ):
            clear += features[zone, _KAPPA]
            fitting += features[zone, _KAPPA] * (features[zone, _FIT] > good)
    loudest = splat(SILENT)
    for bins in vectors(0, len(levels.heard)):
        loudest = maximum(where(levels.heard[bins] > 0.0, levels.mean[bins], SILENT), loudest)
    out[CLEAR], out[FITTING] = clear, fitting
    out[HEARD], out[LOUDEST] = row_total(levels.heard), largest(loudest)


@helper
def is_misfit(clear: float, fitting: float, has_source: bool) -> bool:
    """Some zones fit somewhere by chance. Without a source to show for them, more may."""
    least = (tuning.LEAST_FIT if has_source else tuning.LEAST_LONE_FIT) * clear - tuning.FIT_SLACK
    return clear > tuning.LEAST_CLEAR and fitting < least


@stage
def note_wiring(count: int, wanted: int, outputs: Floats2, summary: Doubles1) -> None:
    """Of the sources that will be reported."""
    summary[WIRED] = 0.0
    for k in range(count):
        if outputs[k, IS_SOURCE] > 0.0 and (wanted == 0 or _rank(outputs, count, k) < wanted):
            summary[WIRED] = max(probability(outputs[k, IS_WIRED]), summary[WIRED])


@helper
def waive_warnings(levels: Levels, summary: Doubles1) -> None:
    """What a loudspeaker or clipping has left says nothing of the array's description."""
    if row_total(levels.excluded) > tuning.LEAST_EXCLUDED * row_total(levels.heard):
        summary[CLEAR] = summary[FITTING] = summary[WIRED] = 0.0


@stage
def draw_peaks(shown: Floats2, detections: Detections, out: Doubles1) -> None:
    """A narrow bell for each detection, as high as it is likely; 1 at the highest.

    `shown` is (3, S') unit vectors, with the last repeated as padding, and `out` is (S',).
    """
    highest = splat(-1e30)
    for k in range(len(detections)):
        vector, nearest = detections[k].vector, splat(-1.0)
        for at in vectors(0, len(out)):
            nearest = maximum(_cosines(shown, at, vector), nearest)
        best = largest(nearest)  # A level grid is far from a raised source.
        sharpness = 1.0 / (max(best, 1e-9) * tuning.PEAK_WIDTH**2 * math.log(2.0))
        height = log2(splat(detections[k].strength)) / tuning.STRENGTH_POWER
        highest = maximum(height, highest)
        for at in vectors(0, len(out)):
            level = (_cosines(shown, at, vector) - best) * sharpness + height
            out[at] = maximum(out[at], level) if k else level
    for at in vectors(0, len(out)):
        out[at] = exp2(out[at] - highest, _DEEPEST_BELL) if len(detections) else splat(0.0)


@stage
def _cosines(shown: Floats2, at: Lanes, vector: Direction) -> Vector:
    """One copy of it rounds alike each time."""
    return shown[0, at] * vector.x + shown[1, at] * vector.y + shown[2, at] * vector.z


@kernel
def show(
    columns: Floats2, rows: Doubles2, detections: Detections, spectrum: Doubles1, indices: Ints1
) -> None:
    """Draw the peaks on a grid, and give the first detections each its nearest free direction."""
    draw_peaks(columns, detections, spectrum)
    for k in range(len(indices)):
        indices[k] = nearest_free(rows, detections[k].vector, indices, k)
