"""The classifier's examples: candidates with their features, and which of them are sources."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from shamans_fast._methods.default.engine import Engine
from shamans_fast.kernels.default.driver import CHUNK
from shamans_fast.kernels.default.features import N_ZONE_FEATURES, CandidateFeatures
from shamans_fast.kernels.default.records import Networks

from .arrays import FS
from .listening import Listener, true_places
from .scenes import TICK, Scene, Source

_WON, _STEADY = map(CandidateFeatures._fields.index, ("won", "steady_evidence"))
_ACROSS, _ALONG = 0.22, 0.3  # How far a match may be, across and along the places' radius.
_DOUBTFUL = 1.6  # Times that. An unmatched source's nearest candidate is neither right nor wrong.
_CLOSE = 0.7  # Times that. One this near is as good as any.
_STEADY_SLACK = 1.4  # A room's standing waves shift a steady source, and it still counts.
_DISPLACED = 0.35  # Shifted further, it is still a sound that is there, and partly right.
_COUNT_GIVEN = 0.3  # The share of calls.
_TRAVEL = 0.25  # A source that moves less in a clip is seen in one place.


class Example(NamedTuple):
    """NaN marks a target that is not known."""

    zones: np.ndarray  # (zones, features)
    zone_weight: np.ndarray
    zone_owner: np.ndarray
    bins: np.ndarray
    bin_weight: np.ndarray
    bin_owner: np.ndarray
    own: np.ndarray  # (candidates, features)
    pairs: np.ndarray  # (candidates * (candidates - 1), features)
    # (candidates, 5): is a source; moves; its radius, and the true one; and how well it would do
    # as one of a given number, from 0 to 1
    targets: np.ndarray
    n_sources: int


def examples(scene: Scene, networks: Networks, rng: np.random.Generator) -> list[Example]:
    """The whole scene and, of a longer one, a piece such as a stream's window holds."""
    listener, ticks = Listener(scene.array, networks), len(scene.audio) // TICK
    spans = [(0, ticks)]
    if len(scene.audio) > 1.4 * FS:
        length = int(rng.choice([10, 20, 20, 20]))
        start = rng.integers(ticks - length + 1)
        spans.append((start, start + length))
    found = []
    for start, stop in spans:
        # What is too faint to be counted is sought only with a count.
        is_faint = all(source.is_optional for source in scene.sources)
        wanted = len(scene.sources) * int(rng.random() < _COUNT_GIVEN * (1 + 2 * is_faint))
        engine, _ = listener.hear(scene.audio[start * TICK : stop * TICK], CHUNK, wanted)
        if count := len(engine.detections()):
            sources = [
                s._replace(
                    path=true_places(listener, scene.array, s.path[start:stop]),
                    is_optional=s.is_optional or s.power[start:stop].max() < 0.03 * s.power.max(),
                )
                for s in scene.sources
            ]
            found.append(_example(engine, count, sources, listener.hop))
    return found


def _example(engine: Engine, count: int, sources: list[Source], hop: int) -> Example:
    zones, atoms, found = engine.state.zones, engine.state.atoms, engine.state.candidates
    used, rows = zones.weight > 0, np.flatnonzero(atoms.weight)
    hosts = np.flatnonzero(found.atom[:count] >= 0)
    return Example(
        zones.features[used, :N_ZONE_FEATURES].astype(np.float16),
        zones.weight[used],
        engine.state.assignment.winner[used].astype(np.int8),
        atoms.features[found.atom[hosts]][:, rows]
        .reshape(-1, atoms.features.shape[2])
        .astype(np.float16),
        np.tile(atoms.weight[rows], len(hosts)),
        np.repeat(hosts, len(rows)).astype(np.int8),
        found.features[:count].copy(),
        found.pairs[:count, :count][~np.eye(count, dtype=bool)].astype(np.float16),
        _targets(engine, count, sources, hop),
        sum(not source.is_optional for source in sources),
    )


def _targets(engine: Engine, count: int, sources: list[Source], hop: int) -> np.ndarray:
    targets = np.full((count, 5), np.nan, np.float32)
    targets[:, 0] = targets[:, 4] = 0
    if not sources:
        return targets
    places, times = engine.state.candidates.place[:count], engine.state.candidates.time[:count]
    if engine.array.grid.is_projected:
        places = places / np.maximum(np.linalg.norm(places, axis=1, keepdims=True), 1)
    ticks = np.minimum((times + 1) * hop // TICK, len(sources[0].path) - 1).astype(int)
    truth = np.stack([source.path[ticks] for source in sources])
    steps = truth - places
    distance = np.linalg.norm(steps, axis=2) / (_ACROSS if engine.array.grid.is_projected else 0.25)
    if engine.array.grid.is_projected and engine.array.grid.is_surface:
        outward = (steps * truth).sum(axis=2) / (np.linalg.norm(truth, axis=2) + 1e-9)
        distance = np.sqrt((distance**2 - outward**2 * (_ACROSS**-2 - _ALONG**-2)).clip(0))
    elif engine.array.grid.is_projected:
        distance *= 1.5
    closeness = np.clip((_DOUBTFUL - distance) / (_DOUBTFUL - _CLOSE), 0, 1)
    distance /= np.array([[_STEADY_SLACK if source.is_steady else 1] for source in sources])
    evidence = (
        engine.state.candidates.features[:count, _WON]
        + 0.05 * engine.state.candidates.features[:count, _STEADY]
        + 0.01
    )
    cost = np.where(
        distance < _DOUBTFUL, 2 * distance**2 - np.log(evidence) + 20 * (distance > 1), 1e3
    )
    n_lost = sum(
        source.is_steady and not source.is_optional and row.min() >= _DOUBTFUL
        for source, row in zip(sources, distance, strict=True)
    )
    atoms = engine.state.candidates.atom[:count]
    targets[(atoms >= 0) & (atoms < n_lost), 0] = _DISPLACED
    for index, k in zip(*linear_sum_assignment(cost), strict=True):
        source, travel = sources[index], np.ptp(sources[index].path, axis=0).max()
        if distance[index, k] < _DOUBTFUL:
            targets[k, 0] = 1 if distance[index, k] < 1 and not source.is_optional else np.nan
            targets[k, 4] = closeness[index, k]
        if targets[k, 0] != 1:
            continue
        targets[k, 1] = travel > _TRAVEL if travel > _TRAVEL or not travel else np.nan
        if engine.array.grid.is_projected and not travel:
            targets[k, 2:4] = np.linalg.norm(places[k]), np.linalg.norm(truth[index, k])
        if travel > _TRAVEL:  # Its other stops are sources too, which motion will link.
            stops = [k]
            for other in np.argsort(-evidence):
                is_new = np.linalg.norm(places[stops] - places[other], axis=1).min() > _TRAVEL
                if targets[other, 0] == 0 and distance[index, other] < 1 and is_new:
                    stops.append(other)
                    targets[other, 4] = np.nan
                    targets[other, :2] = 1 if evidence[other] > 0.15 * evidence[k] else np.nan, 1
    return targets
