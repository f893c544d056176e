"""Separation beside AuxIVA, with localization included."""

from functools import partial

import numpy as np

from shamans_fast import SteeringVectors, Stream
from shamans_fast.separation import SeparationStream, separate
from testbed.baselines import auxiva

from ..report import table
from .timing import interleaved
from .workload import N_SRC, Calls, preset_audio

_SECONDS = 8


def _live(audio: np.ndarray, svs: SteeringVectors) -> None:
    stream = SeparationStream(svs)
    for start in range(0, len(audio), 512):
        stream.push(audio[start : start + 512])
    stream.flush()


def separation_calls(seconds: int = _SECONDS) -> Calls:
    svs, audio = (
        SteeringVectors.from_device("respeaker-hat-6"),
        preset_audio("respeaker-hat-6", seconds),
    )
    return {
        "offline": partial(separate, audio, svs),
        "live": partial(_live, audio, svs),
        **{
            f"AuxIVA, {n}": partial(auxiva, audio[:, :6].astype(float), N_SRC, n)
            for n in (1024, 2048)
        },
    }


def separation() -> str:
    calls, long = separation_calls(), separation_calls(10 * _SECONDS)
    times = interleaved(calls | {f"long {name}": long[name] for name in ("offline", "live")}, 3, 1)
    peer = min(time for name, time in times.items() if name.startswith("AuxIVA"))
    rows = [
        [name, times[name] / _SECONDS, peer / times[name], times[f"long {name}"] / times[name]]
        for name in ("offline", "live")
    ]
    header = "", "ms for each second", "speed-up over AuxIVA", "time for ten times the audio"
    return table("Separating three talkers on 6 microphones", header, rows) + _quiet_room()


def _quiet_room() -> str:
    svs = SteeringVectors.from_device("respeaker-hat-6")
    blocks = np.random.default_rng(0).normal(0, 1e-3, (250, 512, 6)).astype(np.float32)
    streams = {"tracking": Stream(svs), "separating": SeparationStream(svs)}
    calls = {
        name: lambda push=stream.push: [*map(push, blocks)] for name, stream in streams.items()
    }
    times = interleaved({**calls}, 5, 1)
    return f"\nA quiet room costs {times['separating'] / times['tracking']:.2f} times a `Stream`.\n"
