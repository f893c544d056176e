"""Whole calls, beside other programs' and at other sizes."""

from functools import partial

import numpy as np

from shamans_fast import Grid, localize
from shamans_fast._support.workers import Workers
from testbed.baselines import PRA_METHODS

from ..accuracy.ablation import VARIANTS, ablated
from ..report import table
from .kernels import spin
from .timing import interleaved, peak_megabytes
from .workload import (
    N_SRC,
    as_shipped,
    audio,
    audio_calls,
    bare,
    steering,
    stft_calls,
)


def _fastest_pra(times: dict[str, float]) -> float:
    return min(times[f"pra {name}"] for name in PRA_METHODS if f"pra {name}" in times)


def reference() -> str:
    calls = {**stft_calls(), "pra SRP, as shipped": as_shipped()}
    times, once = interleaved(calls, 8, 15), interleaved(calls, 15, 1)
    best = _fastest_pra(times)
    ratios = [
        ("default over the fastest pra method", best / times["default"]),
        ("default, nothing kept, over the same", best / times["default, nothing kept"]),
        ("default, prepared, over the same", best / times["default, prepared"]),
        ("default over the same, caches cold", _fastest_pra(once) / once["default"]),
        ("default over pra SRP as shipped", times["pra SRP, as shipped"] / times["default"]),
        ("default over NumPy SRP-PHAT", times["NumPy SRP-PHAT"] / times["default"]),
        ("paper, nothing kept, over NumPy paper", times["NumPy paper"] / times["paper"]),
        ("srp-phat over pra SRP", times["pra SRP"] / times["srp-phat"]),
        (
            "music over pra's faster MUSIC",
            min(times["pra MUSIC"], times["pra NormMUSIC"]) / times["music"],
        ),
    ]
    for fs in 16_000, 48_000:
        heard = interleaved(audio_calls(fs), 5, 15)
        times[f"default, {fs // 1000} kHz audio"] = heard["default"]
        ratios.append(
            (
                f"default over the fastest pra method, {fs // 1000} kHz audio",
                _fastest_pra(heard) / heard["default"],
            )
        )
    return (
        table("Reference workload", ["call", "ms"], times.items())
        + "\n"
        + table("Speed-ups", ["", "measured"], ratios)
    )


def scale() -> str:
    small, large = (stft_calls(Grid.hemisphere(n)) for n in (200, 2000))
    rivals = {name: large[name] for name in ("pra SRP", "pra NormMUSIC")}
    grids = interleaved({"200": small["default"], "2000": large["default"], **rivals}, 4, 2)

    named = {
        str(n): partial(localize, audio(), steering(Grid.hemisphere(n)), N_SRC) for n in (2000, 300)
    }
    thinned = interleaved({**named}, 8, 5)

    svs = steering(n_mics=8)
    long = np.tile(audio(n_mics=8).astype(np.float32), (300, 1))
    minutes = {str(n): partial(localize, long[: n * 60 * svs.fs], svs, N_SRC) for n in (1, 10)}
    lengths = interleaved(minutes, 3, 1)
    rows = [
        ("2,000 directions (ms)", grids["2000"]),
        ("time for 2,000 / time for 200", grids["2000"] / grids["200"]),
        (
            "2,000 directions: speed-up over the fastest pra method",
            _fastest_pra(grids) / grids["2000"],
        ),
        ("2,000 directions: peak memory (MB)", peak_megabytes(large["default"])),
        ("coarse to fine: time for 2,000 / time for 300", thinned["2000"] / thinned["300"]),
        ("10 minutes of 8 channels (ms)", lengths["10"]),
        ("time for 10 minutes / time for 1", lengths["10"] / lengths["1"]),
        ("10 minutes: peak memory beyond the input (MB)", peak_megabytes(minutes["10"])),
        ("reference workload's peak memory (MB)", peak_megabytes(stft_calls()["default"])),
    ]
    return table("Large jobs", ["", "measured"], rows)


def _arithmetic(threads: int) -> None:
    with Workers(threads) as workers:
        workers.over(lambda part: spin(30_000_000 * (part.stop - part.start), 0.5), 2)


def threads() -> str:
    long = np.tile(audio(n_mics=8).astype(np.float32), (150, 1))
    jobs = {
        "for comparison, bare arithmetic": _arithmetic,
        "5 minutes of 8 channels": partial(localize, long, steering(n_mics=8), N_SRC),
        "30 s on 2,000 directions": partial(
            localize, *bare(steering(Grid.hemisphere(2000)), np.tile(audio(), (15, 1))), N_SRC
        ),
        "2 s on 2,000 directions": stft_calls(Grid.hemisphere(2000))["default"],
        "paper, 2 s on 400 directions": partial(
            localize, *bare(steering(Grid.circle(400)), audio()), N_SRC, method="paper"
        ),
    }
    calls = {f"{name} {n}": partial(job, threads=n) for name, job in jobs.items() for n in (1, 2)}
    times = interleaved(calls, 15, 1)
    rows = [[name, times[f"{name} 1"], times[f"{name} 1"] / times[f"{name} 2"]] for name in jobs]
    return table("Two threads", ["job", "ms on one", "speed-up"], rows)


def ablation() -> str:
    x, svs = audio(), steering()
    calls = {name: partial(ablated, name, x, svs, N_SRC) for name in VARIANTS}
    times = interleaved({"default": partial(localize, x, svs, N_SRC), **calls}, 15)
    return table(
        "Ablation",
        ["", "time over the default's"],
        [(name, time / times["default"]) for name, time in times.items()],
    )
