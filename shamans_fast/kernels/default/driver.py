"""The default method's one kernel, for a chunk or a stream's step. It calls the stages in order.

Each stage's module says which step of docs/method.md it belongs to.
"""

from ..algebra.loops import vectors
from ..compiler.decorators import helper, kernel, stage
from ..vectors.arrays import Complexes3
from . import records, tuning
from .background import add_to_background, fit_precision
from .candidates import assign_zones, fit_measure, gather_candidates, use_zones
from .classifier import classify_candidates, embed_atoms, embed_zones
from .descriptions import describe_assigned, describe_candidates, describe_pairs, describe_setting
from .levels import add_magnitudes, count_excluded, find_floors, fit_gains, record_levels
from .likelihood import filter_spectra, multiply_misfits, normalise_likelihoods
from .onsets import apply_weights, rate_bins, sum_bands
from .placing import place_candidates
from .records import Networks, Response, SearchGrid, State, Window
from .report import (
    list_detections,
    list_peaks,
    note_wiring,
    penalise_light_ones,
    summarise,
    waive_warnings,
)
from .steady import choose_atoms
from .zones import describe_zones, onset_abundance, select_zones

# What to do beside hearing the new frames. A stream need not do all at every step.
RESTART, FLOORS, PRECISION, ZONES, STEADY, PEAKS, DETECT, WEIGHTS, PENALTY = (
    1 << n for n in range(9)
)
LISTEN = RESTART | FLOORS | PRECISION
CHUNK = LISTEN | ZONES | STEADY | DETECT


@kernel
def drive(
    state: State,
    response: Response,
    grid: SearchGrid,
    networks: Networks,
    spectra: Complexes3,
    tasks: int,
    kept: float,
    window: int,
    wanted: int,
) -> None:
    """Hear new frames, with the sums over earlier ones counting `kept` times, and do `tasks`.

    Detections look back `window` frames, and the Ψ fit chooses at least `wanted` directions.
    """
    counts, levels, background = state.report.counts, state.levels, state.background
    if tasks & RESTART:
        _restart(state)
    first, n_frames = counts[records.N_HEARD], len(spectra)
    add_magnitudes(spectra, first, kept, levels.magnitudes)
    fit_gains(response, levels)
    record_levels(spectra, first, levels)
    count_excluded(state.onsets.weights, n_frames if tasks & WEIGHTS else 0, kept, levels.excluded)
    if tasks & FLOORS:
        find_floors(first + n_frames, levels)
    add_to_background(spectra, first, kept, levels, background)
    if tasks & PRECISION:
        fit_precision(response, grid.n_directions, levels, background)
    if tasks & STEADY:  # Out of turn, while the steering vectors are in the cache.
        n_atoms = choose_atoms(
            response, grid, levels, background, state.steady_fit, state.atoms, wanted
        )
        embed_atoms(networks.classifier, n_atoms, state.activations, state.atoms)
        counts[records.N_ATOMS] = n_atoms
    rate_bins(response, levels, background.purity, first, n_frames, networks.onsets, state.onsets)
    if tasks & WEIGHTS:
        apply_weights(n_frames, state.onsets)
    sum_bands(len(response.steering), n_frames, state.onsets)
    abundance = onset_abundance(n_frames, kept, state.onsets)
    if tasks & ZONES:
        _add_zones(state, response, grid, networks, spectra, abundance)
    counts[records.N_HEARD] = n_heard = first + n_frames
    if tasks & PEAKS:
        newest = use_zones(state.zones, first, n_frames, state.mixture)
        count = _find_candidates(state, grid, newest, 0, tuning.FRESH_UPDATES)
        counts[records.N_PEAKS] = list_peaks(grid, count, state.candidates, state.report.peaks)
    if tasks & DETECT:
        span = min(window, n_heard)
        recent = use_zones(state.zones, n_heard - span, span, state.mixture)
        counts[records.N_CANDIDATES] = count = _detect(state, response, grid, networks, recent)
        if tasks & PENALTY:
            penalise_light_ones(count, state.candidates)
        list_detections(grid, count, recent.first_frame, state.candidates, state.report.detections)
        summarise(state.zones, recent, len(response.diffuse), levels, state.report.summary)
        note_wiring(count, wanted, state.candidates.outputs, state.report.summary)
        waive_warnings(levels, state.report.summary)


@helper
def _restart(state: State) -> None:
    for i in range(len(state.report.counts)):
        state.report.counts[i] = 0
    for at in vectors(0, len(state.zones.weight)):
        state.zones.weight[at] = 0.0
    for band in range(len(state.onsets.last_kappa)):
        state.onsets.last_kappa[band] = 0.0


@helper
def _add_zones(
    state: State,
    response: Response,
    grid: SearchGrid,
    networks: Networks,
    spectra: Complexes3,
    abundance: float,
) -> None:
    """Step 4, band by band."""
    counts, levels, new, zones = state.report.counts, state.levels, state.new_zones, state.zones
    for band in range(len(response.evenness)):
        head = counts[records.HEAD]
        count = select_zones(state.onsets, band, len(spectra), abundance, head, new, zones)
        if count:
            batch = records.Batch(band, count, counts[records.N_HEARD])
            filter_spectra(spectra, batch, levels.gains, response.partners, state.background, new)
            multiply_misfits(response, state.background.inverse_norms, batch, new, zones.score)
            normalise_likelihoods(grid, networks.tempering, spectra.shape[1], count, new, zones)
            describe_zones(response, grid, levels, batch, new, zones)
            counts[records.HEAD] = (head + count) % len(zones.frame)


@stage
def _find_candidates(
    state: State, grid: SearchGrid, window: Window, n_atoms: int, n_updates: int
) -> int:
    """Steps 5 and 7. Returns their number."""
    atoms, candidates, assignment = state.atoms, state.candidates, state.assignment
    fit_measure(state.zones.likelihood, window, grid.n_directions, n_updates, state.mixture)
    count = gather_candidates(grid, atoms, n_atoms, state.mixture, candidates)
    if count:
        assign_zones(state.zones, window, count, candidates, assignment)
        place_candidates(grid, atoms, count, assignment.score_map, state.paraboloid, candidates)
    return count


@helper
def _detect(
    state: State, response: Response, grid: SearchGrid, networks: Networks, window: Window
) -> int:
    """Find the candidates, and take them through step 8. Returns their number."""
    zones, atoms, levels, report = state.zones, state.atoms, state.levels, state.report
    candidates, assignment, net = state.candidates, state.assignment, networks.classifier
    count = _find_candidates(state, grid, window, report.counts[records.N_ATOMS], tuning.UPDATES)
    if count:
        describe_assigned(zones, window, grid, count, candidates, assignment)
        describe_candidates(grid, atoms, window.n_frames, count, assignment, candidates)
        purity = state.background.purity
        describe_setting(response, grid, levels, purity, window.n_frames, count, candidates)
        describe_pairs(grid, window, count, assignment, candidates)
        embed_zones(net, zones, window, assignment.winner, count, state.activations)
        classify_candidates(net, atoms, count, state.activations, candidates)
    return count
