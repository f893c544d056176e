"""The likelihood of each direction for tiles: the trusted bins of one frame in one band.

They mostly belong to one talker, and together fix a direction far better than each alone. A tile's
likelihood is Π (1 - κ |aᴴQx|² / (aᴴQa xᴴQx))^(-τ): the complex angular Gaussian law in the metric
Q, tempered because the bins are not independent.
"""

import numpy as np

from .elementary import exp2, log2
from .folded import add_folded_terms
from .gram import add_terms, mirrored, squared
from .jit import helper, paired, stage
from .lanes import band_stop, clamp, half_totals, highest_in, joined_totals, lanes_below, write_row
from .layout import LANES, TINY
from .levels import total_power
from .pairs import Pair, mirror_of, pair_at, unmirrored
from .planar import (
    load_complex,
    prefetch_complex,
    read_complex,
)
from .records import BAND, Chart, Levels, Onsets, Response, Tiles, TileWork
from .simd import (
    Vector,
    exceeds,
    largest,
    load,
    macro,
    maximum,
    read,
    splat,
    store,
    total,
    vector_lanes,
    write,
)
from .tuning import TUNING

# The first columns of `Tiles.traits`. Three levels and the imbalance follow the coherence.
TRUST, FIT, COHERENCE, OVER_MEAN, OVER_FLOOR = range(5)
_DEPTHS = 7


@stage
def plenty_of(n_frames: int, kept: float, onsets: Onsets) -> float:
    """From 0 where onsets are scarce to 1 where many can be spared, by the mean Σκ of a band."""
    summed = kept * read(onsets.tally, 0) + TINY
    for band in range(len(onsets.trust)):
        for frame in range(n_frames):
            summed += read(onsets.trust, band, frame)
    count, (low, high) = kept * read(onsets.tally, 1) + n_frames * len(onsets.trust), TUNING.plenty
    write_row((summed, count), onsets.tally, 0)
    return largest(clamp(splat((summed / count - low) / (high - low)), 0.0, 1.0))


@stage
def open_tiles(
    onsets: Onsets, band: int, n_frames: int, plenty: float, head: int, work: TileWork, tiles: Tiles
) -> int:
    """Give rows of ones, from `head` on, to the frames whose Σκ is worth the work; count them.

    Amid plenty, a frame must be more trusted than the one before, which it overlaps, and a tile
    keeps only those bins whose κ is near its highest.
    """
    count, before, kappa = 0, read(onsets.last_trust, band), onsets.kappa
    least, rise = TUNING.least_tile * (1.0 + plenty), TUNING.rising_tile * plenty
    for frame in range(n_frames):  # Without a branch, which could not be predicted.
        trust = read(onsets.trust, band, frame)
        write(frame, work.frames, count)
        count += (trust > least) & (trust > before * rise)
        before = trust
    write(before, onsets.last_trust, band)
    has_second = band * BAND + LANES < kappa.shape[1]
    for k in range(count):
        frame, tile = (
            read(work.frames, k),
            head + k - len(tiles.frame) * (head + k >= len(tiles.frame)),
        )
        write(tile, work.slots, k)
        for start in range(0, tiles.score.shape[1], LANES):
            store(1.0, tiles.score, tile, start)
        low = load(kappa, frame, band * BAND)
        high = load(kappa, frame, band * BAND + LANES * has_second) * has_second
        bar = splat(largest(maximum(low, high)) * (TUNING.near_highest * plenty))
        low, high = low * exceeds(low, bar), high * exceeds(high, bar)
        store(low, work.kappa, k, 0)
        store(high, work.kappa, k, LANES)
        write(total(low + high), work.trust, k)
    return count


@stage
@paired
def multiply_misfits(
    response: Response,
    norms: np.ndarray,
    band: int,
    count: int,
    work: TileWork,
    misfits: np.ndarray,
) -> None:
    """misfits[tile] *= 1 - |aᴴ probe|² norm"""
    steering, n_mirrored, zero = response.steering, response.n_mirrored, splat(0.0)
    stop, folded = misfits.shape[1] - (n_mirrored >> 1), response.folded
    table = folded if folded.shape[1] else steering
    for row in range(band * BAND, band_stop(band * BAND, len(steering))):
        n_trusted, lane = 0, row - band * BAND
        for k in range(count):
            write(k, work.trusted, n_trusted)
            n_trusted += read(work.kappa, k, lane) > 0.0
        for start in range(0, stop if n_trusted else 0, vector_lanes(stop)):
            at = unmirrored(start, stop, n_mirrored)
            mirror, own = mirror_of(at, n_mirrored), pair_at(start, stop)
            for i in range(table.shape[1] if n_trusted > 2 else 0):  # Else the next may have none.
                prefetch_complex(table, row + 1, i, own if folded.shape[1] else at)
            for index in range(n_trusted):
                k, sums = read(work.trusted, index), (zero, zero, zero, zero)
                if folded.shape[1]:
                    for i in range(folded.shape[1]):
                        a = load_complex(folded, row, i, own)
                        sums = add_folded_terms(sums, a, work.probes, k, i, lane)
                else:
                    for i in range(steering.shape[1]):
                        probe = read_complex(work.probes, k, i, lane)
                        sums = add_terms(sums, load_complex(steering, row, i, at), probe)
                tile = read(work.slots, k)
                _multiply(squared(sums) * load(norms, row, at), misfits, tile, at)
                if at[0] < n_mirrored:
                    _multiply(mirrored(sums) * load(norms, row, mirror), misfits, tile, mirror)


@macro(0)
def _multiply(fit: Vector, misfits: np.ndarray, tile: int, at: Pair) -> None:
    misfit = load(misfits, tile, at)
    store(misfit - misfit * fit, misfits, tile, at)


@stage
def close_tiles(
    band: int,
    count: int,
    first_frame: int,
    response: Response,
    chart: Chart,
    levels: Levels,
    tempering: np.ndarray,
    work: TileWork,
    tiles: Tiles,
) -> None:
    """Turn rows of misfits into likelihoods, and weigh and describe the tiles.

    A tile's fit is its best log-likelihood over that of a perfect match. It weighs
    fit (1 - mean likelihood) Σκ / (Σκ + half_weight).
    """
    n_bins, n_channels, _, _ = response.steering.shape
    size = n_channels if n_channels < TUNING.most_microphones else TUNING.most_microphones
    scale = exp2(log2(splat(size / 4)) * read(tempering, 2), 20.0) * read(tempering, 0)
    overall, stop = log2(splat(total_power(levels) / n_bins)), band_stop(band * BAND, n_bins)
    coherence = read(response.coherence, (band * BAND + stop) // 2)
    evenness, traits = read(response.evenness, band), tiles.traits
    for start in range(0, count, LANES):
        power = exp2(log2(1.0 + load(work.trust, start)) * read(tempering, 1), 20.0) * scale
        store(power, work.gains, 0, start)
    _to_scores(count, chart.n_directions, work.slots, tiles.score)
    for k in range(count):  # In loops of their own, the tiles do not wait for each other.
        write(highest_in(tiles.score, read(work.slots, k)), tiles.peak, read(work.slots, k))
    _to_likelihoods(count, chart, work, tiles)
    for k in range(count):
        frame, tile, trust = read(work.frames, k), read(work.slots, k), read(work.trust, k)
        best, mean, depth = read(traits, tile, 0), read(traits, tile, 1), read(traits, tile, 2)
        row = (first_frame + frame) % len(levels.history)
        perfect = splat(1.0)
        over_mean = over_floor = over_all = imbalance = splat(0.0)
        for start in range(band * BAND, stop, LANES):
            kappa, level = (
                load(work.kappa, k, start - band * BAND),
                load(levels.history, row, LANES + start),
            )
            perfect *= 1.0 - kappa
            over_mean += kappa * (level - load(levels.mean, start))
            over_floor += kappa * (level - load(levels.floor, start))
            over_all += kappa * (level - overall)
            imbalance += kappa * load(levels.imbalance, frame, start)
        imbalance *= 4.0 * evenness
        # In the order of the traits. Those before the levels are written below.
        ideal = log2(perfect)
        sums = half_totals((ideal, ideal, ideal, over_mean, over_floor, over_all, imbalance, ideal))
        store(joined_totals(sums, sums) / trust, traits, tile, 0)
        fit = best / (read(traits, tile, 0) * -trust)
        focus, peak = 1.0 - mean / chart.n_directions, read(tiles.peak, tile)
        depths = 20.0 * depth / mean, 20.0 * read(chart.places, 3, peak)
        write_row((trust, fit, coherence), traits, TRUST, tile)
        write_row(depths, traits, _DEPTHS, tile)
        weight = fit * (focus if focus > 1e-3 else 1e-3) * trust / (trust + TUNING.half_weight)
        write(weight, tiles.weight, 0, tile)
        write(first_frame + frame, tiles.frame, tile)


@helper
@paired
def _to_scores(count: int, n_directions: int, slots: np.ndarray, rows: np.ndarray) -> None:
    """1 - log₂ misfit, which is above the 0 of the padding."""
    for k in range(count):
        tile = read(slots, k)
        for start in range(0, n_directions, vector_lanes(k)):
            at = pair_at(start, rows.shape[1])
            score = lanes_below(n_directions - start) * (1.0 - log2(load(rows, tile, at)))
            store(score, rows, tile, at)


@helper
@paired
def _to_likelihoods(count: int, chart: Chart, work: TileWork, tiles: Tiles) -> None:
    """Leaves in the traits the best score before tempering, Σ likelihood and Σ likelihood depth."""
    rows, width = tiles.score, tiles.score.shape[1]
    for k in range(count):
        tile, power = read(work.slots, k), read(work.gains, 0, k)
        best, summed, depth = read(rows, tile, read(tiles.peak, tile)), splat(0.0), splat(0.0)
        for start in range(0, width, vector_lanes(k)):
            at = pair_at(start, width)
            score = (load(rows, tile, at) - best) * power
            likelihood = exp2(score, TUNING.deepest_score)
            store(score, rows, tile, at)
            store(likelihood, tiles.likelihood, 0, tile, at)
            likelihood *= lanes_below(chart.n_directions - start)
            summed, depth = summed + likelihood, depth + likelihood * load(chart.places, 3, at)
        write_row((best - 1.0, total(summed), total(depth)), tiles.traits, 0, tile)
