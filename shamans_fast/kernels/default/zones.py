"""Step 4: which zones there are, how likely each direction a is for each, and what each weighs.

A *zone* is the reliable bins of one frame in one band. They mostly belong to one talker, and
together fix a direction far better than each alone.

Its likelihood is Π (1 - κ |aᴴQx|² / (aᴴQa xᴴQx))^(-τ) over its bins: the complex angular Gaussian
law, tempered by τ because the bins are not independent. Without τ, the product is the *misfit*.
"""

from ..algebra.elementary import exp2, inverse, log2, multiply_add, raised, real_dot
from ..algebra.loops import argmax, register_pairs, registers, splat, vectors
from ..compiler.decorators import helper, stage
from ..layout import TINY
from ..vectors.arrays import Complexes3, Floats1, Floats2, Ints2
from ..vectors.primitives import (
    LANES,
    Lanes,
    Vector,
    as_vector,
    full,
    lanes,
    largest,
    prefetch,
    sqrt,
    total,
    where,
)
from . import tuning
from .features import ZONE_SCALES, ZoneFeatures
from .levels import band_bins, over, total_power
from .records import (
    BAND,
    MARGIN,
    Background,
    Batch,
    Levels,
    NewZones,
    Onsets,
    Response,
    SearchGrid,
    Zones,
)
from .symmetry import n_unmirrored, prefetch_steering, steered_powers, store_vector

_LEAST_FOCUS = 1e-3
_GIVEN, _FILTERED = range(2)  # Of `Background.rows`: x and Qx.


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
def filter_spectra(
    spectra: Complexes3,
    batch: Batch,
    gains: Floats2,
    partners: Ints2,
    background: Background,
    new: NewZones,
) -> None:
    """Fill `new.filtered`, where κ is not 0 throughout a register."""
    rows, (first, stop) = background.rows, band_bins(batch.band, spectra.shape[3])
    for bins in registers(first, stop):
        at = bins - bins.start
        for k in range(batch.n_zones):
            kappa = new.kappa[k, bins - first]
            if largest(kappa) > 0.0:
                for i in range(spectra.shape[1]):
                    rows[_GIVEN, i, at] = spectra[new.frames[k], i, bins] * gains[batch.band, i]
                    prefetch(spectra, (new.frames[k + 1], i, bins))
                scale = sqrt(kappa * inverse(_filter(background.precision, bins, rows)))
                store_vector(rows, _FILTERED, at, scale, partners, new.filtered, k, bins - first)


@helper
def _filter(precision: Complexes3, bins: Lanes, rows: Complexes3) -> Vector:
    """Work out Qx, and return xᴴQx. Two of Q's rows share what they load."""
    size, at, norm = len(precision), bins - bins.start, full(bins, 0.0)
    for i in range(0, size, 2):
        m, upper, lower = min(i + 1, size - 1), full(bins, 0j), full(bins, 0j)
        for j in range(size):
            upper = multiply_add(upper, precision[i, j, bins], rows[_GIVEN, j, at])
            lower = multiply_add(lower, precision[m, j, bins], rows[_GIVEN, j, at])
        rows[_FILTERED, i, at], rows[_FILTERED, m, at] = upper, lower
        norm += real_dot(upper, rows[_GIVEN, i, at]) + real_dot(lower, rows[_GIVEN, m, at]) * (
            m > i
        )
    return norm


@stage
def multiply_misfits(
    response: Response, inverse_norms: Floats2, batch: Batch, new: NewZones, misfits: Floats2
) -> None:
    """misfits[slot] = Π (1 - |aᴴ filtered|² / aᴴQa), bin by bin, so that each a is fetched once."""
    count, (first, stop) = batch.n_zones, band_bins(batch.band, len(response.steering))
    for k in range(count):
        for at in vectors(0, misfits.shape[1]):
            misfits[batch.first_zone + k, at] = 1.0
    for row in range(first, stop):
        n_reliable = 0
        for k in range(count):  # Without a branch, which could not be predicted.
            new.reliable[n_reliable] = k
            n_reliable += new.kappa[k, row - first] > 0.0
        for at in register_pairs(0, n_unmirrored(response) if n_reliable else 0):
            mirror = at + n_unmirrored(response)
            if n_reliable > 2:  # Else the next bin may have none.
                prefetch_steering(response, row + 1, at)
            for index in range(n_reliable):
                k = new.reliable[index]
                slot = batch.first_zone + k
                (power, mirrored) = steered_powers(response, row, at, new.filtered, k, row - first)
                misfits[slot, at] -= misfits[slot, at] * (power * inverse_norms[row, at])
                if at.start < response.n_mirrored:
                    fit = mirrored * inverse_norms[row, mirror]
                    misfits[slot, mirror] -= misfits[slot, mirror] * fit


@stage
def normalise_likelihoods(
    grid: SearchGrid, tempering: Floats1, n_channels: int, batch: Batch, new: NewZones, zones: Zones
) -> None:
    """Turn the rows of misfits into scores and likelihoods, whose highest are 0 and 1.

    In loops of their own, the zones do not wait for each other.
    """
    count = batch.n_zones
    size = min(n_channels, tuning.MOST_MICROPHONES)
    scale = raised(splat(size / 4), tempering[2]) * tempering[0]
    for at in vectors(0, count):
        new.tempering[at] = raised(1.0 + new.summed_kappa[at], tempering[1]) * scale
    for slot in range(batch.first_zone, batch.first_zone + count):
        for at in register_pairs(0, zones.score.shape[1]):
            score = -log2(zones.score[slot, at])
            zones.score[slot, at] = where(at < grid.n_directions, score, -1.0)
    for k in range(count):
        zones.best[batch.first_zone + k] = best = argmax(zones.score, batch.first_zone + k)
        new.top[k] = zones.score[batch.first_zone + k, best]
    for k in range(count):
        _temper(grid, k, batch.first_zone + k, new, zones)


@helper
def _temper(grid: SearchGrid, k: int, slot: int, new: NewZones, zones: Zones) -> None:
    top, tempering = new.top[k], new.tempering[k]
    summed = depth = splat(0.0)
    for at in vectors(0, grid.n_directions):
        zones.score[slot, at] = score = (zones.score[slot, at] - top) * tempering
        zones.likelihood[slot, at] = likelihood = exp2(score, tuning.DEEPEST_SCORE)
        likelihood = where(at < grid.n_directions, likelihood, 0.0)
        summed, depth = summed + likelihood, depth + likelihood * grid.places[3, at]
    new.summed_likelihood[k], new.summed_depth[k] = total(summed), total(depth)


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
