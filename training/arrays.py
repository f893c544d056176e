"""Random arrays: what the microphones really are, and what the localizer is told."""

import warnings
from typing import NamedTuple

import numpy as np

from shamans_fast import Grid, SteeringVectors

FS = 16_000


class Array(NamedTuple):
    """`shape` is "line", "flat" or "solid". `body` is "air", "sphere" or "patterns".

    With patterns, the microphones coincide, and `mics` holds their first-order lobes.
    """

    shape: str
    body: str
    mics: np.ndarray
    is_told_the_body: bool = True
    grid: str = "default"
    n_fft: int = 256
    band: tuple[float, float] | None = None

    def steering(self) -> SteeringVectors:
        grid = _GRIDS[self.grid]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if self.body == "patterns":
                gains = pattern_gains(self.mics, grid.vectors)
                return SteeringVectors(
                    np.tile(gains, (self.n_fft // 2 + 1, 1, 1)), grid, FS, self.n_fft
                )
            if self.body == "sphere" and self.is_told_the_body:
                return SteeringVectors.rigid_sphere(self.mics, FS, grid, self.n_fft)
            return SteeringVectors.free_field(self.mics, FS, grid, self.n_fft)


_GRIDS = {
    "default": None,
    "circle": Grid.circle(60),
    "fine circle": Grid.circle(180),
    "arc": Grid.arc(0, 180, 37),
    "hemisphere": Grid.hemisphere(300),
    "sphere": Grid.sphere(600),
}


def pattern_gains(lobes: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """(directions, channels): the first channel hears all alike, and the others along a lobe."""
    return directions @ lobes.T + ~lobes.any(axis=1)


def draw_array(rng: np.random.Generator) -> Array:
    kinds = [board, _line, on_sphere, _frame, _solid, _ambisonic]
    array = rng.choice(kinds, p=[0.62, 0.1, 0.14, 0.06, 0.06, 0.02])(rng)
    if array.grid == "default":
        chosen = {"line": ["arc"], "flat": ["circle", "hemisphere", "hemisphere", "fine circle"]}
        others = chosen.get(array.shape, ["circle", "circle", "sphere"])
        array = array._replace(grid=str(rng.choice(others)) if rng.random() < 0.35 else "default")
    band = (rng.uniform(0, 500), rng.uniform(3000, 7000)) if rng.random() < 0.08 else None
    return array._replace(n_fft=int(rng.choice([256, 512], p=[0.94, 0.06])), band=band)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()


def _ring(rng: np.random.Generator, count: int, radius: float) -> np.ndarray:
    angles = 2 * np.pi * (np.arange(count) / count + rng.random())
    return radius * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])


def board(rng: np.random.Generator) -> Array:
    count = int(rng.choice([3, 4, 5, 6, 8, 12, 16], p=[0.06, 0.42, 0.04, 0.28, 0.16, 0.02, 0.02]))
    radius = log_uniform(rng, 0.027, 0.06) if rng.random() < 0.8 else log_uniform(rng, 0.06, 0.2)
    radius = log_uniform(rng, 0.2, 1.0) if rng.random() < 0.02 else radius
    mics = _ring(rng, count, radius)
    if rng.random() < 0.15:
        mics *= rng.uniform(0.4, 1.2, (count, 1))
    elif rng.random() < 0.15:
        mics = np.vstack([np.zeros(3), mics])
    return Array("flat", "air", mics)


def wide_array(rng: np.random.Generator) -> Array:
    return Array(
        "flat", "air", _ring(rng, int(rng.choice([3, 4, 4, 6])), log_uniform(rng, 0.3, 1.1))
    )


def _line(rng: np.random.Generator) -> Array:
    count = int(rng.choice([2, 2, 3, 4, 4, 6, 8]))
    places = np.linspace(-0.5, 0.5, count) * log_uniform(rng, 0.05, 0.3)
    return Array("line", "air", np.outer(places, [1, 0, 0]))


def on_sphere(rng: np.random.Generator) -> Array:
    count, radius = int(rng.choice([2, 4, 6, 6, 8])), rng.uniform(0.04, 0.1)
    if count == 2:
        return Array("line", "sphere", radius * np.array([[1.0, 0, 0], [-1, 0, 0]]))
    azimuth = np.linspace(-1, 1, count) * rng.uniform(90, 160) + rng.normal(0, 8, count)
    mics = radius * Grid.from_angles(azimuth, rng.uniform(-35, 35, count)).vectors
    return Array("solid", "sphere", mics, is_told_the_body=rng.random() < 0.7)


def _frame(rng: np.random.Generator) -> Array:
    """Glasses or a robot's head, described as if there were no head."""
    azimuth = np.sort(rng.uniform(-100, 100, rng.integers(4, 7)))
    azimuth = 0.5 * (azimuth + np.linspace(-90, 90, len(azimuth)))
    mics = rng.uniform(0.07, 0.1) * Grid.from_angles(azimuth).vectors
    return Array("flat", "sphere", mics, is_told_the_body=False)


def _solid(rng: np.random.Generator) -> Array:
    mics = Grid.sphere(int(rng.choice([4, 6, 8, 8, 12]))).vectors
    mics = (mics + rng.normal(0, 0.15, mics.shape)) * log_uniform(rng, 0.035, 0.2)
    return Array("solid", "air", mics * [1, 1, rng.uniform(0.5, 1)])


def _ambisonic(rng: np.random.Generator) -> Array:
    return Array("solid", "patterns", np.vstack([np.zeros(3), np.eye(3)]), grid="sphere")
