"""Fitting first the onset network and then the classifier, each on scenes of its own."""

import argparse
import hashlib
import json
import pickle
import shutil
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import torch

import shamans_fast
from shamans_fast._io.files import atomic_write
from shamans_fast._methods.default.engine import FILE, networks_from
from shamans_fast.kernels.layout import LANES

from . import classifier, labels, onsets
from .venues import draw_venue

SETTINGS = {"seed": 0, "venues": 8_000, "epochs": 30}  # Each venue gives many scenes.
_BLOCK = 100  # Venues in one file of the cache.
_Weights = dict[str, np.ndarray]


def _kept(path: Path, make: Callable[[], Any]) -> Any:
    if not path.exists():
        made = make()
        with atomic_write(path) as file:
            file.write(pickle.dumps(made))
    return pickle.loads(path.read_bytes())


def _examples(
    extract: Callable[..., list[Any]], weights: _Weights, seed: int, venues: range
) -> list[Any]:
    networks, found = networks_from(weights), []
    for venue in venues:
        rng = np.random.default_rng([seed, venue])
        found += extract(rng, draw_venue(rng), networks)
    return found


def _gathered(
    extract: Callable[..., list[Any]], weights: _Weights, seed: int, venues: range, cache: Path
) -> list[Any]:
    blocks = [venues[first : first + _BLOCK] for first in range(0, len(venues), _BLOCK)]
    paths = [cache / f"venues-{block.start}-{block.stop}.pkl" for block in blocks]
    jobs = [partial(_examples, extract, weights, seed, block) for block in blocks]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        return [example for part in pool.map(_kept, paths, jobs) for example in part]


def _own_folder(cache: Path, seed: int) -> Path:
    """For this seed and this code. What other code left for the seed is of no use, and goes."""
    roots = (
        Path(shamans_fast.__file__).parent,
        *(Path(__file__).parents[1] / n for n in ("training", "testbed")),
    )
    code = b"".join(file.read_bytes() for root in roots for file in sorted(root.rglob("*.py")))
    folder = cache / f"seed-{seed}-{hashlib.sha256(code).hexdigest()[:8]}"
    for stale in set(cache.glob(f"seed-{seed}-{'[0-9a-f]' * 8}")) - {folder}:
        shutil.rmtree(stale)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def train(seed: int, venues: int, epochs: int, cache: Path) -> _Weights:
    folder, n_first = _own_folder(cache, seed) / f"{venues}-venues", max(venues // 8, 8)
    folder.mkdir(exist_ok=True)
    # No example depends on the classifier, nor one for the onsets on any weights.
    shapes = classifier.SHAPES | {"onsets": (len(onsets.SCALE), LANES)}
    weights = {name: np.zeros((rows + 1, columns)) for name, (rows, columns) in shapes.items()}
    weights["tempering"] = np.ones(3)

    def fit_onsets() -> _Weights:
        examples = _gathered(onsets.examples, weights, seed, range(n_first), folder)
        return onsets.fit(examples, min(4 * n_first, onsets.STEPS), seed)

    weights |= _kept(folder / "onsets.pkl", fit_onsets)
    examples = _gathered(labels.examples, weights, seed, range(n_first, n_first + venues), folder)
    print(f"{len(examples)} scenes in {venues} venues", flush=True)
    return weights | classifier.fit(examples, epochs, seed, folder / f"{epochs}-epochs.pt")


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m training", description="Fit the default method's networks. A run resumes."
    )
    for name, value in SETTINGS.items():
        parser.add_argument(f"--{name}", type=int, default=value, help=f"default: {value}")
    parser.add_argument("--cache", type=Path, default=Path("build/training"))
    parser.add_argument("--output", type=Path, default=FILE)
    torch.set_num_threads(1)  # The weights would depend on their number.
    arguments, started = parser.parse_args(), time.monotonic()
    settings = {name: getattr(arguments, name) for name in SETTINGS}
    weights = train(**settings, cache=arguments.cache)
    with atomic_write(arguments.output) as file:
        np.savez(file, settings=json.dumps(settings), **weights)
    print(f"wrote {arguments.output} after {(time.monotonic() - started) / 60:.0f} minutes")
