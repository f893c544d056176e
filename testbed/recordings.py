"""Scenes from real data: recordings from several arrays, and speech through measured rooms."""

import csv
import json
import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.signal
import soundfile

from shamans_fast import Grid, SteeringVectors
from shamans_fast._io.sofa import read_sofa

from .material import data_folder, talkers

_Case = tuple[np.ndarray, SteeringVectors, np.ndarray]
_FUMA = SteeringVectors.ambisonics(1, 16_000, convention="fuma")
CLAPS_SIDE = Grid(Grid.hemisphere(4000).vectors[:, [0, 2, 1]])


@cache
def respeaker() -> dict[str, _Case]:
    """Audio, steering vectors and true directions of the nine 4-channel files, by name."""
    folder = data_folder() / "respeaker"
    mics = 0.02285 * np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
    svs = SteeringVectors.free_field(mics, 16_000, Grid.hemisphere(300))
    cases = {}
    for row in csv.DictReader((folder / "truth.csv").read_text().splitlines()):
        audio = soundfile.read(folder / row["file"])[0]
        angles = (np.array(row[name].split(), float) for name in ("azimuth_deg", "elevation_deg"))
        if audio.shape[1] == len(mics):
            cases[row["file"]] = audio, svs, Grid.from_angles(*angles).vectors
    return cases


@cache
def _surrey() -> tuple[SteeringVectors, np.ndarray, np.ndarray]:
    folder = data_folder() / "surrey"
    office = read_sofa(folder / "UniS_Room_A_BRIR_16k.sofa")
    svs = SteeringVectors.from_sofa(folder / "UniS_Anechoic_BRIR_16k.sofa")
    return svs, office.responses, Grid(office.sources).vectors


def surrey(n_src: int, index: int) -> _Case:
    """Talkers at least 15 degrees apart in the measured office, with white noise 20 dB down."""
    svs, responses, directions = _surrey()
    rng = np.random.default_rng([n_src, index, 37])
    while np.diff(places := np.sort(rng.choice(len(responses), n_src))).min(initial=3) < 3:
        continue
    audio = np.sum(
        [
            scipy.signal.fftconvolve(speech[:, None], responses[place].T, axes=0)[: len(speech)]
            for speech, place in zip(talkers(rng, n_src, 2.0), places, strict=True)
        ],
        axis=0,
    )
    return audio + 0.1 * audio.std() * rng.standard_normal(audio.shape), svs, directions[places]


@cache
def _seats(room: str) -> tuple[list[np.ndarray], Grid]:
    folder = data_folder() / "soundfield"
    rows = csv.DictReader((folder / "truth.csv").read_text().splitlines())
    rows = [row for row in rows if row["file"].startswith(room)]
    angles = ([float(row[name]) for row in rows] for name in ("azimuth_deg", "elevation_deg"))
    return [soundfile.read(folder / row["file"])[0] for row in rows], Grid.from_angles(*angles)


def measured_seats(place: str) -> tuple[SteeringVectors, list[np.ndarray], np.ndarray]:
    """The array, (taps, channels) responses and directions: of the "head", "booth" or "church"."""
    if place == "head":
        svs, responses, directions = _surrey()
        return svs, [response.T for response in responses], directions
    return _FUMA, _seats(place)[0], _seats(place)[1].vectors


def soundfield(room: str, n_src: int, index: int) -> _Case:
    """Talkers 25 degrees apart or more in the "booth" or the "church", with hiss 30 dB down."""
    (responses, seats), rng = _seats(room), np.random.default_rng([n_src, index, len(room)])
    while True:
        chosen = rng.permutation(len(seats))[:n_src]
        azimuth = np.sort(seats.azimuth[chosen])
        if np.diff(azimuth, append=azimuth[0] + 360).min() >= 25:
            break
    audio = 0
    for speech, seat in zip(talkers(rng, n_src, 3.0), chosen, strict=True):
        image = scipy.signal.fftconvolve(speech[:, None], responses[seat], axes=0)[: len(speech)]
        audio += image / image.std()
    return (
        audio + 0.03 * audio.std() * rng.standard_normal(audio.shape),
        _FUMA,
        seats.vectors[chosen],
    )


@cache
def claps() -> list[_Case]:
    """Ten claps, each on four upright arrays, which are turned to face +y."""
    folder, cases = data_folder() / "claps", []
    room = json.loads((folder / "room.json").read_text())
    for number, mics in enumerate(np.array(room["arrays"])):
        way = room["source"] - mics.mean(axis=0)
        turn = np.array([1, np.sign(way[1]), 1])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "a flat array cannot tell")
            svs = SteeringVectors.free_field(mics * turn, 44_100)
        for file in sorted(folder.glob("*.wav")):
            audio = soundfile.read(file)[0][:, 4 * number : 4 * number + 4]
            cases.append((audio, svs, Grid([way * turn]).vectors))
    return cases


class Clip(NamedTuple):
    """`azimuth` is empty where only the count is known, or nothing sounds."""

    audio: np.ndarray
    fs: int
    mics: np.ndarray
    azimuth: np.ndarray

    def steering(self, grid: Grid | None = None) -> SteeringVectors:
        return SteeringVectors.free_field(self.mics, self.fs, grid)


@cache
def field(kind: str) -> dict[str, Clip]:
    """The "talker", "tone", "background", "walker" or "conversation" clips, by name."""
    folder, clips = data_folder() / "field", {}
    for entry in json.loads((folder / "clips.json").read_text()):
        if entry["kind"] == kind:
            azimuth = entry["azimuth"] if isinstance(entry["azimuth"], list) else []
            sound = soundfile.read(folder / entry["file"], dtype="float32")
            clips[entry["file"].split(".")[0]] = Clip(
                *sound, np.array(entry["mics"]), np.array(azimuth)
            )
    return clips


def glasses_truth(name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, and each talker's (talkers, times) activity and unwrapped azimuth."""
    rows = np.loadtxt(data_folder() / "field" / f"{name}.csv", delimiter=",", skiprows=1)
    tables = np.array([rows[rows[:, 1] == talker] for talker in np.unique(rows[:, 1])])
    return tables[0, :, 0], tables[..., 2], np.unwrap(tables[..., 3], period=360)


def clear_windows() -> list[Clip]:
    """Seconds of the glasses' clips in which each talker speaks for 70% of the time, or never."""
    windows = []
    for name, clip in field("conversation").items():
        times, activity, azimuth = glasses_truth(name)
        for start in np.arange(0, len(clip.audio) / clip.fs - 0.999, 0.5):
            inside = (times > start - 1e-6) & (times < start + 1 - 1e-6)
            share = activity[:, inside].mean(axis=1)
            if share.any() and np.all((share >= 0.7) | (share == 0)):
                audio = clip.audio[round(start * clip.fs) :][: clip.fs]
                windows.append(
                    clip._replace(audio=audio, azimuth=azimuth[share > 0][:, inside].mean(axis=1))
                )
    return windows
