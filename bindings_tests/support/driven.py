"""Small scenes that the default method's driver has heard, with random networks.

The state is kept after every step. Each twin can then start from what the stage before it gave, so
that a rounding at a threshold cannot spread.
"""

from copy import deepcopy
from functools import cache
from itertools import cycle
from types import SimpleNamespace
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from bindings_tests.support.scenes import complex_noise
from shamans_fast import Grid
from shamans_fast._frontend.planar import to_planar
from shamans_fast._geometry.projection import Space, projection
from shamans_fast._methods.default import array
from shamans_fast._methods.default import engine as engines
from shamans_fast._methods.default.engine import Engine, networks, networks_from
from shamans_fast._methods.default.grids import in_opposite_pairs
from shamans_fast.kernels.default.driver import (
    DETECT,
    FLOORS,
    PRECISION,
    STEADY,
    WHOLE,
    ZONES,
)
from shamans_fast.kernels.default.onsets import OUTPUT
from shamans_fast.kernels.default.records import BAND, Classifier
from shamans_fast.kernels.layout import LANES, padded, scratch
from testbed.twins import naive, naive_default


class Scene(NamedTuple):
    n_channels: int
    n_bins: int
    blocks: tuple[int, ...]  # Frames in each. More than one make a stream.
    grid: Grid
    thin_axis: int | None = None  # Along which the array has no extent.
    span: int = 0
    window: int = 0
    fall: float = 0.0  # In dB, from the first bin to the last.
    facing: float = 0.1  # How much the microphones favour some directions.
    talk: float = 4.0  # The talkers' amplitude over that of the steady sources.
    bias: float = 4.0  # Of the onset network.
    wanted: int = 0
    knows_levels: bool = True
    is_symmetric: bool = False  # The microphones lie opposite each other, or at the centre.


def _paired(grid):
    return in_opposite_pairs(Space(grid, grid, projection(None, grid)))[2].searched


_FRONT = Grid(Grid.hemisphere(40).vectors[:, [2, 0, 1]])
SCENES = {
    "least": Scene(2, 1, (1,), Grid.from_angles([30.0]), bias=30.0),
    "pair": Scene(2, 9, (15,), Grid.arc(0, 180, 19), thin_axis=2, facing=0.0),
    "arc": Scene(3, 5, (17,), Grid.arc(10, 70, 7), wanted=2),
    "whole vectors": Scene(4, 32, (16,), Grid.circle(48), facing=0.0, talk=12.0),
    "opposites": Scene(3, 6, (14,), _paired(Grid.circle(28)), facing=0.0, wanted=3),
    "some opposites": Scene(4, 5, (13,), _paired(Grid.circle(40)), facing=0.0, wanted=3),
    "folded": Scene(
        6, 19, (14,), _paired(Grid.circle(44)), facing=0.0, wanted=4, is_symmetric=True
    ),
    "folded, with a centre": Scene(
        5, 6, (19,), Grid.sphere(37), facing=0.0, wanted=2, is_symmetric=True
    ),
    "flat": Scene(6, 7, (49,), Grid.hemisphere(75), thin_axis=2, bias=0.5),
    "upright": Scene(5, 17, (12,), _FRONT, thin_axis=0, knows_levels=False),
    "many channels": Scene(17, 2, (23,), Grid.sphere(15), wanted=4),
    "three bands": Scene(4, 67, (21,), Grid.sphere(49), facing=1.0),
    "steep": Scene(3, 19, (18,), Grid.circle(20), fall=80.0),
    "steady": Scene(5, 11, (35,), Grid.circle(30), talk=0.0),
    "stream": Scene(4, 35, (5, 1, 17, 3, 1, 7, 16, 8), Grid.circle(31), span=27, window=17),
    "long steps": Scene(3, 4, (3, 33, 1, 34), Grid.circle(9), span=36, window=34, bias=1.5),
    "dense stream": Scene(3, 9, (6, 9, 9, 9, 9, 9), Grid.circle(90), span=20, window=20),
    "young stream": Scene(3, 6, (2, 16), Grid.circle(17), span=45, window=40),
}
KEPT = 0.7
ALL = FLOORS | PRECISION | ZONES | STEADY | DETECT
# Of the steps between a stream's first and last.
_SOME = (
    ZONES,
    FLOORS | ZONES | DETECT,
    ZONES,
    PRECISION | STEADY,
    FLOORS | PRECISION | ZONES | DETECT,
    ZONES,
)


@cache
def random_networks(bias):
    """In the shapes of the fitted ones."""
    rng = np.random.default_rng(0)
    onsets = 0.4 * rng.standard_normal((OUTPUT + 1, LANES))
    onsets[-1] = [*np.resize([0.2, -0.4], LANES - 1), bias]
    layers = (rng.standard_normal(x.shape) / len(x) ** 0.5 for x in networks().classifier)
    classifier = dict(zip(Classifier._fields, layers, strict=True))
    return networks_from({"onsets": onsets, "tempering": np.array([2.5, -0.4, 0.5]), **classifier})


def _poisoned(*shape):
    values = scratch(*shape)
    values.fill(np.nan)
    return values


def by_frame(spectra):
    return to_planar(spectra.T)


def make_array(scene, rng):
    """Unit steering vectors, and their `Array`."""
    mics, facing = rng.standard_normal((2, scene.n_channels, 3))
    if scene.is_symmetric:
        mics = (mics - mics[::-1])[rng.permutation(len(mics))] / 2
    mics *= np.arange(3) != scene.thin_axis
    phases = np.linspace(1, 4, scene.n_bins)[:, None, None] * (mics @ scene.grid.vectors.T)
    steering = naive.unit(np.exp(1j * phases + scene.facing * facing @ scene.grid.vectors.T))
    return steering, prepared(steering, scene.grid, mics, scene.knows_levels)


def prepared(steering, grid, mics=None, knows_levels=True):
    space = Space(grid, grid, projection(mics, grid))
    with patch.object(array, "scratch", _poisoned):
        return array.prepare_array(to_planar(steering), space, knows_levels)


def make_spectra(steering, n_frames, rng, talk=4.0):
    """Three talkers in bursts, two steady sources, noise and a click, at uneven channel gains."""
    n_bins, n_channels, n_directions = steering.shape
    sources = complex_noise(rng, n_bins, 5, n_frames)
    sources[:, :3] *= talk * (rng.random((3, n_frames)) < 0.2)
    sources[:, 3:] *= np.exp(0.7 * rng.standard_normal((n_bins, 2, 1)))
    spectra = steering[..., rng.integers(n_directions, size=5)] @ sources
    spectra += 0.1 * complex_noise(rng, *spectra.shape)
    if n_frames > 10:
        spectra[::3, :, 9] = 0
        spectra[:, 1, 7] += talk * complex_noise(rng, n_bins)
    return spectra * np.exp(0.15 * rng.standard_normal((n_channels, 1)))


def new_engine(heard_by, scene):
    """With NaN in all scratch."""
    block = max(scene.blocks)
    sizes = (block, scene.span) if scene.span else [padded(block)] * 2
    with patch.object(engines, "scratch", _poisoned):
        return Engine(heard_by, random_networks(scene.bias), engines.sizes_for(heard_by, *sizes))


def schedule(scene, spectra):
    """Each step's spectra, and the arguments that the driver takes after them."""
    if not scene.span:
        return [(spectra, (WHOLE, 0.0, scene.blocks[0], scene.wanted))]
    blocks, some = np.split(spectra, np.cumsum(scene.blocks)[:-1], axis=2), cycle(_SOME)
    tasks = [ALL, *(next(some) for _ in blocks[2:]), ALL]
    return [
        (block, (task, KEPT, scene.window, scene.wanted))
        for block, task in zip(blocks, tasks, strict=True)
    ]


def cut(record, index, *names):
    """These fields of a record at `index`, with floats as float64."""
    fields = {name: getattr(record, name)[index] for name in names}
    return SimpleNamespace(
        **{name: x.astype(float) if x.dtype.kind == "f" else x for name, x in fields.items()}
    )


def hermitian(matrices, n_bins):
    lower = np.tril(naive_default.from_planar(matrices.astype(float), n_bins).transpose(2, 0, 1))
    return lower + np.tril(lower, -1).conj().transpose(0, 2, 1)


class Run:
    """A scene, heard and judged. Each of `steps` has the state `before` it, and its `own`."""

    def __init__(self, name):
        self.scene = scene = SCENES[name]
        rng = np.random.default_rng([scene.n_channels, scene.n_bins])
        self.steering, self.array = make_array(scene, rng)
        self.response, self.search = self.array
        self.places = self.search.places[:3, : len(scene.grid)].T.astype(float)
        distances = np.linalg.norm(self.places - self.places[0], axis=1)
        neighbour = np.where(distances > 1e-5, distances, np.inf).argmin()
        self.exact = naive_default.response(self.steering, neighbour)
        if not scene.knows_levels:
            self.exact.level_range[0], self.exact.level_range[1] = -1e3, 1e3
            self.exact.evenness[:] = 0

        self.spectra = make_spectra(self.steering, sum(scene.blocks), rng, scene.talk)
        self.spectra *= np.logspace(0, -scene.fall / 20, scene.n_bins)[:, None, None]
        engine, self.steps = new_engine(self.array, scene), []
        self.networks = engine.networks
        for block, terms in schedule(scene, self.spectra):
            before = deepcopy(engine.state)
            engine.drive(by_frame(block), *terms)
            self.steps.append(self._step(block, terms, before, deepcopy(engine.state)))

    def _step(self, block, terms, before, own):
        n_bins, n_channels, n_frames = block.shape
        first = self.steps[-1].n_heard if self.steps else 0
        gains = own.levels.gains[np.arange(n_bins) // BAND, :n_channels].astype(float)
        spectra = block * gains[..., None]
        earlier = [step.level for step in self.steps[-1:]]
        return SimpleNamespace(
            terms=terms,
            tasks=terms[0],
            kept=terms[1],
            before=before,
            own=own,
            first=first,
            n_heard=first + n_frames,
            given=block,
            gains=gains,
            spectra=spectra,
            level=np.hstack([*earlier, naive_default.frame_levels(spectra)]),  # Of all frames.
            levels=cut(
                own.levels, slice(n_bins), "floor", "mean", "steadiness", "heard", "excluded"
            ),
            kappa=own.onsets.kappa[:n_frames, :n_bins].T.astype(float),
        )

    def doing(self, tasks):
        """The steps that did any of these."""
        return [step for step in self.steps if step.tasks & tasks]


run_of = cache(Run)
