"""From candidates on the chart to directions, with what the rest of the library needs of them."""

import math

import numpy as np

from .elementary import exp2, log2
from .jit import helper, kernel, stage
from .lanes import write_row
from .layout import LANES, SILENT
from .records import Candidates, Chart, Levels, Report
from .simd import exceeds, largest, load, maximum, read, splat, store, total, write
from .tiles import COHERENCE, FIT, OVER_FLOOR, TRUST
from .tuning import TUNING

_STRENGTH = 3  # A column of the sightings.


@stage
def list_glimpses(chart: Chart, count: int, found: Candidates, out: np.ndarray) -> int:
    """Those candidates that have mass enough; returns their number."""
    n_listed = 0
    for k in range(count):
        if read(found.mass, k) > TUNING.least_glimpse:
            write_row(_vector(chart, found.place, k, 0.0), out, 0, n_listed)
            write(read(found.mass, k), out, n_listed, 3)
            n_listed += 1
    return n_listed


@stage
def list_sightings(
    chart: Chart, count: int, first_frame: int, found: Candidates, out: np.ndarray
) -> None:
    """The judged candidates, likeliest first."""
    # The stretch leans on talkers being low, which says nothing of an upright array's rim.
    is_upright = chart.is_surface and abs(chart.axis[2]) < 0.7
    for k in range(count):
        odds, rank = _odds(chart, found, k), 0
        for j in range(count):
            other = _odds(chart, found, j)
            rank += other > odds or (other == odds and j < k)
        stretch = read(found.verdict, k, 2) + TUNING.outward * chart.is_surface
        write_row(_vector(chart, found.place, k, 0.0 if is_upright else stretch), out, 0, rank)
        rest = (
            math.exp(-TUNING.strength_power * _softplus(-odds)),
            first_frame + read(found.timing, k, 0),
            read(found.timing, k, 1),
            read(found.evidence, k),
            odds,
            math.exp(-_softplus(-read(found.verdict, k, 1))),
        )
        write_row(rest, out, _STRENGTH, rank)


@helper
def _odds(chart: Chart, found: Candidates, k: int) -> float:
    doubt, enough = TUNING.rough_floor_doubt
    lack = 1.0 - read(found.evidence, k) / enough
    return read(found.verdict, k, 0) - doubt * lack * (chart.has_rough_floor and lack > 0.0)


@helper
def _softplus(x: float) -> float:
    return math.log(1.0 + math.exp(1.0 * x if x < 50.0 else 50.0))


@stage
def _vector(chart: Chart, places: np.ndarray, k: int, stretch: float) -> tuple[float, float, float]:
    """The unit vector at a place, or `stretch` further out on a projected chart."""
    x, y, z = 1.0 * read(places, k, 0), 1.0 * read(places, k, 1), 1.0 * read(places, k, 2)
    length, kept = math.sqrt(x * x + y * y + z * z) + 1e-300, 1.0
    if chart.is_projected:
        kept = (length if length < 1.0 else 1.0) + stretch
        kept = (
            0.0 if kept < 0.0 or length <= 1e-9 else kept if kept < chart.radius else chart.radius
        )
    scale, height, (u, v, w) = kept / length, math.sqrt(1.0 - kept * kept), chart.axis
    return x * scale + height * u, y * scale + height * v, z * scale + height * w


@stage
def summarise(
    traits: np.ndarray, weight: np.ndarray, n_channels: int, levels: Levels, report: Report
) -> None:
    """Fill `report.summary` for the tiles that have weight."""
    clear = fitting = 0.0
    good = (1.0 - TUNING.good_fit) / n_channels + TUNING.good_fit
    for tile in range(len(traits)):
        if (
            read(weight, 0, tile) > 0.0
            and read(traits, tile, TRUST) > TUNING.clear_tile
            and read(traits, tile, OVER_FLOOR) > TUNING.clear_level
            and read(traits, tile, COHERENCE) < TUNING.clear_coherence
        ):
            clear += read(traits, tile, TRUST)
            fitting += read(traits, tile, TRUST) * (read(traits, tile, FIT) > good)
    heard = sounding = summed = splat(0.0)
    loudest = splat(SILENT)
    for start in range(0, len(levels.heard), LANES):
        level, is_heard = load(levels.mean, start), exceeds(load(levels.heard, start), 0.0)
        heard, sounding = heard + load(levels.heard, start), sounding + is_heard
        loudest, summed = (
            maximum(level + (is_heard - 1.0) * 1e3, loudest),
            summed + level * is_heard,
        )
    mean = total(summed) / (total(sounding) + 1e-9)
    write_row((clear, fitting, total(heard), largest(loudest), mean), report.summary, 0)


@kernel
def draw_peaks(sightings: np.ndarray, shown: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """A narrow peak for each of at least one sighting, as high as it is likely; 1 at the highest.

    `shown` is (3, S') unit vectors, with the last repeated as padding. `rows` is (≥2, S') scratch,
    and `out` is (S,) float64.
    """
    highest = splat(-1e30)
    for k in range(len(sightings)):
        nearest = splat(-1.0)
        for start in range(0, shown.shape[1], LANES):
            cosine = splat(0.0)
            for axis in range(3):
                cosine += load(shown, axis, start) * read(sightings, k, axis)
            store(cosine, rows, 1, start)
            nearest = maximum(cosine, nearest)
        # Against its own best, since a level grid is far from a raised source.
        best = splat(largest(nearest))
        sharpness = 1.0 / (maximum(best, 1e-9) * (TUNING.peak_width**2 * math.log(2.0)))
        height = log2(splat(read(sightings, k, _STRENGTH))) / TUNING.strength_power
        highest = maximum(height, highest)
        for start in range(0, shown.shape[1], LANES):
            level = (load(rows, 1, start) - best) * sharpness + height
            store(maximum(load(rows, 0, start), level) if k else level, rows, 0, start)
    for start in range(0, shown.shape[1], LANES):
        store(exp2(load(rows, 0, start) - highest, 43.0), rows, 0, start)
    for index in range(len(out)):
        write(read(rows, 0, index), out, index)


@kernel
def choose_sources(
    sightings: np.ndarray,
    grid: np.ndarray,
    vectors: np.ndarray,
    indices: np.ndarray,
    strength: np.ndarray,
) -> None:
    """Fill the last three from the first sightings. Each gets the nearest direction still free."""
    for k in range(len(indices)):
        x, y, z = read(sightings, k, 0), read(sightings, k, 1), read(sightings, k, 2)
        best = -math.inf
        for index in range(len(grid)):
            cosine = x * read(grid, index, 0) + y * read(grid, index, 1) + z * read(grid, index, 2)
            if cosine > best:
                for earlier in range(k):
                    if read(indices, earlier) == index:
                        break
                else:
                    best = cosine
                    write(index, indices, k)
        write_row((x, y, z), vectors, 0, k)
        write(read(sightings, k, _STRENGTH), strength, k)
