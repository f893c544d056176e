"""Flawed input: is the answer right, or warned of, or wrong in silence?"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.signal import lfilter, resample_poly

from shamans_fast import Grid, SteeringVectors, Stream, localize
from shamans_fast.errors import InputWarning
from shamans_fast.sim import simulate
from testbed import flaws
from testbed.material import is_exact, music, talkers
from testbed.rooms import FS, draw_places, draw_room, record, with_noise

from ..report import table
from .runner import Row, Runner, column, group

_BOARDS = "respeaker-usb-4", "respeaker-hat-6", "matrix-voice"
_Case = tuple[np.ndarray, SteeringVectors, np.ndarray, dict[str, list[int]]]
_Change = Callable[[np.random.Generator, np.ndarray], np.ndarray]
_CORNERS = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]) / 3**0.5


def _talk(rng: np.random.Generator, mics: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Of a pair, the talker is within 60 degrees of the front."""
    room = draw_room(rng, by_wall=False)
    places = draw_places(rng, room, count)
    while len(mics) == 2 and Grid(places).vectors[0, 0] < 0.5:
        places = draw_places(rng, room, count)
    scene = record(mics, room, places, talkers(rng, count, 4.0))
    audio = with_noise(rng, scene.audio, mics, "report")
    azimuth = np.degrees(np.arcsin(scene.vectors[:, 1])) if len(mics) == 2 else scene.azimuth
    return audio / audio.std(), azimuth


def _board(change: _Change, rng: np.random.Generator, index: int) -> _Case:
    svs = SteeringVectors.from_device(_BOARDS[index % 3])
    audio, azimuth = _talk(rng, svs.mics, 1 + index % 2)
    return change(rng, audio), svs, azimuth, {}


def _pair(change: _Change, rng: np.random.Generator, _: int) -> _Case:
    mics = rng.uniform(0.025, 0.075) * np.array([[0, -1, 0], [0, 1, 0]])
    audio, azimuth = _talk(rng, mics, 1)
    return change(rng, audio), SteeringVectors.free_field(mics, FS), azimuth, {}


def _ambisonics(matrix: np.ndarray, rng: np.random.Generator, _: int) -> _Case:
    def array(grid: Grid | None = None) -> SteeringVectors:
        return SteeringVectors.ambisonics(1, FS, grid=grid)

    seed, rt60 = int(rng.integers(1 << 30)), rng.uniform(0.2, 0.7)
    scene = simulate(array, talkers(rng, 1, 4.0), seed=seed, rt60=rt60, snr=30)
    return scene.audio @ matrix.T, array(), scene.azimuth, {}


def _above_the_band(rng: np.random.Generator, _: int) -> _Case:
    svs, azimuth = SteeringVectors.from_device("minidsp-uma-8"), rng.uniform(0, 360, 1)
    song = resample_poly(resample_poly(talkers(rng, 1, 3.0)[0], 1, 8), 24, 1)
    times = np.arange(len(song)) / svs.fs + svs.mics @ Grid.from_angles(azimuth).vectors.T / 343
    audio = 2**0.5 * song * np.cos(2 * np.pi * rng.uniform(10e3, 15e3) * times)
    rumble = lfilter([1], [1, -0.9], rng.standard_normal(audio.shape))
    return (audio + 10 ** rng.uniform(-1, 0.3) * rumble / rumble.std()).T, svs, azimuth, {}


def _playback(late: float, distortion: float, rng: np.random.Generator, index: int) -> _Case:
    """Speech 20 dB over the talker. The loopback is up to `late` seconds off, either way."""
    svs, room = SteeringVectors.from_device(_BOARDS[index % 3]), draw_room(rng, by_wall=False)
    speech, played = talkers(rng, 2, 4.0)
    scene = record(svs.mics, room, draw_places(rng, room, 1), [speech])
    audio = with_noise(rng, scene.audio / scene.audio.std(), svs.mics, "report")
    audio += 10 * flaws.loudspeaker(rng, svs.mics, room, played, distortion)
    loopback = np.roll(played, round(rng.uniform(-late, late) * FS))
    return np.c_[audio, loopback], svs, scene.azimuth, {"playback": [len(svs.mics)]}


def _playback_alone(rng: np.random.Generator, index: int) -> _Case:
    """Nobody talks, and noise is 40 to 65 dB down."""
    svs, room = SteeringVectors.from_device(_BOARDS[index % 3]), draw_room(rng, by_wall=False)
    (played,) = talkers(rng, 1, 4.0)
    audio = flaws.loudspeaker(rng, svs.mics, room, played, 0.01)
    audio += 10 ** (-rng.uniform(40, 65) / 20) * rng.standard_normal(audio.shape)
    return np.c_[audio, played], svs, np.zeros(0), {"playback": [len(svs.mics)]}


def _changing(kind: str, rng: np.random.Generator, index: int) -> _Case:
    """8 s of playback 20 dB over the talker. What changes does so between 4 and 5 s."""
    svs, room = SteeringVectors.from_device(_BOARDS[index % 3]), draw_room(rng, by_wall=False)
    (speech, played), times = talkers(rng, 2, 8.0), np.arange(8 * FS) / FS
    scene = record(svs.mics, room, draw_places(rng, room, 1), [speech])
    audio = with_noise(rng, scene.audio / scene.audio.std(), svs.mics, "report")
    is_after, sign = times > rng.uniform(4, 5), rng.choice([-1, 1])

    def late(seconds: float) -> np.ndarray:
        return np.pad(played, (round(seconds * FS), 0))[: len(played)]

    if kind == "music":
        played = music(rng, 8.0)
    if kind == "lag":
        played = played * (np.abs(times - times[is_after][0] + 0.2) > 0.4)
    sounded = {
        "louder": lambda: played * np.where(is_after, 1, 0.316),
        "quieter": lambda: played * np.where(is_after, 0.316, 1),
        "muted": lambda: played * ~is_after,
        "lag": lambda: np.where(is_after, *map(late, rng.uniform(0.04, 0.2, 2))),
        "slip": lambda: np.where(is_after, late(0.04 + sign * rng.uniform(1e-3, 0.01)), late(0.04)),
        "drift": lambda: flaws.drifting(late(0.04), sign * rng.uniform(30, 100)),
        "early": lambda: late(rng.uniform(0.3, 2.0)),
    }.get(kind, lambda: late(0.04))()
    echo = flaws.loudspeaker(rng, svs.mics, room, sounded, 0.0)
    if kind == "path":
        echo[is_after] = flaws.loudspeaker(rng, svs.mics, room, sounded, 0.0)[is_after]
    audio += 10 * echo * sounded.std() / played.std()
    if kind == "dead":
        audio[:, rng.integers(len(svs.mics))] = 0.0
    return np.c_[audio, played], svs, scene.azimuth, {"playback": [len(svs.mics)]}


def _of(scene: Callable[..., _Case], change: Callable[..., np.ndarray], **how: object) -> partial:
    return partial(scene, partial(change, **how))


_KINDS = {
    "none": partial(_board, lambda _, audio: audio),
    "5% clipped": _of(_board, flaws.clipped, share=0.05),
    "20% clipped": _of(_board, flaws.clipped, share=0.2),
    "50% clipped": _of(_board, flaws.clipped, share=0.5),
    "a limiter": partial(_board, lambda _, audio: np.tanh(4 * audio)),
    "dropouts of 1 ms on an offset": _of(_board, flaws.with_dropouts, seconds=1e-3, offset=20),
    "dropouts of 10 ms on an offset": _of(_board, flaws.with_dropouts, seconds=0.01, offset=20),
    "dropouts of 60 ms": _of(_board, flaws.with_dropouts, seconds=0.06, offset=0),
    "lost samples": _of(_board, flaws.with_lost_samples),
    "a mute on an offset": _of(_board, flaws.muted, offset=5),
    "upsampled from 8 kHz": _of(_board, flaws.upsampled, rate=8_000, is_linear=False),
    "the same, linearly": _of(_board, flaws.upsampled, rate=8_000, is_linear=True),
    "upsampled from 11 kHz": _of(_board, flaws.upsampled, rate=11_025, is_linear=False),
    "two clocks": _of(_board, flaws.on_two_clocks),
    "bytes as samples": _of(_board, flaws.as_bytes),
    "above the band, in a rumble": _above_the_band,
    "a pair: none": partial(_pair, lambda _, audio: audio),
    "a pair: Opus": _of(_pair, flaws.coded, codec="OPUS", compression=0.9),
    "a pair: Vorbis": _of(_pair, flaws.coded, codec="VORBIS", compression=0.6),
    "a pair: MP3": _of(_pair, flaws.coded, codec="MPEG_LAYER_III", compression=0.6),
    "AmbiX: none": partial(_ambisonics, np.eye(4)),
    "AmbiX: empty Z": partial(_ambisonics, np.diag([1, 1, 0, 1])),
    "FuMa as AmbiX": partial(_ambisonics, np.diag([0.5**0.5, 1, 1, 1])[[0, 3, 1, 2]]),
    "A-format as AmbiX": partial(_ambisonics, np.c_[np.ones(4), _CORNERS[:, [1, 2, 0]]]),
    "playback": partial(_playback, 0.0, 0.0),
    "playback, up to 100 ms off": partial(_playback, 0.1, 0.0),
    "playback, with 3% of distortion": partial(_playback, 0.0, 0.03),
    "the same, with 10%": partial(_playback, 0.0, 0.1),
    "playback alone, with 1%": _playback_alone,
    "playback of real music": partial(_changing, "music"),
    "playback, turned up 10 dB": partial(_changing, "louder"),
    "playback, turned down 10 dB": partial(_changing, "quieter"),
    "playback, muted": partial(_changing, "muted"),
    "playback, a reply with another lag": partial(_changing, "lag"),
    "playback, slipping 1 to 10 ms": partial(_changing, "slip"),
    "playback, another echo path": partial(_changing, "path"),
    "playback, drifting 30 to 100 ppm": partial(_changing, "drift"),
    "playback, 0.3 to 2 s early": partial(_changing, "early"),
    "playback, a dead microphone": partial(_changing, "dead"),
}


def _judged(kind: str, index: int) -> list[Row]:
    """A stream is right if most of its steps in the last second are."""
    audio, svs, truth, options = _KINDS[kind](np.random.default_rng([23, index]), index)
    row: Row = {"kind": kind}
    for name, call in {
        "offline": lambda: [localize(audio, svs, **options)],
        "live": lambda: Stream(svs, **options).push(audio)[-10:],
    }.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            is_right = np.mean([is_exact(result.azimuth, truth) for result in call()]) > 0.5
        row |= {f"{name} right": int(is_right), f"{name} warned": int(bool(caught))}
        row[f"{name} silently wrong"] = int(not is_right and not caught)
    return [row]


def flawed(runner: Runner) -> str:
    sizes = {
        kind: 60 if getattr(of, "func", None) is _changing else 180 for kind, of in _KINDS.items()
    }
    jobs = [(kind, index) for kind in _KINDS for index in range(runner.size(sizes[kind]))]
    rows = runner.run("flawed", _judged, jobs)
    names = [name for name in rows[0] if name.startswith(("offline", "live"))]
    lines = [
        [kind, *(f"{100 * column(part, name).mean():.0f}" for name in names)]
        for (kind,), part in group(rows, "kind").items()
    ]
    return table("Flawed input (%)", ["", *names], lines)
