"""Fitting, rendering and saving a Neural Steerer."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from .._arrays.frames import bin_frequencies
from .._arrays.interpolation import MAX_ORDER
from .._arrays.interpolation.alignment import Delays, estimate_delays, unit
from .._arrays.interpolation.harmonics import default_order, degrees, harmonics
from .._arrays.steering import SteeringVectors
from .._arrays.table import checked_grid
from .._geometry.grid import Grid
from .._io.archive import read_archive, write_archive
from .._io.files import FilePath
from .._support import checks
from .._support.progress import Progress
from ..errors import InputError
from ._network import CoordinateNetwork, Shape
from ._physics import Physics
from ._training import SHARES, dissimilarity, fit_rest, held_out_likeness, minimise

_KIND, _FORMAT_VERSION = "Neural Steerer", 1
_TOP_FREQUENCY = 8000.0  # The network learns the band that localization uses.
_BATCH_POINTS = 2048
_RENDER_POINTS = 32_768
_PHYSICS_STEPS = 150
_LIMITS = Shape(features=1024, width=1024, depth=8, order=MAX_ORDER)
_NETWORK_UNIT = 0.3  # Part of the saved format. The share that the network earns is in its weights.
_FOLDS, _MOST_JUDGED = 3, 192
_LEARNING_RATE = 3e-3


def _tensor(values: np.ndarray) -> Tensor:
    return torch.tensor(values, dtype=torch.complex64 if np.iscomplexobj(values) else torch.float32)


def _vectors(directions: Tensor) -> np.ndarray:
    return directions.numpy(force=True).astype(float)


class NeuralSteerer(nn.Module):
    """An array's response to any direction, learnt from a few. Make one with `fit` or `load`.

    A fitted physical model gives the delays and the shadow. A coordinate network corrects it,
    as far as that helps at directions held out from it, and regularised spherical harmonics take
    up what is still left at the measurements.
    """

    def __init__(
        self,
        measured: SteeringVectors,
        shape: Shape,
        gains: tuple[float, ...],
        physics: bool,
        seed: int,
    ) -> None:
        super().__init__()
        n_bins, n_directions, n_channels = measured.values.shape
        self._measured, self._shape = measured, shape
        self._frequencies = bin_frequencies(measured.fs, measured.n_fft)
        self._learnt_bins = max(int(np.count_nonzero(self._frequencies <= _TOP_FREQUENCY)), 2)
        self._generator = torch.Generator().manual_seed(seed)
        self._physics = Physics(n_channels) if physics else None
        self._network = CoordinateNetwork(shape, gains, self._generator)
        self._rest_order = default_order(n_directions) if physics else 0
        self._rest: Tensor
        self.register_buffer(
            "_rest", _tensor(np.zeros((n_bins, (self._rest_order + 1) ** 2, n_channels), complex))
        )
        self._mic_codes: Tensor
        self.register_buffer("_mic_codes", _tensor(np.zeros((n_channels, 3))))

    @classmethod
    def fit(
        cls,
        measured: SteeringVectors,
        *,
        seed: int = 0,
        steps: int = 400,
        physics: bool = True,
        features: int = 64,
        gains: tuple[float, float, float] = (6.0, 1.0, 1.0),
        width: int = 64,
        depth: int = 2,
        order: int = 3,
        progress: bool | None = None,
    ) -> "NeuralSteerer":
        """Fit to `measured`. Microphone positions may be missing or wrong: they are estimated.

        The network has `features` random Fourier features, with `gains` for frequency,
        microphone and direction; `depth` layers of `width` units; and harmonics up to `order`.
        It trains for `steps`. The published configuration is `physics=False, features=128,
        gains=(100, 1, 10), width=128, depth=3, order=10`. The `progress` bar shows on a terminal
        unless this says otherwise.
        """
        if not isinstance(measured, SteeringVectors):
            raise InputError(f"measured is {type(measured).__name__}; give SteeringVectors")
        checks.integer(
            "the number of measured directions", len(measured.grid), 3, checks.MAX_DIRECTIONS
        )
        if np.shape(gains) != (3,):
            raise InputError(
                f"gains={gains!r} cannot be used; "
                "give one each for frequency, microphone and direction"
            )
        steps = checks.integer("steps", steps, 0, 1_000_000)
        with torch.inference_mode(False), torch.enable_grad():
            steerer = cls(
                measured,
                _checked_shape(features, width, depth, order),
                tuple(checks.number("a gain", gain, 0, 1e6) for gain in gains),
                checks.flag("physics", physics),
                checks.integer("seed", seed, 0, 2**63 - 1),
            )
            total = steps + physics * (3 * _PHYSICS_STEPS + _FOLDS * (steps // 2))
            with Progress("fitting", total, progress) as bar:
                steerer._fit(steps, bar)
        return steerer

    def render(self, grid: Grid) -> SteeringVectors:
        """Steering vectors for `grid`. They can be saved, and used without torch."""
        n_bins, _, n_channels = self._measured.values.shape
        checks.steering_size(n_bins, len(checked_grid(grid)), n_channels)
        return replace(self._measured, values=self._in_parts(self, grid.vectors), grid=grid)

    def forward(self, directions: Tensor) -> Tensor:
        """The complex (bins, directions, channels) response to (directions, 3) unit vectors."""
        values = self._network_values(directions)
        if self._physics is None:
            return values
        magnitude, phase = self._physics(_tensor(self._frequencies), directions)
        rest = _tensor(harmonics(_vectors(directions), self._rest_order) + 0j) @ self._rest
        return (magnitude + _NETWORK_UNIT * values + rest) * torch.exp(1j * phase)

    def save(self, path: FilePath) -> None:
        """Write one versioned .npz file of plain arrays, atomically."""
        state = {f"state.{name}": value.numpy() for name, value in self.state_dict().items()}
        settings = {"shape": self._shape, "physics": self._physics is not None}
        write_archive(
            path, _KIND, _FORMAT_VERSION, {**self._measured._to_arrays(), **settings, **state}
        )

    @classmethod
    def load(cls, path: FilePath) -> "NeuralSteerer":
        """Read what `save` wrote. No code in the file is run."""
        with read_archive(path, _KIND, _FORMAT_VERSION) as arrays:
            shape = _checked_shape(*arrays["shape"].tolist())
            steerer = cls(
                SteeringVectors._from_arrays(arrays), shape, (0, 0, 0), bool(arrays["physics"]), 0
            )
            steerer.load_state_dict(
                {
                    name: _tensor(
                        checks.finite_array(name, arrays[f"state.{name}"], allow_complex=True)
                    )
                    for name in steerer.state_dict()
                }
            )
        return steerer

    def _basis(self, vectors: np.ndarray) -> Tensor:
        order = self._shape.order
        # With the physics in place, higher degrees have to earn their coefficients.
        damping = 1.0 + degrees(order) ** 2 if self._physics else order + 1.0
        return _tensor(harmonics(vectors, order) / damping)

    def _correction(self, bins: Tensor, directions: Tensor, basis: Tensor) -> Tensor:
        return self._network(bins.float() / self._learnt_bins, self._mic_codes, directions, basis)

    def _network_values(self, directions: Tensor) -> Tensor:
        learnt, basis = self._learnt_bins, self._basis(_vectors(directions))
        correction = self._correction(torch.arange(learnt), directions, basis)
        return nn.functional.pad(correction, (0, 0, 0, 0, 0, len(self._frequencies) - learnt))

    @torch.no_grad()
    def _in_parts(self, function: Callable[[Tensor], Tensor], vectors: np.ndarray) -> np.ndarray:
        count = max(1, _RENDER_POINTS // (self._learnt_bins * len(self._mic_codes)))
        return torch.cat([function(part) for part in _tensor(vectors).split(count)], dim=1).numpy()

    def _fit(self, steps: int, progress: Progress) -> None:
        measured, vectors = self._measured, self._measured.grid.vectors
        values = unit(measured.values)
        delays = estimate_delays(values, self._frequencies, vectors, measured.mics)
        self._mic_codes.copy_(_tensor(delays.positions / (np.abs(delays.positions).max() + 1e-9)))
        everyone = np.arange(len(vectors))
        if self._physics is None:
            target = _tensor(measured.values / np.sqrt(np.mean(np.abs(measured.values) ** 2)))
            self._train(None, target, everyone, steps, progress)
            return
        self._physics = self._fit_physics(_tensor(values), delays, progress)
        with torch.no_grad():
            magnitude, phase = self._physics(_tensor(self._frequencies), _tensor(vectors))
        target = _tensor(values) * torch.exp(-1j * phase)
        share = self._earned_share(magnitude, target, steps // 2, progress) if steps else 0.0
        if share:
            self._train(magnitude, target, everyone, steps, progress)
            self._network.scale(share / _NETWORK_UNIT)
        else:
            progress.advance(steps)
        predicted = magnitude.numpy() + _NETWORK_UNIT * self._in_parts(
            self._network_values, vectors
        )
        self._rest.copy_(_tensor(fit_rest(predicted, target.numpy(), vectors, self._rest_order)))

    def _train(
        self, physics: Tensor | None, target: Tensor, kept: np.ndarray, steps: int, bar: Progress
    ) -> None:
        """Teach the network what the `physics` lacks of the `target` at the `kept` directions."""
        vectors = self._measured.grid.vectors
        directions, basis, among = _tensor(vectors), self._basis(vectors), torch.from_numpy(kept)

        def loss(_: float) -> Tensor:
            bins, rows = self._batch(self._learnt_bins, len(among))
            rows = among[rows]
            correction = self._correction(bins, directions[rows], basis[rows])
            if physics is None:
                return torch.view_as_real(correction - target[bins][:, rows]).square().mean()
            return dissimilarity(physics[bins][:, rows] + correction, target[bins][:, rows])

        minimise(self._network, loss, steps, _LEARNING_RATE, bar)

    def _earned_share(self, physics: Tensor, target: Tensor, steps: int, bar: Progress) -> float:
        """How much of the network does best at directions that it did not learn.

        It takes up what a real enclosure does, but just as well the echoes of a poor measurement.
        """
        vectors, untrained = self._measured.grid.vectors, deepcopy(self._network.state_dict())
        order = torch.randperm(len(vectors), generator=self._generator).numpy()[:_MOST_JUDGED]
        scores = np.zeros(len(SHARES))
        for held in np.array_split(order, _FOLDS):
            kept = np.setdiff1d(order, held)
            self._train(physics, target, kept, steps, bar)
            parts = physics.numpy(), self._in_parts(self._network_values, vectors), target.numpy()
            learnt = (part[: self._learnt_bins] for part in parts)
            scores += held_out_likeness(*learnt, vectors=vectors, kept=kept, held=held)
            self._network.load_state_dict(untrained)
        return SHARES[scores.argmax()]

    def _fit_physics(self, values: Tensor, delays: Delays, progress: Progress) -> Physics:
        """The best of a few starts, since the loss has many valleys."""
        frequencies, directions = _tensor(self._frequencies), _tensor(self._measured.grid.vectors)

        def loss(physics: Physics, bins: Tensor, rows: Tensor) -> Tensor:
            magnitude, phase = physics(frequencies[bins], directions[rows])
            return dissimilarity(torch.polar(magnitude, phase), values[bins][:, rows])

        def fitted(shadow: float, centre: np.ndarray) -> Physics:
            physics = Physics(values.shape[2])
            physics.start_from(delays, shadow, centre)

            def batch_loss(done: float) -> Tensor:  # Low frequencies first: they have one valley.
                n_bins = round(self._learnt_bins * min(0.3 + 1.5 * done, 1.0))
                return loss(physics, *self._batch(n_bins, len(directions)))

            minimise(physics, batch_loss, _PHYSICS_STEPS, 0.02, progress)
            return physics

        middle = np.zeros(3)
        candidates = [
            fitted(0.0, middle),
            fitted(1.0, middle),
            fitted(1.0, _sphere_centre(delays.positions)),
        ]
        everything = (
            torch.arange(self._learnt_bins),
            torch.randperm(len(directions), generator=self._generator)[:256],
        )
        with torch.no_grad():
            return min(candidates, key=lambda physics: float(loss(physics, *everything)))

    def _batch(self, n_bins: int, n_directions: int) -> tuple[Tensor, Tensor]:
        """Some bins below `n_bins`, and some directions below `n_directions`."""
        n_channels = self._measured.values.shape[2]
        rows = torch.randperm(n_directions, generator=self._generator)[:64]
        count = max(_BATCH_POINTS // (len(rows) * n_channels), 2)
        return torch.randperm(n_bins, generator=self._generator)[:count], rows


def _sphere_centre(positions: np.ndarray) -> np.ndarray:
    """The centre of a sphere through centred `positions`; along their flat axes, 0."""
    squares = (positions**2).sum(axis=1)
    return np.linalg.lstsq(2.0 * positions, squares - squares.mean(), rcond=0.05)[0]


def _checked_shape(*sizes: int) -> Shape:
    limits = zip(Shape._fields, sizes, _LIMITS, strict=True)
    return Shape(
        *(checks.integer(name, size, int(name != "order"), most) for name, size, most in limits)
    )
