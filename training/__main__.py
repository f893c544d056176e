import argparse
import pickle
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch

from shamans_fast._methods.default.networks import WEIGHTS, networks

from . import judge, labels, onsets
from .scenes import Scene, draw_scene

_BLOCK = 250
_ONSET_STRIDE = 5  # The small network needs only one block in so many.
_KINDS = {  # Each up to this seed.
    "plain": 12_000,
    "busy": 18_000,
    "buzzing": 18_750,
    "wide": 19_500,
    "faint": 23_000,
    "standing": 25_000,
    "crowded": 28_000,
    "droning": 30_500,
}


def _kind(seed: int) -> str:
    return next(kind for kind, stop in _KINDS.items() if seed % max(_KINDS.values()) < stop)


def scenes(count: int, cache: Path, stride: int = 1) -> Iterator[Scene]:
    for first in range(0, count, stride * _BLOCK):
        path, seeds = (
            cache / f"scenes{first // _BLOCK}.pkl",
            range(first, min(first + _BLOCK, count)),
        )
        drawn = pickle.loads(path.read_bytes()) if path.exists() else []
        if len(drawn) < len(seeds):
            drawn = [draw_scene(seed, _kind(seed)) for seed in seeds]
            path.write_bytes(pickle.dumps(drawn))
        yield from drawn[: len(seeds)]


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m training", description="Fit the default method's networks."
    )
    parser.add_argument("--scenes", type=int, default=max(_KINDS.values()))
    parser.add_argument("--epochs", type=int, default=28)
    parser.add_argument(
        "--cache", type=Path, default=Path("bench/out/scenes"), help="0.5 MB a scene"
    )
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)

    # The installed weights only give the buffers their shapes: no example depends on them.
    rng, current = np.random.default_rng(0), networks()
    drawn = scenes(arguments.scenes, arguments.cache, _ONSET_STRIDE)
    weights = onsets.fit(
        [part for scene in drawn if (part := onsets.examples(scene, current, rng))]
    )
    rng, current = np.random.default_rng(1), current._replace(**weights)
    drawn = scenes(arguments.scenes, arguments.cache)
    examples = [part for scene in drawn for part in labels.examples(scene, current, rng)]
    weights |= judge.fit(examples, arguments.epochs)
    np.savez(arguments.output, **weights)


if __name__ == "__main__":
    main()
