"""The default method's one kernel, for a long block of a recording or a short one of a stream.

It calls the stages in order. Each one's module says which step of docs/method.md it belongs to.
"""

from ..compiler.decorators import helper, kernel
from ..vectors.arrays import Complexes3
from ..vectors.primitives import LANES
from .background import add_to_background, fit_precision
from .candidates import assign_zones, fit_measure, gather_candidates
from .classifier import classify_candidates, embed_atoms, embed_zones
from .descriptions import describe_assigned, describe_candidates, describe_pairs, describe_setting
from .levels import (
    add_magnitudes,
    count_excluded,
    find_floors,
    fit_gains,
    has_risen,
    record_levels,
    total_power,
)
from .memory import add_places, add_to_room, fade, fade_room, inherit, turn
from .onsets import apply_weights, rate_bins, sum_bands
from .placing import place_candidates
from .records import (
    N_ATOMS,
    N_CANDIDATES,
    N_HEARD,
    N_PEAKS,
    N_UNCHANGED,
    N_ZONES,
    Batch,
    Networks,
    Response,
    SearchGrid,
    State,
)
from .report import (
    is_steady_sound_unbroken,
    list_detections,
    list_peaks,
    note_wiring,
    summarise,
    waive_warnings,
)
from .steady import choose_atoms
from .zones import (
    describe_zones,
    filter_spectra,
    multiply_misfits,
    normalise_likelihoods,
    onset_abundance,
    select_zones,
)

# What to do beside hearing the new frames. A stream need not do all at every step.
RESTART, FLOORS, PRECISION, ZONES, STEADY, DETECT, WEIGHTS, TURN, MAY_REST = (
    1 << n for n in range(9)
)
LISTEN = RESTART | FLOORS | PRECISION
WHOLE = LISTEN | ZONES | STEADY | DETECT  # For a block that stands by itself.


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
) -> int:
    """Hear a block of frames, with the sums over earlier ones counting `kept` times; do `tasks`.

    A candidate is forgotten `window` frames after its sound. The Ψ fit chooses at
    least `wanted` directions. Returns 0 if it MAY_REST and did, since nothing has changed.
    """
    counts, levels, background = state.report.counts, state.levels, state.background
    if tasks & RESTART:
        _restart(state)
    first, n_frames = counts[N_HEARD], len(spectra)
    counts[N_HEARD] += n_frames
    add_magnitudes(spectra, first, kept, levels.magnitudes)
    fit_gains(response, levels)
    record_levels(spectra, first, levels)
    count_excluded(state.onsets.weights, n_frames if tasks & WEIGHTS else 0, kept, levels.excluded)
    fade_room(n_frames, state.room.loudness)
    if not tasks & RESTART:
        counts[N_UNCHANGED] = 0 if has_risen(n_frames, levels) else counts[N_UNCHANGED] + n_frames
    # By then the mean levels have long been those of the sound that goes on.
    rests = tasks & MAY_REST and counts[N_UNCHANGED] > 1.5 * len(levels.history)
    if tasks & FLOORS and not rests:
        find_floors(first + n_frames, levels)
    add_to_background(spectra, first, kept, levels, background)
    if rests:
        counts[N_ZONES] = counts[N_PEAKS] = counts[N_CANDIDATES] = 0
        return 0
    if tasks & PRECISION:
        fit_precision(response, grid.n_directions, levels, background)
    if tasks & STEADY:  # Out of turn, while the steering vectors are in the cache.
        counts[N_ATOMS] = choose_atoms(
            response, grid, levels, background, state.steady_fit, state.atoms, wanted
        )
        embed_atoms(networks.classifier, counts[N_ATOMS], state.activations, state.atoms)
    rate_bins(response, levels, background.purity, first, n_frames, networks.onsets, state.onsets)
    if tasks & WEIGHTS:
        apply_weights(n_frames, state.onsets)
    sum_bands(len(response.steering), n_frames, state.onsets)
    abundance = onset_abundance(n_frames, kept, state.onsets)
    if tasks & TURN:
        turn(grid, state.room.turn, counts[N_CANDIDATES], state.sums.totals)
    if tasks & ZONES:
        _find_zones(state, response, grid, networks, spectra, abundance)
        _find_candidates(state, grid, n_frames, kept, window)
        _add_zones(state, response, grid, networks, n_frames, kept)
    if tasks & DETECT:
        _detect(state, response, grid, networks, n_frames, min(window, counts[N_HEARD]))
        summarise(state.zones, counts[N_ZONES], len(response.diffuse), levels, state.report.summary)
        note_wiring(counts[N_CANDIDATES], wanted, state.candidates.outputs, state.report.summary)
        waive_warnings(levels, state.report.summary)
    return 1


@helper
def _restart(state: State) -> None:
    for i in range(len(state.report.counts)):
        state.report.counts[i] = 0
    for band in range(len(state.onsets.last_kappa)):
        state.onsets.last_kappa[band] = 0.0
    state.room.loudness[0] = state.room.loudness[1] = 0.0


@helper
def _find_zones(
    state: State,
    response: Response,
    grid: SearchGrid,
    networks: Networks,
    spectra: Complexes3,
    abundance: float,
) -> None:
    """Step 4, band by band."""
    counts, levels, new, zones = state.report.counts, state.levels, state.new_zones, state.zones
    counts[N_ZONES] = 0
    for band in range(len(response.evenness)):
        count = select_zones(state.onsets, band, len(spectra), abundance, new)
        if count:
            batch = Batch(band, count, counts[N_ZONES], counts[N_HEARD] - len(spectra))
            filter_spectra(spectra, batch, levels.gains, response.partners, state.background, new)
            multiply_misfits(response, state.background.inverse_norms, batch, new, zones.score)
            normalise_likelihoods(grid, networks.tempering, spectra.shape[1], batch, new, zones)
            describe_zones(response, grid, levels, batch, new, zones)
            counts[N_ZONES] += count
    for zone in range(counts[N_ZONES], -(-counts[N_ZONES] & -LANES)):
        zones.weight[zone] = 0.0


@helper
def _find_candidates(
    state: State, grid: SearchGrid, n_frames: int, kept: float, window: int
) -> None:
    """Steps 5 and 7, with the earlier blocks' masses as the prior."""
    counts, mixture, candidates = state.report.counts, state.mixture, state.candidates
    n_earlier = counts[N_CANDIDATES] if kept else 0
    fade(grid, state.sums, n_earlier, kept, n_frames, window, state.earlier, mixture)
    fit_measure(state.zones, counts[N_ZONES], grid.n_directions, mixture)
    count = gather_candidates(grid, state.atoms, counts[N_ATOMS], mixture, candidates)
    inherit(grid, state.earlier, n_earlier, candidates, count, state.sums)
    counts[N_CANDIDATES] = count


@helper
def _add_zones(
    state: State,
    response: Response,
    grid: SearchGrid,
    networks: Networks,
    n_frames: int,
    kept: float,
) -> None:
    """Step 8. An atom stands for the whole window, so each block has a share of it."""
    zones, candidates, assignment, sums = (
        state.zones,
        state.candidates,
        state.assignment,
        state.sums,
    )
    counts, count = state.report.counts, state.report.counts[N_CANDIDATES]
    n_zones, weight, maps = counts[N_ZONES] if count else 0, 1.0 - kept, assignment.score_map
    assign_zones(zones, n_zones, n_frames, count, candidates, sums, assignment)
    place_candidates(grid, state.atoms, weight, count, maps, state.paraboloid, candidates)
    counts[N_PEAKS] = list_peaks(grid, count, candidates, state.report.peaks)
    add_places(weight, count, candidates, sums.totals)
    describe_assigned(zones, n_zones, n_frames, grid, count, candidates, assignment, sums)
    net = networks.classifier
    embed_zones(net, zones, n_zones, assignment.winner, state.activations, sums.embedding)
    band_power = total_power(state.levels) / len(response.evenness)
    add_to_room(band_power, count, sums.totals, candidates, state.room.loudness)


@helper
def _detect(
    state: State, response: Response, grid: SearchGrid, networks: Networks, n_frames: int, span: int
) -> None:
    """Step 9, from the sums alone."""
    atoms, levels, candidates, sums = state.atoms, state.levels, state.candidates, state.sums
    count, n_heard = state.report.counts[N_CANDIDATES], state.report.counts[N_HEARD]
    loudness, purity = state.room.loudness, state.background.purity
    describe_candidates(grid, atoms, loudness, span, count, sums, candidates)
    describe_setting(response, grid, levels, purity, loudness[0], span, n_frames, count, candidates)
    describe_pairs(grid, span, count, sums, candidates)
    classify_candidates(
        networks.classifier, sums.embedding, atoms, count, state.activations, candidates
    )
    is_unbroken = n_heard > n_frames and is_steady_sound_unbroken(levels, atoms.weight)
    list_detections(
        grid, count, n_heard, span, is_unbroken, sums.totals, candidates, state.report.detections
    )
