"""The classifier's examples: candidates with their features, and the source that each is near."""

from typing import NamedTuple

import numpy as np

from shamans_fast.kernels.default.driver import WHOLE
from shamans_fast.kernels.default.features import N_ZONE_FEATURES
from shamans_fast.kernels.default.records import (
    N_CANDIDATES,
    N_ZONES,
    WON,
    Networks,
    SearchGrid,
    State,
)

from . import sounds
from .arrays import FS, pick
from .listening import Listener
from .meetings import draw_meeting
from .rooms import PLACEMENTS
from .scenes import Scene, Source, draw_scene
from .venues import TICK, Venue

_CLIPS, _STREAMS = 11, 4  # The short scenes of one venue that are heard whole, and step by step.
_BLOCK = 80  # Ticks of a long recording that are heard at once.
_STEPS = {1600: 0.84, 800: 0.05, 400: 0.02, 3200: 0.05, 8000: 0.04}  # The odds, in samples,
_WINDOWS = {20: 0.78, 6: 0.06, 10: 0.06, 40: 0.07, 80: 0.03}  # and in ticks.
_ASKED = 2.0  # A stream is asked this often, times the root of its seconds.
_FADED = 1e-3
_ACROSS, _ALONG = 0.23, 0.3  # How far a match may be, across and along the places' radius.
DOUBTFUL = 1.6  # Times that. An unmatched source's nearest candidate is neither right nor wrong.
_STEADY_SLACK = 1.4  # A room's standing waves shift a steady source, and it still counts.
_DISPLACED = 0.6  # Shifted further, it is still a sound that is there, and better told than not.
_COUNT_GIVEN = 0.3  # The share of calls.
_TRAVEL = 0.25  # A source that moves less in a clip is seen in one place.
_MOST_ZONES = 32  # Of one candidate. A sample of more stands for them all.


class Truth(NamedTuple):
    """Of each candidate, and of its nearest source. NaN marks what is not known."""

    source: np.ndarray  # Its number.
    distance: np.ndarray  # 1 at the edge of a match.
    slack: np.ndarray  # What that edge is moved by.
    evidence: np.ndarray
    if_chosen: np.ndarray  # Whether it is a source, if it is the one that stands for its source,
    if_not: np.ndarray  # and otherwise.
    moves: np.ndarray
    is_wired: np.ndarray
    is_steady: np.ndarray
    placement: np.ndarray  # Of the array, as its number in `PLACEMENTS`.
    radius: np.ndarray  # On a projected grid: its own,
    true_radius: np.ndarray  # and the source's.
    across: np.ndarray  # Its error round the grid's axis, in radians,
    along: np.ndarray  # and towards the axis, where the grid is not projected.


class Example(NamedTuple):
    zones: np.ndarray  # (zones, features)
    zone_weight: np.ndarray
    zone_owner: np.ndarray
    bins: np.ndarray
    bin_weight: np.ndarray
    bin_owner: np.ndarray
    own: np.ndarray  # (candidates, features)
    pairs: np.ndarray  # (candidates * (candidates - 1), features)
    truth: np.ndarray  # (candidates, fields of `Truth`)


class Heard(NamedTuple):
    """Zones, with the candidates that have them now, or -1."""

    features: np.ndarray
    weight: np.ndarray
    owner: np.ndarray


NO_ZONES = Heard(np.zeros((0, N_ZONE_FEATURES), "f4"), np.zeros(0), np.zeros(0, int))


def examples(rng: np.random.Generator, venue: Venue, networks: Networks) -> list[Example]:
    known = _known_noise(rng, venue)
    noise = None if known is None else known[3 * TICK : -TICK]
    listener, found = Listener(venue.array, networks, noise), []
    venue = venue if known is None else venue._replace(extras=venue.cast[:1], cast=venue.cast[1:])
    for number in range(_CLIPS + _STREAMS):
        scene = draw_scene(rng, venue)
        if len(scene.audio) < 2 * listener.setup.n_fft:
            continue
        if known is not None:
            gain = 100 * 10 ** rng.uniform(-0.5, 1)
            scene.audio[:] += gain * _unheard(rng, known, len(scene.audio))
        # What is too faint to be counted is sought only with a count.
        is_faint = all(source.is_optional for source in scene.sources)
        wanted = len(scene.sources) * int(rng.random() < _COUNT_GIVEN * (1 + 2 * is_faint))
        if number < _CLIPS:
            found += _of_a_clip(rng, listener, scene.audio, wanted, scene, scene.sources, True)
        else:
            found += _of_a_stream(rng, listener, scene, wanted * (rng.random() < 0.5))
    if known is None and (scene := draw_meeting(rng, venue)):
        found += _of_a_stream(rng, listener, scene, 0)
        for stop in rng.integers(_BLOCK, len(scene.bustle), 3):
            audio = scene.audio[(stop - _BLOCK) * TICK : stop * TICK]
            found += _of_a_clip(
                rng, listener, audio, 0, scene, *scene.recently(stop, _BLOCK, False)
            )
    return found


def _of_a_clip(
    rng: np.random.Generator,
    listener: Listener,
    audio: np.ndarray,
    wanted: int,
    scene: Scene,
    sources: list[Source],
    is_whole: bool,
) -> list[Example]:
    state = listener.hear(audio, WHOLE, wanted)[0].state
    if not state.report.counts[N_CANDIDATES]:
        return []
    truth = _truth(listener, state, scene, sources, len(audio) // TICK, is_whole)
    return [_example(rng, state, _newest(state), truth)]


def _of_a_stream(
    rng: np.random.Generator, listener: Listener, scene: Scene, wanted: int
) -> list[Example]:
    """Any step may be asked for its answer. Neighbours are much alike, so some stand for all."""
    window = pick(rng, _WINDOWS)
    step = max(min(pick(rng, _STEPS), window * TICK), listener.setup.n_fft)
    window = max(window, -(-step // TICK))
    chance = _ASKED * step / np.sqrt(len(scene.audio) * FS)
    zones, found = NO_ZONES, []
    steps = listener.follow(scene.audio, step, window * TICK, wanted, rng.random() < 0.3)
    for number, (state, kept, has_news) in enumerate(steps, 1):
        zones = _inherited(zones, state, kept)
        stop = number * step // TICK
        if has_news and stop and state.report.counts[N_CANDIDATES] and rng.random() < chance:
            sources, is_whole = scene.recently(stop, window, True)
            truth = _truth(listener, state, scene, sources, min(stop, window), is_whole)
            found.append(_example(rng, state, zones, truth))
    return found


def _newest(state: State) -> Heard:
    count = state.report.counts[N_ZONES] * (state.report.counts[N_CANDIDATES] > 0)
    features = state.zones.features[:count, :N_ZONE_FEATURES]
    return Heard(features, state.zones.weight[:count], state.assignment.winner[:count])


def _inherited(zones: Heard, state: State, kept: float) -> Heard:
    """The engine keeps only sums, but the fit needs the zones that went into them."""
    earlier = zones._replace(weight=zones.weight * kept, owner=state.sums.direction[zones.owner])
    is_kept = (earlier.owner >= 0) & (earlier.weight > _FADED)
    joined = zip(earlier, _newest(state), strict=True)
    return Heard(*(np.concatenate([old[is_kept], new]) for old, new in joined))


def _known_noise(rng: np.random.Generator, venue: Venue) -> np.ndarray | None:
    """(samples, channels) of a machine that the user has recorded alone, in a few venues."""
    machine = venue.extras[0]
    if (
        not machine.is_steady
        or venue.cast[0].is_steady
        or venue.array.radius > 0.2
        or rng.random() > 0.06
    ):
        return None
    return machine.audio.T + 0.02 * sounds.white(rng, *machine.audio.T.shape)


def _unheard(rng: np.random.Generator, noise: np.ndarray, length: int) -> np.ndarray:
    """More of a steady noise: the same with other phases, which all channels share."""
    spectra = np.fft.rfft(noise, axis=0) * np.exp(2j * np.pi * rng.random((len(noise) // 2 + 1, 1)))
    return np.fft.irfft(spectra, axis=0)[:length]


def _example(rng: np.random.Generator, state: State, zones: Heard, truth: Truth) -> Example:
    atoms, found, count = state.atoms, state.candidates, len(truth.source)
    rows, owners = np.flatnonzero(atoms.weight), zones.owner
    # A zone's chance of standing for the others goes with its weight.
    won = np.bincount(owners, zones.weight, count)
    chance = np.minimum(_MOST_ZONES * zones.weight / (won[owners] + 1e-9), 1.0)
    is_kept = rng.random(len(owners)) < chance
    owners, weight = owners[is_kept], zones.weight[is_kept] / chance[is_kept]
    weight *= (won / (np.bincount(owners, weight, count) + 1e-9))[owners]
    hosts = np.flatnonzero(found.atom[:count] >= 0)
    return Example(
        _squashed(zones.features[is_kept]),
        weight.astype(np.float32),
        owners.astype(np.int8),
        _squashed(atoms.features[found.atom[hosts]][:, rows].reshape(-1, atoms.features.shape[2])),
        np.tile(atoms.weight[rows], len(hosts)),
        np.repeat(hosts, len(rows)).astype(np.int8),
        _squashed(found.features[:count]),
        _squashed(found.pairs[:count, :count][~np.eye(count, dtype=bool)]),
        np.stack(np.broadcast_arrays(*truth), axis=1).astype(np.float32),
    )


def _squashed(features: np.ndarray) -> np.ndarray:
    return np.copysign(np.log2(1 + np.abs(features)), features).astype(np.float16)


def _truth(
    listener: Listener,
    state: State,
    scene: Scene,
    sources: list[Source],
    n_ticks: int,
    is_whole: bool,
) -> Truth:
    """Of the last `n_ticks`. Unless the list of sources `is_whole`, others may be right too."""
    count = state.report.counts[N_CANDIDATES]
    grid, candidates, each = listener.grid, state.candidates, np.arange(count)
    places = candidates.place[:count]
    radius = np.linalg.norm(places, axis=1)
    places = places / (np.maximum(radius, 1) if grid.is_projected else radius)[:, None]
    # Electrical noise comes last, at the place 0. Where that is no source, it lies far off.
    wire = np.full((n_ticks, 3), 0.0 if scene.seems_a_source and grid.is_projected else 9.0)
    paths = np.stack([*(listener.places(source.path) for source in sources), wire])
    is_steady, is_optional = np.array([*(source[1:] for source in sources), (True, False)]).T
    distances = _distances(grid, paths[:, :, None], places).min(axis=1)
    nearest, slack = distances.argmin(axis=0), np.where(is_steady, _STEADY_SLACK, 1.0)
    ticks = (n_ticks + candidates.time[:count] * listener.hop // TICK).clip(0, n_ticks - 1)
    true, travel = paths[nearest, ticks.astype(int)], np.ptp(paths, axis=1).max(axis=1)[nearest]
    is_lost = is_steady & ~is_optional & (distances.min(axis=1) > DOUBTFUL * slack)
    atoms = candidates.atom[:count]
    if_not = _DISPLACED * ((atoms >= 0) & (atoms < is_lost[:-1].sum()))
    return Truth(
        source=nearest,
        distance=distances[nearest, each],
        slack=slack[nearest],
        evidence=state.sums.totals[:count, WON] + candidates.steady[:count] + 1e-3,
        if_chosen=np.where(is_optional[nearest], np.nan, 1.0),
        if_not=np.where(is_whole | (distances[nearest, each] < 1), if_not, np.nan),
        moves=np.where((travel > _TRAVEL) | (travel == 0), travel > 0, np.nan),
        is_wired=nearest == len(sources),
        is_steady=is_steady[nearest],
        placement=PLACEMENTS.index(scene.placement),
        radius=radius if grid.is_projected else np.nan,
        true_radius=np.linalg.norm(true, axis=1),
        **_errors(grid, places, true),
    )


def _distances(grid: SearchGrid, true: np.ndarray, places: np.ndarray) -> np.ndarray:
    steps = true - places
    squares = (steps * steps).sum(axis=-1) / _ACROSS**2
    if grid.is_projected and grid.is_surface:
        outward = (steps * true).sum(axis=-1) ** 2 / ((true * true).sum(axis=-1) + 1e-9)
        return np.sqrt((squares - outward * (_ACROSS**-2 - _ALONG**-2)).clip(0))
    return np.sqrt(squares) * (1.5 if grid.is_projected else 1.0)


def _errors(grid: SearchGrid, places: np.ndarray, true: np.ndarray) -> dict[str, np.ndarray]:
    """A ring or an arc has one error only, which stands for both."""
    plane = np.ones(3) if grid.is_projected else np.array([1, 1, 0])
    found, wanted = places * plane, true * plane
    lengths = np.linalg.norm(found, axis=1) * np.linalg.norm(wanted, axis=1)
    across = np.sqrt(2 * (lengths - (found * wanted).sum(axis=1)).clip(0))
    along = np.arcsin(places[:, 2].clip(-1, 1)) - np.arcsin(true[:, 2].clip(-1, 1))
    if not grid.is_surface:
        across, along = (np.nan, 0.0) if grid.is_projected else (across, across)
    return {"across": across, "along": along}
