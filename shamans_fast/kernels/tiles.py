"""The likelihood of each direction for tiles: the trusted bins of one frame in one band.

They mostly belong to one talker, and together fix a direction far better than each alone. A tile's
likelihood is Π (1 - κ |aᴴQx|² / (aᴴQa xᴴQx))^(-τ): the complex angular Gaussian law in the metric
Q, tempered because the bins are not independent.
"""

import numpy as np

from .elementary import exp2, log2
from .gram import add_terms, mirrored, squared
from .jit import helper, stage
from .lanes import band_stop, clamp, half_totals, highest_in, joined_totals, lanes_below, write_row
from .layout import LANES, TINY
from .levels import total_power
from .planar import inverse, load_complex, read_complex, store_complex
from .records import BAND, Background, Chart, Levels, Onsets, Response, Tiles, TileWork
from .simd import (
    Vector,
    exceeds,
    largest,
    load,
    macro,
    maximum,
    prefetch,
    read,
    splat,
    sqrt,
    store,
    total,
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
def gather_tiles(
    spectra: np.ndarray, band: int, count: int, evenness: float, levels: Levels, work: TileWork
) -> None:
    """Copy their spectra to `work.probes`, and fill `work.gains`.

    A channel with more than its share of a tile's power has a noise of its own, such as a click.
    It is weighted down by the inverse of that excess, which takes it under the others.
    """
    (_, n_channels, _, width), gains, first = spectra.shape, work.gains, band * BAND
    second = first + LANES * (first + LANES < width)
    for k in range(count):
        frame, ahead = read(work.frames, k), read(work.frames, k + 1)
        low = inverse(load(levels.power, frame, first))
        high = inverse(load(levels.power, frame, second)) * (second > first)
        for i in range(n_channels):
            share = _copy(spectra, frame, ahead, i, first, work.probes, k, 0) * low
            share += _copy(spectra, frame, ahead, i, second, work.probes, k, LANES) * high
            write(total(share), gains, i, k)
    for start in range(0, count, LANES):
        mean = splat(0.0)
        for i in range(n_channels):
            gain = splat(read(levels.gains, band, i))
            level = log2(load(gains, i, start) * (gain * gain) + 1e-5)
            store(level, gains, i, start)
            mean += level / n_channels
        for i in range(n_channels):
            excess = maximum(load(gains, i, start) - mean - TUNING.channel_slack, 0.0)
            store(exp2(excess * -evenness, 10.0) * read(levels.gains, band, i), gains, i, start)


@macro(1)
def _copy(
    spectra: np.ndarray,
    frame: int,
    ahead: int,
    i: int,
    start: int,
    out: np.ndarray,
    k: int,
    at: int,
) -> Vector:
    """Returns the power."""
    real, imag = load_complex(spectra, frame, i, start)
    for part in range(2):
        prefetch(spectra, ahead, i, part, start)
    store_complex((real, imag), 1.0, out, k, i, at)
    return real * real + imag * imag


@stage
def make_probes(band: int, count: int, background: Background, work: TileWork) -> None:
    """Turn the spectra in `work.probes` into probes, where κ is not 0 throughout a vector."""
    metric, rows, probes, zero = background.metric, background.rows, work.probes, splat(0.0)
    for lane in range(0, BAND, LANES):
        for k in range(count):
            kappa, norm = load(work.kappa, k, lane), zero
            if not largest(kappa):
                continue
            for i in range(len(metric)):
                store_complex(
                    load_complex(probes, k, i, lane), read(work.gains, i, k), rows, 0, i, 0
                )
            for i in range(len(metric)):
                sums = zero, zero, zero, zero
                for j in range(len(metric)):
                    sums = _add_product(sums, metric, i, j, band * BAND + lane, rows)
                real, imag, (x_re, x_im) = (
                    sums[0] - sums[1],
                    sums[2] + sums[3],
                    load_complex(rows, 0, i, 0),
                )
                store_complex((real, imag), 1.0, rows, 1, i, 0)
                norm += real * x_re + imag * x_im
            scale = sqrt(kappa * inverse(norm))
            for i in range(len(metric)):
                store_complex(load_complex(rows, 1, i, 0), scale, probes, k, i, lane)


@macro(4)
def _add_product(
    sums: tuple[Vector, ...], metric: np.ndarray, i: int, j: int, start: int, rows: np.ndarray
) -> tuple[Vector, ...]:
    (q_re, q_im), (x_re, x_im) = load_complex(metric, i, j, start), load_complex(rows, 0, j, 0)
    terms = q_re * x_re, q_im * x_im, q_re * x_im, q_im * x_re
    return tuple(old + term for old, term in zip(sums, terms, strict=True))


@stage
def multiply_misfits(
    response: Response,
    norms: np.ndarray,
    band: int,
    count: int,
    work: TileWork,
    misfits: np.ndarray,
) -> None:
    """misfits[tile] *= 1 - |aᴴ probe|² norm"""
    steering, zero = response.steering, splat(0.0)
    for row in range(band * BAND, band_stop(band * BAND, len(steering))):
        n_trusted, lane = 0, row - band * BAND
        for k in range(count):
            write(k, work.trusted, n_trusted)
            n_trusted += read(work.kappa, k, lane) > 0.0
        for at in range(n_trusted):
            k, start = read(work.trusted, at), 0
            tile = read(work.slots, k)
            while start < misfits.shape[1]:
                sums = zero, zero, zero, zero
                for i in range(steering.shape[1]):
                    sums = add_terms(
                        sums,
                        load_complex(steering, row, i, start),
                        read_complex(work.probes, k, i, lane),
                    )
                _multiply(squared(sums) * load(norms, row, start), misfits, tile, start)
                if start < response.n_mirrored:
                    start += LANES
                    _multiply(mirrored(sums) * load(norms, row, start), misfits, tile, start)
                start += LANES


@macro(0)
def _multiply(fit: Vector, misfits: np.ndarray, tile: int, start: int) -> None:
    misfit = load(misfits, tile, start)
    store(misfit - misfit * fit, misfits, tile, start)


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
    for k in range(count):
        frame, tile, trust = read(work.frames, k), read(work.slots, k), read(work.trust, k)
        best, summed, depth = _to_likelihoods(tile, read(work.gains, 0, k), chart, tiles)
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
        # In the order of the traits. The first three hold other sums until those are known.
        sums = half_totals(
            (summed, log2(perfect), depth, over_mean, over_floor, over_all, imbalance, depth)
        )
        store(joined_totals(sums, sums) / trust, traits, tile, 0)
        mean, fit = read(traits, tile, 0) * trust, best / (read(traits, tile, 1) * -trust)
        focus, peak = 1.0 - mean / chart.n_directions, read(tiles.peak, tile)
        depths = 20.0 * read(traits, tile, 2) * trust / mean, 20.0 * read(chart.places, 3, peak)
        write_row((trust, fit, coherence), traits, TRUST, tile)
        write_row(depths, traits, _DEPTHS, tile)
        weight = fit * (focus if focus > 1e-3 else 1e-3) * trust / (trust + TUNING.half_weight)
        write(weight, tiles.weight, 0, tile)
        write(first_frame + frame, tiles.frame, tile)


@helper
def _to_likelihoods(
    tile: int, power: float, chart: Chart, tiles: Tiles
) -> tuple[float, Vector, Vector]:
    """Returns the best score before tempering, and terms of Σ likelihood and Σ likelihood depth."""
    rows, count = tiles.score, chart.n_directions
    for start in range(0, count, LANES):
        store(lanes_below(count - start) * (1.0 - log2(load(rows, tile, start))), rows, tile, start)
    peak = highest_in(rows, tile)
    best, summed, depth = read(rows, tile, peak), splat(0.0), splat(0.0)
    for start in range(0, count, LANES):
        score = (load(rows, tile, start) - best) * power
        likelihood = exp2(score, TUNING.deepest_score)
        store(score, rows, tile, start)
        store(likelihood, tiles.likelihood, 0, tile, start)
        summed += likelihood * lanes_below(count - start)
        depth += likelihood * load(chart.places, 3, start)
    write(peak, tiles.peak, tile)
    return best - 1.0, summed, depth
