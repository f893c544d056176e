"""Random arrays: what the microphones really are, and what the localizer is told."""

import warnings
from typing import NamedTuple, TypeVar

import numpy as np

from shamans_fast import Grid, SteeringVectors

_Choice = TypeVar("_Choice")

FS = 16_000
CORNERS = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]) / np.sqrt(3)


class Array(NamedTuple):
    """`shape` is "line", "flat" or "solid". `body` is "air", "sphere" or an Ambisonic convention.

    A first-order Ambisonic microphone has four cardioids at `mics`, which point to `CORNERS`.
    """

    shape: str
    body: str
    mics: np.ndarray
    is_told_the_body: bool = True
    order: int = 0  # Ambisonic
    grid: str = "default"
    n_fft: int = 256
    band: tuple[float, float] | None = None

    @property
    def radius(self) -> float:
        return float(np.linalg.norm(self.mics, axis=1).max())

    def steering(self) -> SteeringVectors:
        layout = {"fs": FS, "grid": _GRIDS[self.grid], "n_fft": self.n_fft}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if self.order:
                return SteeringVectors.ambisonics(self.order, convention=self.body, **layout)
            if self.body == "sphere" and self.is_told_the_body:
                return SteeringVectors.rigid_sphere(self.mics, **layout)
            return SteeringVectors.free_field(self.mics, **layout)


_GRIDS = {
    "default": None,
    "circle": Grid.circle(60),
    "fine circle": Grid.circle(180),
    "arc": Grid.arc(0, 180, 37),
    "hemisphere": Grid.hemisphere(300),
    "sphere": Grid.sphere(600),
}
_ODDS_OF_GRIDS = {
    "line": {"default": 0.6, "arc": 0.4},
    "flat": {"default": 0.65, "circle": 0.23, "fine circle": 0.03, "hemisphere": 0.09},
    "solid": {"default": 0.55, "circle": 0.4, "sphere": 0.05},
}


def pick(rng: np.random.Generator, odds: dict[_Choice, float]) -> _Choice:
    """One of the keys, as often as its value says."""
    bounds = np.cumsum([*odds.values()])
    return [*odds][np.searchsorted(bounds, rng.random() * bounds[-1])]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()


def draw_array(rng: np.random.Generator) -> Array:
    kind = pick(rng, _ODDS_OF_KINDS)
    array = kind(rng)
    if kind is _wide:
        return array
    if kind is not _upright and (not array.order or rng.random() < 0.3):
        array = array._replace(grid=pick(rng, _ODDS_OF_GRIDS[array.shape]))
    low = rng.uniform(1500, 4500)
    speech, song = (
        (rng.uniform(0, 500), rng.uniform(3000, 7000)),
        (low, low * rng.uniform(1.3, 1.7)),
    )
    band = pick(rng, {None: 0.92, speech: 0.05, song: 0.03})
    if band == song and kind is _board:  # As a higher band would be on a smaller one.
        array = array._replace(mics=array.mics * min(rng.uniform(1, 3), 0.15 / array.radius))
    return array._replace(n_fft=pick(rng, {256: 0.95, 512: 0.05}), band=band)


def _ring(rng: np.random.Generator, count: int, radius: float) -> np.ndarray:
    angles = 2 * np.pi * (np.arange(count) / count + rng.random())
    return radius * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])


def _board(rng: np.random.Generator) -> Array:
    count = pick(rng, {3: 0.05, 4: 0.42, 5: 0.03, 6: 0.31, 8: 0.15, 12: 0.02, 16: 0.02})
    radius = log_uniform(rng, *pick(rng, {(0.027, 0.06): 0.87, (0.06, 0.15): 0.13}))
    mics = _ring(rng, count, radius)
    if rng.random() < 0.12:
        mics *= rng.uniform(0.4, 1.2, (count, 1))
    elif rng.random() < 0.15:
        mics = np.vstack([np.zeros(3), mics])
    return Array("flat", "air", mics)


def _upright(rng: np.random.Generator) -> Array:
    return Array("flat", "air", _board(rng).mics[:, [0, 2, 1]])


def _line(rng: np.random.Generator) -> Array:
    count = pick(rng, {2: 0.4, 3: 0.1, 4: 0.3, 6: 0.1, 8: 0.1})
    places = np.linspace(-0.5, 0.5, count) * log_uniform(rng, 0.05, 0.3)
    return Array("line", "air", np.outer(places, [1, 0, 0]))


def _wide(rng: np.random.Generator) -> Array:
    """A line, or a few microphones on the ground or on a wall; up to 5 m across."""
    count, kind = pick(rng, {3: 0.25, 4: 0.55, 6: 0.2}), rng.choice(["line", "level", "upright"])
    if kind == "line":
        places = np.linspace(-0.5, 0.5, count) + rng.normal(0, 0.04, count)
        return Array("line", "air", np.outer(places * log_uniform(rng, 0.7, 5), [1, 0, 0]))
    mics = _ring(rng, count, log_uniform(rng, *pick(rng, {(0.25, 1.0): 0.85, (1.0, 2.5): 0.15})))
    if rng.random() < 0.5:
        mics *= rng.uniform(0.5, 1.1, (count, 1))
    if count > 3 and rng.random() < 0.25:  # Two side by side.
        mics[1] = mics[0] + _ring(rng, 1, log_uniform(rng, 0.01, 0.1))[0]
    mics -= mics.mean(axis=0)
    return Array("flat", "air", mics if kind == "level" else mics[:, [0, 2, 1]])


def _on_sphere(rng: np.random.Generator) -> Array:
    count, radius = pick(rng, {2: 0.22, 4: 0.16, 6: 0.5, 8: 0.12}), rng.uniform(0.05, 0.1)
    if count == 2:
        return Array("line", "sphere", radius * np.array([[1.0, 0, 0], [-1, 0, 0]]))
    azimuth = np.linspace(-1, 1, count) * rng.uniform(90, 160) + rng.normal(0, 8, count)
    mics = radius * Grid.from_angles(azimuth, rng.uniform(-35, 35, count)).vectors
    return Array("solid", "sphere", mics, is_told_the_body=rng.random() < 0.6)


def _frame(rng: np.random.Generator) -> Array:
    """Glasses or a robot's head, described as if there were no head."""
    azimuth = np.sort(rng.uniform(-100, 100, rng.integers(4, 7)))
    azimuth = 0.5 * (azimuth + np.linspace(-90, 90, len(azimuth)))
    mics = rng.uniform(0.07, 0.1) * Grid.from_angles(azimuth).vectors
    return Array("flat", "sphere", mics, is_told_the_body=False)


def _solid(rng: np.random.Generator) -> Array:
    mics = Grid.sphere(pick(rng, {4: 0.3, 6: 0.2, 8: 0.4, 12: 0.1})).vectors
    mics = (mics + rng.normal(0, 0.15, mics.shape)) * log_uniform(rng, 0.035, 0.2)
    return Array("solid", "air", mics * [1, 1, rng.uniform(0.5, 1)])


def _ambisonic(rng: np.random.Generator) -> Array:
    order, radius = pick(rng, {1: 0.88, 2: 0.08, 3: 0.04}), rng.uniform(0.008, 0.03)
    mics = (
        CORNERS * radius * (rng.random() < 0.8) if order == 1 else np.zeros(((order + 1) ** 2, 3))
    )
    return Array("solid", str(rng.choice(["ambix", "fuma"])), mics, order=order)


_ODDS_OF_KINDS = {
    _board: 0.57,
    _upright: 0.015,
    _line: 0.08,
    _wide: 0.025,
    _on_sphere: 0.13,
    _frame: 0.06,
    _solid: 0.03,
    _ambisonic: 0.09,
}
