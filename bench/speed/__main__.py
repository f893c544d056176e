import argparse
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from .calls import ablation, reference, scale, threads
from .features import features, fits
from .growth import growth
from .kernels import kernels
from .lifetime import start_up, steerer, stream
from .live import in_use, playback
from .separation import separation
from .stages import stages
from .targets import targets

OUT = Path("bench/out")
PARTS = {
    part.__name__: part
    for part in (
        in_use,
        reference,
        stages,
        kernels,
        scale,
        threads,
        stream,
        playback,
        separation,
        start_up,
        steerer,
        features,
        fits,
        ablation,
        targets,
    )
}
PARTS["growth"] = partial(growth, OUT)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        "python -m bench.speed", description="Run it on an idle machine."
    )
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)} (default: all)")
    chosen = parser.parse_args().parts or PARTS
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    OUT.mkdir(exist_ok=True)
    with threadpool_limits(1):
        for name in chosen:
            print(PARTS[name](), flush=True)
