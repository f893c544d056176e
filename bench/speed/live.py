"""Speed as a device sees it: it waits for each block, and other work empties the caches."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle

import numpy as np

from shamans_fast import Localizer, SteeringVectors, Stream
from shamans_fast._frontend.setup import make_setup
from shamans_fast._methods.options import Options
from shamans_fast.sim import simulate
from testbed.baselines import PRA_METHODS, Pyroomacoustics, pra_stft
from testbed.material import open_air
from testbed.voices import voice

from ..report import table
from .baselines import LowRankSrpPhat
from .workload import N_SRC, preset_audio

PRESETS = "respeaker-usb-4", "respeaker-hat-6"
BLOCKS = 0.1, 0.032, 0.008  # Seconds.
_SECONDS, _ROUNDS = 24, 5
_Take = Callable[[np.ndarray], object]


def peer_for(svs: SteeringVectors) -> _Take:
    """NumPy SRP-PHAT of low rank, on the device's stream."""
    peer, first = LowRankSrpPhat(svs, make_setup(svs, Options()).bins), svs.channel_map[0]
    return lambda audio: peer(audio[:, first : first + len(svs.mics)])


def blocks_of(preset: str, seconds: float) -> Iterator[np.ndarray]:
    audio, length = preset_audio(preset, _SECONDS), round(seconds * 16_000)
    return cycle(audio[: len(audio) // length * length].reshape(-1, length, audio.shape[1]))


def _timed(take: _Take, block: np.ndarray, wait: Callable[[], object]) -> float:
    wait()
    block = block.copy()  # As a driver hands it over.
    start = time.perf_counter()
    take(block)
    return time.perf_counter() - start


def _streams(preset: str) -> list[list[object]]:
    """Each has a second in turn, and sleeps for its blocks."""
    svs = SteeringVectors.from_device(preset)
    takers = {("peer", 0.1): peer_for(svs)} | {("talk", s): Stream(svs).push for s in BLOCKS}
    feeds = {key: blocks_of(preset, key[1]) for key in takers}
    hiss = np.random.default_rng(0).normal(0, 1e-3, (100, 1600, svs.stream_channels)).astype("f4")
    hiss[..., np.delete(range(svs.stream_channels), svs.channel_map)] = 0
    takers["a quiet room", 0.1], feeds["a quiet room", 0.1] = Stream(svs).push, cycle(hiss)
    for method in "srp-phat", "music", "paper":
        key = f"talk, `{method}`", 0.1
        takers[key], feeds[key] = Stream(svs, method=method).push, blocks_of(preset, 0.1)
    for key, take in takers.items():  # A device has been listening for a while.
        for _ in range(round(3 / key[1])):
            take(next(feeds[key]))
    times: dict[tuple[str, float], list[float]] = {key: [] for key in takers}
    for _ in range(_ROUNDS):
        for key, take in takers.items():
            wait = partial(time.sleep, key[1])
            taken = [_timed(take, next(feeds[key]), wait) for _ in range(round(1 / key[1]))]
            times[key] += taken
    costs = {key: 1e3 * np.mean(taken) * 0.1 / key[1] for key, taken in times.items()}
    return [
        [
            preset,
            key[0],
            f"{1e3 * key[1]:.0f}",
            costs[key],
            1e3 * np.quantile(times[key], 0.99),
            costs["peer", 0.1] / costs[key],
        ]
        for key in [*takers][1:]
    ]


def call_takers(preset: str) -> dict[str, _Take]:
    """From 2 s of audio, with the set-up done. pyroomacoustics gets 60 level directions."""
    svs = SteeringVectors.from_device(preset)
    level, bins = SteeringVectors.free_field(svs.mics, svs.fs), range(2, 128)

    def pra(doa: Pyroomacoustics, audio: np.ndarray) -> object:
        return doa(pra_stft(audio[:, svs.channel_map], svs.n_fft), N_SRC)

    return {
        "ours": partial(Localizer(svs), n_src=N_SRC),
        "peer": peer_for(svs),
        **{
            n: partial(pra, Pyroomacoustics(n, level.values, level.grid, bins)) for n in PRA_METHODS
        },
    }


def _calls(preset: str) -> list[object]:
    takers, clips, ratios = call_takers(preset), blocks_of(preset, 2.0), []
    for is_alone in False, True:
        order = (
            [name for _ in range(4) for name in takers for _ in range(12)]
            if is_alone
            else [*takers] * 48
        )
        times: dict[str, list[float]] = {name: [] for name in takers}
        for name in order:
            times[name].append(_timed(takers[name], next(clips), tuple))
        ours, peer, *pra = map(np.median, times.values())
        ratios += [1e3 * ours, min(pra) / ours, peer / ours]
    return [preset, *ratios]


def _playback(preset: str) -> list[object]:
    """The device plays a voice 20 dB over the talkers."""
    svs, audio = SteeringVectors.from_device(preset), preset_audio(preset, _SECONDS).copy()
    rng, first = np.random.default_rng(1), svs.channel_map[0]
    audio[:, -1] = played = 0.05 * voice(rng, _SECONDS)
    echo = simulate(open_air(svs.mics), [played], distance=0.15, snr=None).audio
    loud = audio.copy()
    loud[:, first : first + len(svs.mics)] += 0.5 * echo[: len(loud)] / echo.std()
    return _over_plain(preset, "playback", loud, playback=[audio.shape[1] - 1])


def _over_plain(preset: str, name: str, audio: np.ndarray, **options: object) -> list[object]:
    svs = SteeringVectors.from_device(preset)
    runs = (Stream(svs, **options), audio), (Stream(svs), preset_audio(preset, _SECONDS))
    times = np.zeros((2, 2))  # From memory, and live.
    for step in range(10 * _SECONDS):
        is_live = step >= 10 * _SECONDS - 30
        for i, (stream, heard) in enumerate(runs):
            wait = partial(time.sleep, 0.1 * is_live)
            times[int(is_live), i] += _timed(stream.push, heard[1600 * step :][:1600], wait)
    return [preset, name, *(times[:, 0] / times[:, 1])]


def _known_noise(preset: str) -> list[object]:
    svs, rng = SteeringVectors.from_device(preset), np.random.default_rng(1)
    fan = simulate(open_air(svs.mics), [rng.standard_normal(32_000)], azimuth=[330]).audio
    return _over_plain(preset, "a known noise", preset_audio(preset, _SECONDS), noise=fan)


def playback() -> str:
    rows = [row(preset) for row in (_playback, _known_noise) for preset in PRESETS]
    return table("A stream's time, over a plain one's", ["", "with", "from memory", "live"], rows)


def in_use() -> str:
    header = (
        "",
        "sound",
        "block (ms)",
        "ms for each 0.1 s",
        "slowest hundredth of pushes (ms)",
        "speed-up",
    )
    rows = [row for preset in PRESETS for row in _streams(preset)]
    live = table("A live stream, over NumPy SRP-PHAT in blocks of 0.1 s", header, rows)
    each = "ms", "over pyroomacoustics", "over NumPy"
    columns = [f"{how}: {name}" for how in ("in turns", "in a loop") for name in each]
    return f"{live}\n{table('A call on 2 s of new audio', ['', *columns], map(_calls, PRESETS))}"
