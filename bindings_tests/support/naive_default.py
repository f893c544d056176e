"""Slow float64 twins of the default method's kernels, written from the formulas.

Spectra are complex (bins, channels, frames), steering vectors (bins, channels, directions), and
levels (bins, frames). Places are (directions, 3). Records are the kernels', without padding.
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from bindings_tests.support import naive
from shamans_fast.kernels.layout import SILENT
from shamans_fast.kernels.records import BAND, CONTEXT, MOST_CANDIDATES, MOST_PICKS
from shamans_fast.kernels.response import ROW_STEP
from shamans_fast.kernels.tuning import TUNING


class Known(NamedTuple):
    """What the onset network is told of each bin, but for the evenness, which is of each band."""

    floor: np.ndarray
    mean: np.ndarray
    steadiness: np.ndarray
    coherence: np.ndarray
    purity: np.ndarray
    evenness: np.ndarray
    n_channels: int


def _band_means(values):
    """In place of each bin."""
    means = np.array([part.mean(axis=0) for part in _bands(values)])
    return means[np.arange(len(values)) // BAND]


def cues(level, imbalance, known, frames):
    """(bins, frames, cues): the inputs of the onset network. `imbalance` is of `frames` alone."""
    ago, limit = [level[:, np.maximum(frames - lag, 0)] for lag in range(9)], TUNING.widest_cue
    wider = np.pad(ago[0], [(1, 1), (0, 0)], constant_values=-np.inf)
    floor, evenness = known.floor[:, None], known.evenness[np.arange(len(level)) // BAND, None]
    beside = np.maximum(wider[:-2], wider[2:])
    others = ago[1], ago[2], np.maximum(*ago[3:5]), np.max(ago[5:], axis=0), floor, beside
    heights = *(ago[i] - np.maximum(*ago[i + 1 : i + 3]) for i in (0, 1)), ago[0] - floor
    columns = [
        *(np.clip(ago[0] - other, -limit, limit) for other in others),
        imbalance * evenness,
        *(_band_means(np.clip(height, 0, limit / 2)) for height in heights),
        _band_means(imbalance) * evenness,
        np.minimum(known.mean - known.floor, limit)[:, None],
        known.coherence[:, None],
        known.purity[:, None],
        1 / known.n_channels,
        known.steadiness.mean(),
        evenness,
        1.0,
    ]
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def without_clicks(spectra, evenness):
    power = abs(spectra) ** 2
    shares = _bands(power / (power.sum(axis=1, keepdims=True) + 1e-30))
    level = np.log2([part.sum(axis=0) + 16e-6 for part in shares])
    excess = np.maximum(level - level.mean(axis=1, keepdims=True) - TUNING.channel_slack, 0)
    damping = 2 ** -np.minimum(excess * evenness[:, None, None], 10)
    return spectra * damping[np.arange(len(spectra)) // BAND].astype(power.dtype)


def from_planar(data, count):
    return (data[:, :, 0] + 1j * data[:, :, 1])[..., :count]


def from_factors(factors, n_bins):
    """(bins, channels, channels) lower triangles, with the diagonal no longer reciprocal."""
    lower = np.tril(from_planar(factors, n_bins).transpose(2, 0, 1))
    diagonal = np.eye(len(factors), dtype=bool)
    lower[:, diagonal] = 1 / lower[:, diagonal].real
    return lower


def _adjoint(matrices):
    return matrices.conj().transpose(0, 2, 1)


def _trace(matrices):
    return np.trace(matrices, axis1=1, axis2=2).real


def _bands(values):
    return np.split(values, range(BAND, len(values), BAND))


def _band_levels(power, band):
    """Each band's mean over its sampled bins of log₂ power, less the mean of the channels."""
    level = np.array([part[::ROW_STEP].mean(axis=0) for part in _bands(np.log2(power), band)])
    return level - level.mean(axis=1, keepdims=True)


def level_ranges(steering, band):
    level = _band_levels(abs(steering) ** 2, band)
    return np.array([level.min(axis=2, initial=0), level.max(axis=2, initial=0)])


def response(steering, neighbour):
    _, n_channels, n_directions = steering.shape
    identity, diffuse = np.eye(n_channels), n_channels * naive.outer_sums(steering) / n_directions
    factors = np.linalg.cholesky(diffuse + TUNING.loading * identity)
    whitened = naive.unit(np.linalg.solve(factors, steering))
    sensor = naive.outer_sums(np.linalg.inv(factors))
    floor = sensor - _trace(sensor)[:, None, None] * identity / n_channels
    floor /= np.sqrt(_trace(floor @ floor) + 1e-3)[:, None, None]
    fit = np.minimum.accumulate(naive.gram(steering, steering, 2)[:, 0, neighbour])
    share = np.maximum(np.interp(fit, TUNING.coarse_fit, [0, 1]), TUNING.least_ceiling)
    return SimpleNamespace(
        steering=whitened,
        factors=factors,
        sensor_noise=sensor,
        floor_matrix=floor,
        floor_response=naive.quadratic_forms(floor, whitened),
        coherence=naive.purity(diffuse),
        ceiling=TUNING.most_kappa * share,
    )


def channel_gains(magnitudes, band, level_range):
    level = _band_levels(magnitudes**2, band)
    return 2 ** np.clip((np.clip(level, *level_range) - level) / 2, -10, 10)


def frame_levels(spectra):
    power = np.sort(abs(spectra) ** 2, axis=1)
    power[:, -1] *= 1 if spectra.shape[1] < 4 else 1e-4
    return np.log2(power.sum(axis=1) + 1e-300)


def floor_and_mean(level):
    """Of one bin. The floor is the middle of that 32nd of [least, mean] that has the quantile."""
    heard = np.sort(level[level > SILENT])[::-1]
    mean = np.log2((2**heard).sum() / (len(heard) + 1e-3))
    edges = np.linspace(min(heard[-1], mean), mean, 33)
    cell = np.searchsorted(edges[1:-1], heard[int((1 - TUNING.floor_share) * len(heard))])
    return edges[cell : cell + 2].mean(), mean


def held_sums(spectra, floor):
    power = (abs(spectra) ** 2).sum(axis=1) + TUNING.hold * 2 ** floor[:, None]
    return naive.outer_sums(spectra / np.sqrt(power)[:, None])


def whitened_background(sums, factors, steadiness):
    """R, and the factors of the second whitening."""
    whitener, identity = np.linalg.inv(factors), np.eye(sums.shape[1])
    whitened = whitener @ sums @ _adjoint(whitener)
    whitened /= _trace(whitened)[:, None, None]
    diffuse = (
        whitener @ (naive.outer_sums(factors) - TUNING.loading * identity) @ _adjoint(whitener)
    )
    share = TUNING.adaptation * steadiness[:, None, None]
    mixed = (1 - share) * diffuse + share * len(identity) * whitened
    noise = TUNING.onset_loading * naive.outer_sums(whitener) + 1e-4 * identity
    return whitened, np.linalg.cholesky(mixed + noise)


def kappa(inputs, layers, ceiling):
    """From the `cues`."""
    hidden = np.maximum(inputs @ layers[:-1, : TUNING.onset_units], 0)
    z = np.maximum(hidden @ layers[-1, : TUNING.onset_units] + layers[-1, -1], 0)
    trust = ceiling[:, None] * z / (1 + z)
    return trust * (trust > TUNING.least_kappa)


def onset_sums(trust, level, floor, mean, band):
    bases = mean[:, None], floor[:, None], np.log2((2**mean).mean())
    terms = trust, -np.log2(1 - trust), *(trust * (level - base) for base in bases)
    return np.array([[part.sum(axis=0) for part in _bands(term, band)] for term in terms])


def tiles(spectra, steering, trust, sums, coherence, tempering, band):
    """From whitened vectors, band by band and then frame by frame."""
    fits = naive.gram(naive.unit(spectra), naive.unit(steering), 2)
    scores = np.array([x.sum(axis=0) for x in _bands(-np.log2(1 - trust[..., None] * fits), band)])
    bands, frames = np.nonzero(sums[0] > TUNING.least_tile)
    scores, (total, perfect, *levels) = scores[bands, frames], sums[:, bands, frames]
    power = tempering[0] * (1 + total[:, None]) ** tempering[1]
    relative = power * (scores - scores.max(axis=1, keepdims=True))
    likelihood = 2 ** np.maximum(relative, -TUNING.deepest_score)
    fit, focus = scores.max(axis=1) / perfect, np.maximum(1 - likelihood.mean(axis=1), 1e-3)
    middles = np.array([part[len(part) // 2] for part in _bands(coherence, band)])
    return SimpleNamespace(
        likelihood=likelihood,
        weight=fit * focus * total / (total + TUNING.half_weight),
        frame=frames,
        traits=np.column_stack([total, fit, middles[bands], *(levels / total)]),
    )


def bin_weights(levels):
    """How much each bin counts in the steady fit, and its level over the bins four away."""
    mean, rows = levels.mean, np.arange(len(levels.mean))
    apart = abs(rows[:, None] - rows)
    near, far = (np.where(mask, mean, -np.inf).max(axis=1) for mask in (apart <= 2, apart == 4))
    tonal = np.clip((mean - far) / TUNING.tone_margin - 1, 0, 1)
    audible = np.minimum(2 ** (mean - mean.max() + TUNING.leakage_depth), 1)
    weight = np.maximum(tonal, levels.steadiness) * 2 ** (mean - near) * audible
    weight *= (weight > TUNING.least_bin) & (levels.heard > 0)
    return weight, np.clip(mean - far, -TUNING.widest_cue, TUNING.widest_cue)


def steady_problem(array, whitened):
    """Î and Ψ, less their projections on the identity and on the floor matrix."""
    floor, uniform = array.floor_response, 1 / array.steering.shape[1]
    exponents = naive.quadratic_forms(whitened, array.steering) - uniform
    psi = naive.gram(array.steering, array.steering, 2) - uniform
    return (
        exponents - _trace(whitened @ array.floor_matrix)[:, None] * floor,
        psi - floor[:, :, None] * floor[:, None],
    )


def _amplitudes(exponents, psi, others):
    """Of one bin's directions, beyond a ridge regression on those `others` that have power."""
    residual, norm, used = exponents, np.diag(psi), []
    for other in others:
        if residual[other] > 0:
            used.append(other)
            gram = psi[np.ix_(used, used)] + 0.2 * TUNING.ridge * np.eye(len(used))
            hat = psi[:, used] @ np.linalg.inv(gram)
            residual, norm = exponents - hat @ exponents[used], np.diag(psi - hat @ psi[used])
    return np.maximum(residual, 0) / np.sqrt(np.maximum(norm, 0) + TUNING.ridge)


def steady_picks(exponents, psi, weight, chance, places):
    """For each pick its direction, its surface, and the bins' amplitudes."""

    def best_beside(others):
        taken = [direction for direction, *_ in others]
        amplitudes = np.array(
            [_amplitudes(*pair, taken) for pair in zip(exponents, psi, strict=True)]
        )
        surface = weight @ amplitudes**2
        return surface.argmax(), surface, amplitudes

    least = TUNING.least_pick * best_beside([])[1].max() + TUNING.chance_picks * chance
    picks = []
    while len(picks) < min(MOST_PICKS, exponents.shape[1]):
        new = best_beside(picks)
        for at, *_ in picks:
            if within_reach(places, at)[new[0]]:
                surface = new[1] * (_distances(places, at) > TUNING.shadow)
                new = surface.argmax(), surface, new[2]
        if new[1].max() <= (least if picks else 0):
            break
        picks.append(new)
        for i in range(len(picks) - 1):
            picks[i] = best_beside(picks[:i] + picks[i + 1 :])
    return picks


def pick_traits(at, amplitudes, exponents, levels, coherence, purity, sums):
    own, n_channels = amplitudes[:, at], sums.shape[1]
    columns = [
        20 * own,
        own / amplitudes.max(axis=1, initial=1e-6),
        20 * exponents[:, at],
        own * n_channels * np.sqrt(levels.heard),
        levels.mean - levels.floor,
        bin_weights(levels)[1],
        coherence,
        purity,
        sums.sum(axis=(1, 2)).real / _trace(sums) / n_channels,
        1e4 * 2**levels.floor / (2**levels.mean).sum(),
        np.full(len(own), 1 / n_channels),
    ]
    return np.column_stack(columns)


def _distances(places, at):
    return np.linalg.norm(places - places[at], axis=1)


def _next_beyond(distances, least):
    return distances[distances > least].min(initial=np.inf)


def within_reach(places, at):
    distances = _distances(places, at)
    reach = np.sqrt(2) * _next_beyond(distances, 1e-5)
    return distances < np.clip(reach, TUNING.least_reach, TUNING.most_reach)


def candidates(places, measure, picked):
    """Rows of direction, pick and mass."""
    free, rows = measure.copy(), []
    for _ in range(MOST_CANDIDATES - MOST_PICKS):
        near = within_reach(places, free.argmax())
        if free[near].sum() > TUNING.least_share * measure.sum() + TUNING.least_mass:
            rows.append([free.argmax(), -1, free[near].sum()])
        free[near] = 0
    for pick, at in enumerate(picked):
        hosts = [row for row in rows if row[1] < 0 and within_reach(places, at)[row[0]]]
        if hosts:
            hosts[0][1] = pick
        else:
            rows.append([at, pick, 0])
    return np.reshape(rows, (-1, 3))


def place(places, surface, at, is_projected, is_surface, evidence):
    top = np.where(within_reach(places, at), surface, -np.inf).argmax()
    top, scale = (
        top if surface[top] > surface[at] else at,
        TUNING.cusp * evidence + TUNING.least_mass,
    )
    surface = scale * (1 - 2 ** np.clip((surface[top] - surface) / scale, -10, 10))
    distances = _distances(places, top)
    nearest = _next_beyond(distances, 1e-5)
    radius, second = TUNING.neighbourhood * nearest, _next_beyond(distances, 1.01**0.5 * nearest)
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


def contest(heard, found):
    """How `found` share the tiles `heard`. `won` is each tile's weight, in its winner's column."""
    likelihood = heard.likelihood[:, found.direction]
    winner = (likelihood * np.sqrt(found.mass + TUNING.least_mass)).argmax(axis=1)
    won = np.eye(len(found.mass))[winner] * heard.weight[:, None]
    lag = heard.frame[:, None] - heard.frame

    def won_before(least, most):
        return ((least <= lag) & (lag <= most)) @ won

    return SimpleNamespace(
        winner=winner,
        won=won,
        scores=np.log2(likelihood),
        frame_scores=(lag == 0) @ np.log2(likelihood),
        surface=(won * np.sqrt(likelihood)).T @ np.log2(heard.likelihood),
        together=won_before(0, 0),
        before=won_before(1, 2),
        earlier=won_before(3, 10),
        around=won_before(-CONTEXT, CONTEXT - 1),
    )


def _steps_to_peaks(heard, found, shared, places):
    return places[heard.peak] - places[found.direction[shared.winner]]


def tile_traits(heard, found, shared, places):
    """Those that depend on the candidates."""
    own, stronger = shared.won > 0, found.mass > found.mass[shared.winner, None]

    def margin(scores, among):
        return scores[own] - scores.max(axis=1, where=among, initial=-2 * TUNING.deepest_score)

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
    ]
    return np.column_stack(columns)


def motion(heard, found, shared, places, n_frames):
    """Each candidate's mean frame, their deviation, and the norm of cov(frame, step to peak)."""
    steps = _steps_to_peaks(heard, found, shared, places)
    weights = shared.won.T / (1 + (np.linalg.norm(steps, axis=1) / TUNING.most_reach) ** 4)
    total = weights.sum(axis=1) + 1e-6  # With a trace of weight in the middle of the window.
    time = (weights @ heard.frame + 1e-6 * n_frames / 2) / total
    spread = np.sqrt(np.maximum(weights @ heard.frame**2 / total - time**2, 1))
    drift = (weights * (heard.frame - time[:, None])) @ steps / total[:, None]
    return time, spread, np.linalg.norm(drift, axis=1)


def candidate_traits(found, won, explained, spread, drift, chart, setting):
    """`setting` is the channels, the frames, and the bins' mean coherence and steadiness."""
    mass, radius = found.mass, np.linalg.norm(found.place, axis=1)
    n_channels, n_frames, coherence, steadiness = setting
    columns = [
        4 * won,
        30 * mass / (mass.sum() + 1e-6),
        30 * mass / (mass.max() + 1e-6),
        100 * explained,
        10 * (1 - radius**2) if chart.is_projected else 0,
        10 * radius if chart.is_projected else 0,
        0 if chart.is_projected else 4 * found.place[:, 2],
        chart.is_surface,
        n_channels,
        n_frames / 30,
        10 * coherence,
        10 * steadiness,
        mass.sum(),
        50 * drift / spread,
        spread / 10,
        4 * mass,
    ]
    return np.column_stack(np.broadcast_arrays(*columns))


def pair_traits(found, shared, n_frames):
    """(candidates, candidates, traits)"""
    (x, y, z), (time, spread) = found.place.T[..., None], found.timing.T[..., None]
    radius, won = np.sqrt(x**2 + y**2 + 1e-6), shared.won.sum(axis=0)[:, None] + 0.1
    score, together, before, around = (
        shared.won.T @ values / won
        for values in (shared.scores, shared.together, shared.before, shared.around)
    )
    columns = [
        10 * np.linalg.norm(found.place[:, None] - found.place, axis=2),
        20 * abs(x * y.T - y * x.T) / radius.T,
        20 * (1 - (x * x.T + y * y.T) / (radius * radius.T)),
        10 * (radius - radius.T),
        10 * (z - z.T),
        won / won.T,
        won.T / won,
        -score,
        -score.T,
        20 * together,
        20 * before,
        20 * before.T,
        2 * around,
        2 * around.T,
        around / won.T * (n_frames + HISTORY) / HISTORY,
        4 * abs(time - time.T) / (spread + spread.T),
    ]
    return np.stack(columns, axis=-1)


def verdicts(judge, heard, winner, picks, found):
    def squash(x):
        return np.sign(x) * np.log2(1 + abs(x))

    def dense(layer, x, floor=0):
        return np.maximum(x @ layer[:-1] + layer[-1], floor)

    def pooled(first, second, traits, weight):
        return weight @ dense(second, dense(first, squash(traits)))

    inputs = []
    for k, pick in enumerate(found.pick):
        mine, used = winner == k, (picks.weight > 0) & (pick >= 0)
        of_tiles = pooled(judge.tile_in, judge.tile_out, heard.traits[mine], heard.weight[mine])
        of_bins = pooled(judge.bin_in, judge.bin_out, picks.traits[pick, used], picks.weight[used])
        inputs.append([*of_tiles, *of_bins, *found.traits[k]])
    state = dense(judge.own, squash(np.array(inputs)))
    messages = (
        dense(judge.as_self, state, -np.inf)[:, None]
        + dense(judge.as_other, state, -np.inf)
        + dense(judge.pair, squash(found.pairs), -np.inf)
    )
    rivals = messages.max(axis=1, where=~np.eye(len(state), dtype=bool)[..., None], initial=0)
    return dense(judge.verdict, dense(judge.joint, np.hstack([state, rivals])), -np.inf)
