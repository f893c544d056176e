"""Separation: the gain in SDR over the first microphone, and a recogniser's word errors."""

import re
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve, istft, stft

from shamans_fast import Grid, SteeringVectors
from shamans_fast._geometry.positions import turn
from shamans_fast.errors import InputWarning
from shamans_fast.separation import SeparationStream, separate
from shamans_fast.sim._room import room_response
from testbed import recordings
from testbed.baselines import auxiva
from testbed.listening import joined, matched
from testbed.material import open_air, speakers, talkers
from testbed.rooms import draw_places, draw_room, walk

from ..report import table
from .runner import Row, Runner, column, group

_BOARDS = "respeaker-usb-4", "respeaker-hat-6", "matrix-voice"
_MEASURED = "Surrey's office, a head", "Ambisonics, booth", "Ambisonics, church"
_OTHERS = "a dry room", "real clips in a dry room", "a walker", "a turning array"
_SECONDS = 7.0


class _Scene(NamedTuple):
    audio: np.ndarray
    svs: SteeringVectors
    directions: np.ndarray
    images: list[np.ndarray]
    dry: list[np.ndarray]  # Delayed to its arrival.


def _responses(
    rng: np.random.Generator, place: str, count: int
) -> tuple[SteeringVectors, list[np.ndarray], np.ndarray]:
    if place in (*_BOARDS, "a dry room"):
        svs = SteeringVectors.from_device(place if place in _BOARDS else _BOARDS[0])
        room = draw_room(rng, by_wall=False)
        offsets = draw_places(rng, room, count)
        rt60 = rng.uniform(0.3, 0.6) if place in _BOARDS else 0.18
        where = open_air(svs.mics), room.size, rt60, room.position
        responses = [room_response(*where, room.position + to, room.table, 30) for to in offsets]
        return svs, responses, Grid(offsets).vectors
    svs, responses, seats = recordings.measured_seats(place.split()[-1])
    while True:
        chosen = rng.permutation(len(seats))[:count]
        if np.triu(seats[chosen] @ seats[chosen].T, 1).max() < np.cos(np.radians(30)):
            return svs, [responses[i] for i in chosen], seats[chosen]


def _real_scene(rng: np.random.Generator) -> _Scene:
    """Two clips of one talker. The board is square, so rolling its channels turns the second."""
    clips = [case for name, case in recordings.respeaker().items() if name.startswith("1src")]
    (first, svs, [seat]), (second, *_) = (clips[i] for i in rng.permutation(len(clips))[:2])
    count, quarters = min(len(first), len(second)), rng.integers(1, 4)
    second = np.roll(second[:count], (rng.integers(count // 4, count // 2), quarters), axis=(0, 1))
    images, seats = (
        [x / x.std() for x in (first[:count], second)],
        [seat, turn(seat, 90 * quarters)],
    )
    return _Scene(sum(images), svs, np.array(seats), images, [image[:, 0] for image in images])


def _moving_scene(rng: np.random.Generator, speeds: list[float]) -> _Scene:
    """Two who start opposite each other. Each is judged against their image, echoes and all."""
    svs, room = SteeringVectors.from_device(_BOARDS[1]), draw_room(rng, by_wall=False)
    places = np.array(
        [turn(np.array([1.2, 0, 0.4]), at) for at in rng.uniform(0, 360) + np.array([0, 180])]
    )
    speech = talkers(rng, 2, _SECONDS)
    images = [
        walk(svs.mics, room._replace(rt60=0.3), *each)
        for each in zip(places, speeds, speech, strict=True)
    ]
    images = [image / image.std() for image in images]
    audio = sum(images) + 0.08 * rng.standard_normal(images[0].shape)
    return _Scene(audio, svs, Grid(places).vectors, images, [image[:, 0] for image in images])


def _scene(place: str, index: int) -> _Scene:
    """Two or three talk at once, and sensor noise is 25 dB down."""
    rng, images, dry = np.random.default_rng([24, len(place), index]), [], []
    if place in _OTHERS[1:]:
        speeds = {"a walker": [15.0, 0.0], "a turning array": [30.0, 30.0]}.get(place)
        return _moving_scene(rng, speeds) if speeds else _real_scene(rng)
    svs, responses, directions = _responses(rng, place, 2 + index % 2)
    for speech, response in zip(talkers(rng, len(responses), _SECONDS), responses, strict=True):
        image, size = (
            fftconvolve(speech[:, None], response, axes=0)[: len(speech)],
            abs(response[:, 0]),
        )
        images.append(image / image.std())
        dry.append(np.pad(speech, (np.argmax(size > 0.4 * size.max()), 0))[: len(speech)])
    audio = np.sum(images, axis=0)
    audio += 10 ** (-25 / 20) * audio.std() * rng.standard_normal(audio.shape)
    return _Scene(audio, svs, directions, images, dry)


def _delay_and_sum(scene: _Scene) -> np.ndarray:
    """Towards the true directions."""
    svs = scene.svs
    vectors = svs.values[:, (svs.grid.vectors @ scene.directions.T).argmax(axis=0)]
    weights = vectors.conj() * vectors[..., :1] / (np.abs(vectors) ** 2).sum(axis=2, keepdims=True)
    beams = np.einsum("fkm,mft->kft", weights, stft(scene.audio.T, nperseg=svs.n_fft)[2])
    return istft(beams)[1][:, : len(scene.audio)]


def _oracle_masks(scene: _Scene) -> np.ndarray:
    """Each talker's true share of the first microphone's power, echoes and all."""
    frames = {"nperseg": 1024, "noverlap": 768}
    powers = np.abs(stft([image[:, 0] for image in scene.images], **frames)[2]) ** 2
    masked = stft(scene.audio[:, 0], **frames)[2] * powers / (powers.sum(axis=0) + 1e-20)
    return istft(masked, **frames)[1][:, : len(scene.audio)]


def _live(scene: _Scene) -> list[np.ndarray]:
    stream = SeparationStream(scene.svs, death=4)
    return [*joined(stream.push(scene.audio) + stream.flush(), len(scene.audio)).values()]


_METHODS: dict[str, Callable[[_Scene], Sequence[np.ndarray]]] = {
    "offline": lambda scene: separate(scene.audio, scene.svs).audio.T,
    "live": _live,
    "delay-and-sum": _delay_and_sum,
    "AuxIVA, 64 ms": lambda scene: auxiva(scene.audio, len(scene.dry), 1024),
    "AuxIVA, 128 ms": lambda scene: auxiva(scene.audio, len(scene.dry), 2048),
    "AuxIVA, 256 ms": lambda scene: auxiva(scene.audio, len(scene.dry), 4096),
    "oracle masks": _oracle_masks,
}


def _matched(name: str, scene: _Scene) -> tuple[np.ndarray, list[np.ndarray]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return matched(scene.audio[:, 0], _METHODS[name](scene), scene.dry)


def _gains(place: str, index: int) -> list[Row]:
    scene = _scene(place, index)
    return [{"place": place, **{name: _matched(name, scene)[0].mean() for name in _METHODS}}]


def separation(runner: Runner) -> str:
    places = (*_BOARDS, *_MEASURED, *_OTHERS)[:: 3 if runner.quick else 1]
    rows = runner.run(
        "separation", _gains, [(p, i) for p in places for i in range(runner.size(16))]
    )
    lines = [
        [place, *(f"{column(part, name).mean():.1f}" for name in _METHODS)]
        for (place,), part in group(rows, "place").items()
    ]
    return table("Gain in SDR (dB)", ["", *_METHODS], lines)


@cache
def _recogniser() -> Callable[..., dict[str, str]]:
    from transformers import logging, pipeline

    logging.set_verbosity_error()
    return pipeline("automatic-speech-recognition", "openai/whisper-tiny")


def _words(audio: np.ndarray) -> list[str]:
    settings = {"language": "en", "num_beams": 1, "max_new_tokens": 60}
    said = _recogniser()((0.5 * audio / np.abs(audio).max()).astype("f4"), generate_kwargs=settings)
    return re.findall(r"[\w']+", said["text"].lower())


def _edits(found: list[str], true: list[str]) -> int:
    row = [*range(len(true) + 1)]
    for count, word in enumerate(found, 1):
        last, row = row, [count]
        for i, right in enumerate(true):
            row.append(min(row[i] + 1, last[i + 1] + 1, last[i] + (word != right)))
    return min(row[-1], len(true))  # Whisper may repeat itself for ever.


def _said_once(dry: np.ndarray) -> slice:
    """Short utterances are looped, and Whisper drops at random a sentence that is said twice."""
    lengths = [n for n in map(len, speakers("report", 16_000)) if n < len(dry) - 999]
    periods = (n for n in lengths if np.array_equal(dry[-999:], dry[-999 - n : -n]))
    return slice(next(periods, None))


def _errors(place: str, index: int) -> list[Row]:
    scene = _scene(place, index)
    parts = [*map(_said_once, scene.dry)]

    def transcribed(audio: Sequence[np.ndarray]) -> list[list[str]]:
        return [_words(talker[part]) for talker, part in zip(audio, parts, strict=True)]

    heard = {name: transcribed(_matched(name, scene)[1]) for name in ("offline", "live")}
    heard["a microphone"] = transcribed([scene.audio[:, 0]] * len(parts))
    heard["each talker alone"] = transcribed([image[:, 0] for image in scene.images])
    truth = transcribed(scene.dry)
    errors = {name: sum(map(_edits, found, truth)) for name, found in heard.items()}
    return [{"place": place, "talkers": len(truth), "words": sum(map(len, truth)), **errors}]


def words(runner: Runner) -> str:
    """Against whisper-tiny's transcript of the dry speech. It needs `pip install transformers`."""
    rows = runner.run(
        "words", _errors, [(p, i) for p in _BOARDS[:2] for i in range(runner.size(12))]
    )
    names = "offline", "live", "a microphone", "each talker alone"
    cases = {
        f"{place}, {n} talkers": part
        for (place, n), part in group(rows, "place", "talkers").items()
    }
    lines = [
        [case, *(f"{100 * column(part, n).sum() / column(part, 'words').sum():.0f}" for n in names)]
        for case, part in (cases | {"all": rows}).items()
    ]
    return table("Word errors (%)", ["", *names], lines)
