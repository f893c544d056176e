"""The default method's one kernel, for a chunk or a stream's step. It calls the stages in order."""

import numpy as np

from .background import add_to_background, fit_metric
from .candidates import gather_candidates, place_candidates
from .features import describe_candidates, describe_tiles, share_tiles
from .jit import helper, kernel
from .layout import LANES
from .levels import channel_gains, find_floors, record_levels
from .mixture import fit_measure
from .network import embed_picks, judge_candidates
from .onsets import trust_bins
from .probes import make_probes, weigh_channels
from .records import (
    HEAD,
    N_CANDIDATES,
    N_GLIMPSES,
    N_HEARD,
    N_PICKS,
    Chart,
    Networks,
    Response,
    State,
)
from .report import list_glimpses, list_sightings, summarise
from .simd import read, store, write
from .steady import pick_steady
from .tiles import close_tiles, multiply_misfits, open_tiles, plenty_of
from .tuning import TUNING

# What to do beside hearing the new frames. A stream need not do all at every step.
RESTART, FLOORS, METRIC, TILES, STEADY, GLIMPSE, JUDGE = (1 << bit for bit in range(7))
LISTEN = RESTART | FLOORS | METRIC
CHUNK = LISTEN | TILES | STEADY | JUDGE


@kernel
def drive(
    response: Response,
    chart: Chart,
    networks: Networks,
    state: State,
    spectra: np.ndarray,
    tasks: int,
    kept: float,
    window: int,
    wanted: int,
) -> None:
    """Hear new frames, with the sums over earlier ones counting `kept` times, and do `tasks`.

    The judge looks back `window` frames, and the Ψ fit picks at least `wanted` directions.
    """
    counts, levels, background, onsets = state.counts, state.levels, state.background, state.onsets
    tiles, work, picks = state.tiles, state.tile_work, state.picks
    found, contest, report, n_frames = state.found, state.contest, state.report, len(spectra)
    if tasks & RESTART:
        for i in range(len(counts)):
            write(0, counts, i)
        for start in range(0, len(tiles.frame), LANES):
            store(0.0, tiles.weight, 0, start)
        for band in range(len(onsets.trust)):
            write(0.0, onsets.last_trust, band)
    first, head = read(counts, N_HEARD), read(counts, HEAD)
    n_heard = first + n_frames

    channel_gains(spectra, first, kept, response, levels)
    record_levels(spectra, first, levels)
    if tasks & FLOORS:
        find_floors(n_heard, levels)
    add_to_background(spectra, first, kept, levels, background)
    if tasks & METRIC:
        fit_metric(response, chart.n_directions, levels, background)
    if tasks & STEADY:  # While the steering vectors are in the cache.
        n_picks = pick_steady(response, levels, background, chart, state.fit_work, picks, wanted)
        embed_picks(networks.judge, n_picks, state.judge_work, picks)
        write(n_picks, counts, N_PICKS)
    trust_bins(response, levels, background.purity, first, n_frames, networks.onsets, onsets)
    plenty = plenty_of(n_frames, kept, onsets)
    for band in range(len(onsets.trust) if tasks & TILES else 0):
        count = open_tiles(onsets, band, n_frames, plenty, head, work, tiles)
        if not count:
            continue
        weigh_channels(spectra, band, count, read(response.evenness, band), levels, work)
        make_probes(spectra, band, count, response.partners, background, work)
        multiply_misfits(response, background.norms, band, count, work, tiles.score)
        close_tiles(band, count, first, response, chart, levels, networks.tempering, work, tiles)
        head = (head + count) % len(tiles.frame)
    write(n_heard, counts, N_HEARD)
    write(head, counts, HEAD)

    for task in GLIMPSE, JUDGE:  # One contest for the newest frames alone, and one for the window.
        if not tasks & task:
            continue
        span, n_picks, n_updates = _terms(task, n_frames, n_heard, window, read(counts, N_PICKS))
        since = n_heard - span
        fit_measure(tiles, since, n_updates, contest)
        count = gather_candidates(chart, picks, n_picks, contest, found)
        share_tiles(tiles, since, span, count, found, contest)
        place_candidates(chart, picks, count, contest, found)
        if task == GLIMPSE:
            write(list_glimpses(chart, count, found, report.glimpses), counts, N_GLIMPSES)
            continue
        describe_tiles(tiles, chart, since, count, found, contest)
        describe_candidates(response, chart, levels, picks, span, count, contest, found)
        judge_candidates(networks.judge, tiles, contest, picks, count, state.judge_work, found)
        list_sightings(chart, count, since, found, report.sightings)
        summarise(tiles.traits, contest.weight, spectra.shape[1], levels, report)
        write(count, counts, N_CANDIDATES)


@helper
def _terms(
    task: int, n_frames: int, n_heard: int, window: int, n_picks: int
) -> tuple[int, int, int]:
    """The frames, steady picks and updates of a contest."""
    if task == GLIMPSE:
        return n_frames, 0, TUNING.fresh_updates
    return window if window < n_heard else n_heard, n_picks, TUNING.updates
