"""Step 4, before and after `likelihood`: which zones there are, and what each weighs.

A *zone* is the reliable bins of one frame in one band. They mostly belong to one talker, and
together fix a direction far better than each alone.
"""

from ..algebra.elementary import log2
from ..algebra.loops import splat, vectors
from ..compiler.decorators import helper, stage
from ..layout import TINY
from ..vectors.primitives import (
    LANES,
    Lanes,
    Vector,
    as_vector,
    lanes,
    largest,
    total,
)
from . import tuning
from .features import ZONE_SCALES, ZoneFeatures
from .levels import band_bins, over, total_power
from .records import BAND, MARGIN, Batch, Levels, NewZones, Onsets, Response, SearchGrid, Zones

_LEAST_FOCUS = 1e-3


@stage
def onset_abundance(n_frames: int, kept: float, onsets: Onsets) -> float:
    """From 0 where onsets are scarce to 1 where many can be spared, by the mean Σκ of a band."""
    n_bands = len(onsets.band_kappa)
    summed, count = kept * onsets.tally[0] + TINY, kept * onsets.tally[1] + n_frames * n_bands
    for band in range(n_bands):
        for frame in range(n_frames):
            summed += onsets.band_kappa[band, frame]
    onsets.tally[0], onsets.tally[1] = summed, count
    return min(summed / count / tuning.ABUNDANCE, 1.0)


@stage
def select_zones(onsets: Onsets, band: int, n_frames: int, abundance: float, new: NewZones) -> int:
    """List the frames whose Σκ is worth the work, and count them.

    Where onsets abound, a frame must be more reliable than the one before, which it overlaps.
    """
    count, before = 0, onsets.last_kappa[band]
    least = tuning.LEAST_ZONE * (1.0 + abundance)
    for frame in range(n_frames):  # Without a branch, which could not be predicted.
        new.frames[count], summed = frame, onsets.band_kappa[band, frame]
        count += (summed > least) & (summed > before * abundance)
        before = summed
    onsets.last_kappa[band], bins = before, lanes(band * BAND)
    is_whole = (band + 1) * BAND <= onsets.kappa.shape[1]
    for k in range(count):
        low = onsets.kappa[new.frames[k], bins]
        high = onsets.kappa[new.frames[k], bins + LANES] if is_whole else splat(0.0)
        new.kappa[k, lanes(0)], new.kappa[k, lanes(LANES)] = low, high
        new.summed_kappa[k] = total(low + high)
    return count


@stage
def describe_zones(
    response: Response, grid: SearchGrid, levels: Levels, batch: Batch, new: NewZones, zones: Zones
) -> None:
    """A zone weighs fit (1 - mean likelihood) Σκ / (Σκ + HALF_WEIGHT)."""
    overall = largest(log2(splat(total_power(levels) / len(response.steering))))
    for k in range(batch.n_zones):
        slot = batch.first_zone + k
        zones.frame[slot] = new.frames[k]
        own = _zone_features(response, grid, levels, batch, overall, k, new, zones)
        zones.features[slot, lanes(0)] = as_vector(own) * as_vector(ZONE_SCALES)
        focus = max(1.0 - new.summed_likelihood[k] / grid.n_directions, _LEAST_FOCUS)
        zones.weight[slot] = own.fit * focus * own.kappa / (own.kappa + tuning.HALF_WEIGHT)


@helper
def _level_in(levels: Levels, frame: int, bins: Lanes) -> Vector:
    return levels.history[max(frame, 0) % len(levels.history), bins + MARGIN]


@helper
def _zone_features(
    response: Response,
    grid: SearchGrid,
    levels: Levels,
    batch: Batch,
    overall: float,
    k: int,
    new: NewZones,
    zones: Zones,
) -> ZoneFeatures:
    """`overall` is the level of the mean power of all bins. It also sets the zone's power."""
    first, stop = band_bins(batch.band, len(response.steering))
    slot, frame = batch.first_zone + k, batch.first_frame + new.frames[k]
    least_misfit, power = splat(1.0), splat(0.0)
    over_mean = over_floor = over_all = over_last = over_second = imbalance = splat(0.0)
    for bins in vectors(first, stop):
        kappa, level = new.kappa[k, bins - first], _level_in(levels, frame, bins)
        least_misfit *= 1.0 - kappa
        over_mean += kappa * (level - levels.mean[bins])
        over_floor += kappa * (level - levels.floor[bins])
        over_all += kappa * (level - overall)
        over_last += kappa * over(level, _level_in(levels, frame - 1, bins))
        over_second += kappa * over(level, _level_in(levels, frame - 2, bins))
        imbalance += kappa * levels.imbalance[new.frames[k], bins]
        power += kappa * levels.power[new.frames[k], bins]
    zones.power[slot] = total(power)
    return ZoneFeatures(
        kappa=new.summed_kappa[k],
        fit=new.top[k] / -total(log2(least_misfit)),
        coherence=response.coherence[(first + stop) // 2],
        over_mean=total(over_mean) / new.summed_kappa[k],
        over_floor=total(over_floor) / new.summed_kappa[k],
        over_all_bins=total(over_all) / new.summed_kappa[k],
        over_last_frame=total(over_last) / new.summed_kappa[k],
        over_frame_2=total(over_second) / new.summed_kappa[k],
        frequency=(first + stop) / (2 * len(response.steering)),
        imbalance=total(imbalance) / new.summed_kappa[k] * response.evenness[batch.band],
        mean_depth=new.summed_depth[k] / new.summed_likelihood[k],
        best_depth=grid.places[3, zones.best[slot]],
    )
