"""Slow float64 twins of the default method's stages from the candidates to the report.

Places are (directions, 3). Records are the kernels', without padding.
"""

from types import SimpleNamespace

import numpy as np

from shamans_fast.kernels.default import tuning
from shamans_fast.kernels.default.features import MEAN_DEPTH
from shamans_fast.kernels.default.records import (
    BESIDE,
    CONTEXT,
    MOST_ATOMS,
    MOST_CANDIDATES,
    SCORE,
    WON,
)


def _distances(places, at):
    return np.linalg.norm(places - places[at], axis=1)


def _next_beyond(distances, least):
    return distances[distances > least].min(initial=np.inf)


def within_reach(places, at):
    distances = _distances(places, at)
    reach = np.sqrt(2) * _next_beyond(distances, 1e-5)
    return distances < np.clip(reach, tuning.LEAST_REACH, tuning.MOST_REACH)


def candidates(places, measure, chosen):
    """Rows of direction, atom and mass."""
    free, rows = measure.copy(), []
    for _ in range(MOST_CANDIDATES - MOST_ATOMS):
        near = within_reach(places, free.argmax())
        if free[near].sum() > tuning.LEAST_MASS:
            rows.append([free.argmax(), -1, free[near].sum()])
        free[near] = 0
    for atom, at in enumerate(chosen):
        hosts = [row for row in rows if row[1] < 0 and within_reach(places, at)[row[0]]]
        if hosts:
            hosts[0][1] = atom
        else:
            rows.append([at, atom, 0])
    return np.reshape(rows, (-1, 3))


def place(places, surface, at, is_projected, is_surface):
    top = np.where(within_reach(places, at), surface, -np.inf).argmax()
    top = top if surface[top] > surface[at] else at
    scale = tuning.CUSP * abs(surface[top] - surface).mean() + 1e-3
    surface = scale * (1 - 2 ** np.clip((surface[top] - surface) / scale, -10, 10))
    distances = _distances(places, top)
    nearest = _next_beyond(distances, 1e-5)
    radius, second = tuning.NEIGHBOURHOOD * nearest, _next_beyond(distances, 1.01**0.5 * nearest)
    if (distances < radius).sum() < (5 if is_surface else 3) and second < np.inf:
        radius = second * np.sqrt(1.01 * (2 if is_surface else 1))
    near = distances < min(radius, 1)
    if not distances[near].any():
        return places[top]
    steps = places[near] - places[top]
    if not is_projected:
        steps -= np.outer(steps @ places[top], places[top])
    ridge = np.sqrt(0.02) * nearest * np.eye(3, 4)
    design = np.vstack([np.column_stack([steps, -(distances[near] ** 2)]), ridge])
    *slope, bend = np.linalg.lstsq(design, [*surface[near] - surface[top], 0, 0, 0], rcond=None)[0]
    step = np.array(slope) / (2 * bend) if bend > 0 else 0
    return places[top] + np.clip(step, steps.min(axis=0), steps.max(axis=0))


def assignment(heard, found, recent):
    """How `found` share the zones `heard`, after they won `recent` in the frames before.

    `won` is each zone's weight, in its winner's column.
    """
    scores = np.maximum(heard.score[:, found.direction], -tuning.DEEPEST_SCORE)
    claims = 2**scores * np.sqrt(found.mass + tuning.LEAST_MASS)
    winner = len(found.mass) - 1 - claims[:, ::-1].argmax(axis=1)  # The last of equals.
    won = np.eye(len(found.mass))[winner] * heard.weight[:, None]
    lag = heard.frame[:, None] - np.r_[-CONTEXT:0, heard.frame]

    def won_before(least, most):
        return ((least <= lag) & (lag <= most)) @ np.vstack([recent, won])

    return SimpleNamespace(
        winner=winner,
        won=won,
        scores=scores,
        frame_scores=(lag[:, CONTEXT:] == 0) @ scores,
        surface=(won * np.sqrt(2**scores)).T @ heard.score,
        together=won_before(0, 0),
        before=won_before(1, 2),
        earlier=won_before(3, 10),
        context=won_before(1, CONTEXT - 1),
    )


def _steps_to_peaks(heard, found, shared, places):
    return places[heard.best] - places[found.direction[shared.winner]]


def zone_features(heard, found, shared, places):
    """Those that depend on the candidates."""
    own, stronger = shared.won > 0, found.mass > found.mass[shared.winner, None]
    radius = np.linalg.norm(found.place, axis=1)

    def margin(scores, among):
        return scores[own] - scores.max(axis=1, where=among, initial=-2 * tuning.DEEPEST_SCORE)

    columns = [
        margin(shared.scores, stronger),
        margin(shared.scores, ~own),
        margin(shared.frame_scores, stronger),
        *(
            4 * weights.sum(axis=1, where=whose)
            for weights in (shared.together - shared.won, shared.before, shared.earlier)
            for whose in (own, ~own)
        ),
        10 * np.linalg.norm(_steps_to_peaks(heard, found, shared, places), axis=1),
        30 * (heard.features[:, MEAN_DEPTH] / 20 - 1 + radius[shared.winner]),
        shared.scores[own],
    ]
    return np.column_stack(columns)


def candidate_features(found, sums, votes, drift, grid, loudness, span):
    """`votes` are against those of the first atom."""
    mass, radius = found.mass, np.linalg.norm(found.place, axis=1)
    columns = [
        4 * sums.totals[:, WON],
        30 * mass / (mass.sum() + 1e-6),
        30 * mass / (mass.max() + 1e-6),
        100 * found.steady,
        30 * (1 - radius**2) if grid.is_projected else 0,
        30 * radius if grid.is_projected else 0,
        0 if grid.is_projected else 4 * found.place[:, 2],
        30 * (radius - np.linalg.norm(grid.places[:3, found.direction], axis=0)),
        -sums.links[:, SCORE].sum(axis=0) / (sums.links[:, BESIDE].sum(axis=0) + 0.1),
        50 * drift / found.spread,
        found.spread / 10,
        20 * votes,
        (loudness[1] - loudness[0] * found.level) / (loudness[0] + 1),
        -4 * found.time / span,
        4 * sums.recent.sum(axis=0),
    ]
    return np.column_stack(np.broadcast_arrays(*columns))


def setting_features(grid, array, steadiness, purity, span, n_frames, mass, room_weight):
    n_bins, n_channels, n_directions = array.steering.shape
    kind = grid.is_surface, grid.is_projected, abs(grid.axis[2]), grid.has_rough_floor
    sizes = n_channels, n_bins / 100, span / 30, n_directions / 200
    means = 10 * array.coherence.mean(), 10 * steadiness.mean(), 4 * purity.mean()
    memory = room_weight / 10, 4 * n_frames / span
    return np.array([*kind, *sizes, *means, array.evenness[-1], mass.sum(), *memory])


def pair_features(found, sums, span, is_projected):
    """(candidates, candidates, features)"""
    flat = found.place * [1, 1, is_projected]
    height, (time, spread) = (
        (found.place - flat)[:, 2:],
        (found.time[:, None], found.spread[:, None]),
    )
    radius = np.sqrt((flat**2).sum(axis=1, keepdims=True) + 1e-6)
    won = sums.totals[:, [WON]] + 0.1
    beside, score, together, before, context = sums.links.swapaxes(0, 1)
    score, around = score / (beside + 0.1), (context + together + context.T) / won
    together, before = together / won, before / won
    columns = [
        10 * np.linalg.norm(found.place[:, None] - found.place, axis=2),
        20 * np.linalg.norm(np.cross(flat[:, None], flat), axis=2) / radius.T,
        20 * (1 - flat @ flat.T / (radius * radius.T)),
        10 * (radius - radius.T),
        10 * (height - height.T),
        won / won.T,
        won.T / won,
        -score,
        -score.T,
        20 * together,
        20 * before,
        20 * before.T,
        2 * around,
        2 * around.T,
        around / won.T * (span + CONTEXT) / CONTEXT,
        4 * abs(time - time.T) / (spread + spread.T),
    ]
    return np.stack(columns, axis=-1)


def _squash(x):
    return np.sign(x) * np.log2(1 + abs(x))


def _dense(layer, x, floor=0):
    return np.maximum(x @ layer[:-1] + layer[-1], floor)


def embedded(first, second, features):
    return _dense(second, _dense(first, _squash(features)))


def outputs(classifier, embedding, atoms, found):
    inputs = []
    for k, atom in enumerate(found.atom):
        used = (atoms.weight > 0) & (atom >= 0)
        of_bins = embedded(classifier.bin_in, classifier.bin_out, atoms.features[atom, used])
        inputs.append([*embedding[k], *atoms.weight[used] @ of_bins, *found.features[k]])
    state = _dense(classifier.own, _squash(np.array(inputs)))
    messages = (
        _dense(classifier.as_self, state, -np.inf)[:, None]
        + _dense(classifier.as_other, state, -np.inf)
        + _dense(classifier.pair, _squash(found.pairs), -np.inf)
    )
    rivals = messages.max(axis=1, where=~np.eye(len(state), dtype=bool)[..., None], initial=0)
    return _dense(classifier.output, _dense(classifier.joint, np.hstack([state, rivals])), -np.inf)


def vectors(grid, places, stretch=0.0):
    """The unit vectors at places, each moved outwards by its `stretch` on a projected grid."""
    radius = np.linalg.norm(places, axis=1)
    if not grid.is_projected:
        return places / radius[:, None]
    sine = np.clip(radius + stretch, 0, grid.radius) * (radius > 1e-9)
    level = places * (sine / np.maximum(radius, 1e-9))[:, None]
    return level + np.outer(np.sqrt(1 - sine**2), grid.axis)


def peaks(grid, found, new_places):
    rows = np.column_stack([vectors(grid, new_places), found.fresh])
    return rows[found.fresh > tuning.LEAST_PEAK]


def uncertainty(grid, directions, across, along):
    """Of azimuth and elevation in degrees, from deviations round the grid's axis and towards it."""
    east = np.cross([0, 0, 1], directions)
    level = np.linalg.norm(east, axis=1) + 1e-12
    sideways = np.cross(grid.axis if grid.is_projected else [0, 0, 1], directions)
    aligned = ((east * sideways).sum(axis=1) / level) ** 2 / ((sideways**2).sum(axis=1) + 1e-12)
    eastward = np.sqrt(aligned * across**2 + (1 - aligned) * along**2)
    northward = np.sqrt((1 - aligned) * across**2 + aligned * along**2)
    degrees = np.degrees([np.minimum(eastward / level, np.pi / 3**0.5), northward]).T
    return np.where([grid.has_azimuths, grid.has_elevations], degrees, np.nan)


def detections(grid, found, won, n_heard, span, is_unbroken):
    odds, motion, _, stretch, across, along = found.outputs[:, :6].T
    directions = vectors(grid, found.place, 0.01 * np.sinh(stretch))
    order, is_steady = np.argsort(-odds, kind="stable"), found.steady > won
    at_once = (found.pairs[..., 14] > tuning.AT_ONCE) | is_steady | is_steady[:, None]
    columns = [
        directions,
        (1 + np.exp(-odds)) ** -tuning.STRENGTH_POWER,
        n_heard + np.where(is_steady * (not is_unbroken), -span, found.time),
        found.spread,
        won + found.steady + 1e-3,
        odds,
        1 / (1 + np.exp(-motion)),
        found.level,
        is_steady * is_unbroken,
        at_once @ 2.0 ** np.argsort(order),
        uncertainty(grid, directions, np.exp(across), np.exp(along)),
    ]
    return np.column_stack(columns)[order]


def wiring(found, wanted):
    """The highest probability that one of the sources is electrical."""
    odds, _, wired = found.outputs[np.argsort(-found.outputs[:, 0])[: wanted or None], :3].T
    return (1 / (1 + np.exp(-wired))).max(where=odds > 0, initial=0)


def summary(features, levels, n_channels):
    kappa, fit, coherence, _, over_floor = features[:, :5].T
    is_clear = (kappa > tuning.CLEAR_ZONE) & (over_floor > tuning.CLEAR_LEVEL)
    is_clear &= coherence < tuning.CLEAR_COHERENCE
    fits = fit > np.interp(tuning.GOOD_FIT, [0, 1], [1 / n_channels, 1])
    sounding = levels.mean[levels.heard > 0]
    sums = kappa[is_clear].sum(), kappa[is_clear & fits].sum(), levels.heard.sum()
    return *sums, sounding.max()


def spectrum(directions, strength, shown):
    """Bells in the cosine, each against that of the nearest direction that is shown."""
    cosine = directions @ shown.T
    best = cosine.max(axis=1, keepdims=True)
    bells = np.exp((cosine - best) / np.maximum(best, 1e-9) / tuning.PEAK_WIDTH**2)
    spectrum = (strength[:, None] ** (1 / tuning.STRENGTH_POWER) * bells).max(axis=0)
    return spectrum / spectrum.max()
