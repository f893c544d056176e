"""The likelihood of each direction for tiles: the trusted bins of one frame in one band.

They mostly belong to one talker, and together fix a direction far better than each alone. A tile's
likelihood is Π (1 - κ |aᴴQx|² / (aᴴQa xᴴQx))^(-τ): the complex angular Gaussian law in the metric
Q, tempered because the bins are not independent.
"""

import numpy as np

from .elementary import exp2, log2
from .jit import helper, stage
from .lanes import band_stop, highest_in, lanes_below, write_row
from .layout import LANES, TINY
from .levels import total_power
from .planar import inverse, load_complex, read_complex, squared_modulus, store_complex
from .records import BAND, Background, Chart, Levels, Onsets, Response, Tiles, TileWork
from .simd import Vector, largest, load, macro, maximum, read, splat, sqrt, store, total, write
from .tuning import TUNING

# The first columns of `Tiles.traits`. Three levels and the imbalance follow the coherence.
TRUST, FIT, COHERENCE, OVER_MEAN, OVER_FLOOR = range(5)
_DEPTHS = 7


@stage
def open_tiles(
    trust: np.ndarray, band: int, n_frames: int, head: int, work: TileWork, tiles: Tiles
) -> int:
    """Give rows of ones, from `head` on, to the frames whose Σκ is worth the work; count them."""
    count = 0
    for frame in range(n_frames):  # Without a branch, which could not be predicted.
        write(frame, work.frames, count)
        count += read(trust, band, frame) > TUNING.least_tile
    for k in range(count):
        tile = head + k - len(tiles.frame) * (head + k >= len(tiles.frame))
        write(tile, work.slots, k)
        for start in range(0, tiles.score.shape[1], LANES):
            store(1.0, tiles.score, tile, start)
    return count


@stage
def make_probes(
    spectra: np.ndarray,
    band: int,
    count: int,
    response: Response,
    levels: Levels,
    background: Background,
    kappa: np.ndarray,
    work: TileWork,
) -> None:
    """Fill `work.probes`."""
    n_channels, metric, x, zero = spectra.shape[1], background.metric, background.rows, splat(0.0)
    for k in range(count):
        frame = read(work.frames, k)
        _tile_gains(spectra, frame, band, response, levels, work.gains)
        for start in range(band * BAND, band_stop(band * BAND, spectra.shape[3]), LANES):
            for i in range(n_channels):
                store_complex(load_complex(spectra, frame, i, start), read(work.gains, i), x, 0, i, 0)
            norm = zero
            for i in range(n_channels):
                re_re = im_im = re_im = im_re = zero
                for j in range(n_channels):
                    (q_re, q_im), (x_re, x_im) = (
                        load_complex(metric, i, j, start),
                        load_complex(x, 0, j, 0),
                    )
                    re_re, im_im = re_re + q_re * x_re, im_im + q_im * x_im
                    re_im, im_re = re_im + q_re * x_im, im_re + q_im * x_re
                real, imag, (x_re, x_im) = re_re - im_im, re_im + im_re, load_complex(x, 0, i, 0)
                store_complex((real, imag), 1.0, x, 1, i, 0)
                norm += real * x_re + imag * x_im
            scale = sqrt(load(kappa, frame, start) * inverse(norm))
            for i in range(n_channels):
                store_complex(load_complex(x, 1, i, 0), scale, work.probes, k, i, start - band * BAND)


@helper
def _tile_gains(
    spectra: np.ndarray, frame: int, band: int, response: Response, levels: Levels, out: np.ndarray
) -> None:
    """A channel with more than its share of a tile's power has a noise of its own, such as a click.

    It is weighted down by the inverse of that excess, which takes it under the others.
    """
    n_channels, logs = spectra.shape[1], splat(0.0)
    for i in range(n_channels):
        share = splat(1e-6)
        for start in range(band * BAND, band_stop(band * BAND, spectra.shape[3]), LANES):
            share += squared_modulus(spectra, frame, i, start) / (
                load(levels.power, frame, start) + TINY
            )
        write(total(share) * read(levels.gains, band, i) * read(levels.gains, band, i), out, i)
    for start in range(0, n_channels, LANES):
        level = log2(load(out, start)) * lanes_below(n_channels - start)
        store(level, out, start)
        logs += level
    for start in range(0, n_channels, LANES):
        excess = load(out, start) - total(logs) / n_channels - TUNING.channel_slack
        damping = exp2(0.0 - maximum(excess, 0.0) * read(response.evenness, band), 10.0)
        store(damping * load(levels.gains, band, start), out, start)


@stage
def multiply_misfits(
    steering: np.ndarray,
    norms: np.ndarray,
    kappa: np.ndarray,
    band: int,
    count: int,
    work: TileWork,
    misfits: np.ndarray,
) -> None:
    """misfits[tile] *= 1 - |aᴴ probe|² norm. Two tiles share each load of the steering vectors."""
    zero = splat(0.0)
    for row in range(band * BAND, band_stop(band * BAND, len(steering))):
        n_trusted, lane = 0, row - band * BAND
        for k in range(count):
            write(k, work.trusted, n_trusted)
            n_trusted += read(kappa, read(work.frames, k), row) > 0.0
        for at in range(0, n_trusted, 2):
            is_pair = at + 1 < n_trusted
            first, second = read(work.trusted, at), read(work.trusted, at + is_pair)
            tiles, counts = (read(work.slots, first), read(work.slots, second)), splat(is_pair)
            for start in range(0, misfits.shape[1], LANES):
                sums = zero, zero, zero, zero
                for i in range(steering.shape[1]):
                    direction = load_complex(steering, row, i, start)
                    sums = _project_two(sums, direction, work.probes, i, lane, first, second)
                _multiply(sums, load(norms, row, start), counts, misfits, tiles, start)


@macro(4)
def _project_two(
    sums: tuple[Vector, ...],
    direction: tuple[Vector, Vector],
    probes: np.ndarray,
    i: int,
    lane: int,
    *tiles: int,
) -> tuple[Vector, ...]:
    (a_re, a_im), old, new = direction, iter(sums), []
    for tile in tiles:
        x_re, x_im = read_complex(probes, tile, i, lane)
        new += [next(old) + a_re * x_re + a_im * x_im, next(old) + a_re * x_im - a_im * x_re]
    return tuple(new)


@macro(0)
def _multiply(
    sums: tuple[Vector, ...],
    norm: Vector,
    second_counts: Vector,
    misfits: np.ndarray,
    tiles: tuple[int, ...],
    start: int,
) -> None:
    parts = iter(sums)
    for scale, tile in zip((norm, norm * second_counts), tiles, strict=True):
        real, imag = next(parts), next(parts)
        misfit = 1.0 - (real * real + imag * imag) * scale
        store(load(misfits, tile, start) * misfit, misfits, tile, start)


@stage
def close_tiles(
    band: int,
    count: int,
    first_frame: int,
    response: Response,
    chart: Chart,
    levels: Levels,
    onsets: Onsets,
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
    for k in range(count):
        frame, tile = read(work.frames, k), read(work.slots, k)
        trust, row = read(onsets.trust, band, frame), (first_frame + frame) % len(levels.history)
        perfect = over_mean = over_floor = over_all = imbalance = splat(0.0)
        for start in range(band * BAND, stop, LANES):
            kappa, level = load(onsets.kappa, frame, start), load(levels.history, row, LANES + start)
            perfect -= log2(1.0 - kappa)
            over_mean += kappa * (level - load(levels.mean, start))
            over_floor += kappa * (level - load(levels.floor, start))
            over_all += kappa * (level - overall)
            imbalance += kappa * load(levels.imbalance, frame, start)
        power = exp2(log2(splat(1.0 + trust)) * read(tempering, 1), 20.0) * scale
        best, focus = _to_likelihoods(tile, power, chart, tiles)
        fit = best / total(perfect)
        write(fit * focus * trust / (trust + TUNING.half_weight), tiles.weight, 0, tile)
        write(first_frame + frame, tiles.frame, tile)
        means = (
            total(over_mean) / trust,
            total(over_floor) / trust,
            total(over_all) / trust,
            4.0 * total(imbalance) * read(response.evenness, band) / trust,
        )
        write_row((trust, fit, coherence), tiles.traits, TRUST, tile)
        write_row(means, tiles.traits, OVER_MEAN, tile)


@helper
def _to_likelihoods(tile: int, power: Vector, chart: Chart, tiles: Tiles) -> tuple[float, float]:
    """Returns the best score before tempering, and 1 - the mean likelihood."""
    rows, count = tiles.score, chart.n_directions
    for start in range(0, count, LANES):
        store(lanes_below(count - start) * (1.0 - log2(load(rows, tile, start))), rows, tile, start)
    peak = highest_in(rows, tile)
    best, summed, depth = read(rows, tile, peak), splat(0.0), splat(0.0)
    for start in range(0, count, LANES):
        score = maximum((load(rows, tile, start) - best) * power, -TUNING.deepest_score)
        likelihood = exp2(score, 100.0)
        store(score, rows, tile, start)
        store(likelihood, tiles.likelihood, 0, tile, start)
        summed += likelihood * lanes_below(count - start)
        depth += likelihood * load(chart.places, 3, start)
    write(peak, tiles.peak, tile)
    depths = 20.0 * total(depth) / total(summed), 20.0 * read(chart.places, 3, peak)
    write_row(depths, tiles.traits, _DEPTHS, tile)
    return best - 1.0, largest(maximum(splat(1.0 - total(summed) / count), 1e-3))
