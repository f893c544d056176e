"""Drawing the scenes, and fitting first the onset network and then the classifier."""

import argparse
import pickle
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import torch

from shamans_fast._methods.default.networks import WEIGHTS, networks_from

from . import classifier, labels, onsets
from .scenes import KINDS, Scene, draw_scene, kind_of

_BLOCK = 250


def _scenes(seeds: range, cache: Path) -> list[Scene]:
    path = cache / f"scenes{seeds.start // _BLOCK}.pkl"
    drawn = pickle.loads(path.read_bytes()) if path.exists() else []
    if len(drawn) < len(seeds):
        drawn = [draw_scene(seed) for seed in seeds]
        path.write_bytes(pickle.dumps(drawn))
    return drawn[: len(seeds)]


def _examples(
    extract: Callable[..., list[Any]], weights: dict[str, np.ndarray], cache: Path, seeds: range
) -> list[Any]:
    rng, networks = np.random.default_rng(seeds.start), networks_from(weights)
    return [part for scene in _scenes(seeds, cache) for part in extract(scene, networks, rng)]


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m training", description="Fit the default method's networks."
    )
    parser.add_argument("--scenes", type=int, default=2 * max(KINDS.values()))
    parser.add_argument("--epochs", type=int, default=22)
    parser.add_argument(
        "--cache", type=Path, default=Path("bench/out/scenes"), help="0.4 MB a scene"
    )
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)

    seeds = range(arguments.scenes)
    blocks = [seeds[first : first + _BLOCK] for first in seeds[::_BLOCK]]
    # The small network needs few scenes, but more of those where there is little to find.
    some = [b for i, b in enumerate(blocks) if i % (2 if kind_of(b.start) == "faint" else 5) == 0]
    some = [block for block in some if block.start < max(KINDS.values())]
    # The installed weights only give the layers their shapes: no example depends on them.
    weights = dict(np.load(WEIGHTS))
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:

        def examples(extract: Callable[..., list[Any]], chosen: list[range]) -> list[Any]:
            parts = pool.map(partial(_examples, extract, weights, arguments.cache), chosen)
            return [example for part in parts for example in part]

        weights |= onsets.fit(examples(onsets.examples, some))
        labelled = examples(labels.examples, blocks)
    np.savez(arguments.output, **(weights | classifier.fit(labelled, arguments.epochs)))
