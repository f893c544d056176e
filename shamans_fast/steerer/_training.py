"""Fitting a steerer: the loss, the optimiser, and the harmonics that take up the rest.

NumPy values are (bins, directions, channels), with the physical model's phases taken out.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from .._arrays.interpolation.alignment import in_phase_with, unit
from .._arrays.interpolation.harmonics import default_order, fit_harmonics, harmonics
from .._support.progress import Progress

SHARES = (0.0, 0.2, 0.4, 0.6, 0.8)


def dissimilarity(predicted: Tensor, measured: Tensor) -> Tensor:
    """1 - mean |âᴴa| for unit `measured` vectors. It ignores a gain and delay common to all."""
    inner = torch.view_as_real((predicted * measured.conj()).sum(dim=-1)).square().sum(dim=-1)
    power = torch.view_as_real(predicted).square().sum(dim=(-2, -1))
    return 1.0 - ((inner + 1e-12) / (power + 1e-6)).sqrt().mean()


def minimise(
    module: nn.Module, loss: Callable[[float], Tensor], steps: int, rate: float, progress: Progress
) -> None:
    """Adam with a falling rate. `loss` is told the share of the steps that is done."""
    optimiser = torch.optim.Adam(module.parameters(), rate)
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = rate * min(1.0, 2.0 * (1.0 - step / steps))
        optimiser.zero_grad()
        loss(step / steps).backward()
        optimiser.step()
        progress.advance()


def fit_rest(
    predicted: np.ndarray, target: np.ndarray, vectors: np.ndarray, order: int
) -> np.ndarray:
    """The coefficients of what `predicted` lacks of the unit vectors `target`."""
    size = np.linalg.norm(predicted, axis=2, keepdims=True)
    return fit_harmonics(in_phase_with(target, predicted) * size - predicted, vectors, order)


def held_out_likeness(
    physics: np.ndarray,
    network: np.ndarray,
    target: np.ndarray,
    *,
    vectors: np.ndarray,
    kept: np.ndarray,
    held: np.ndarray,
) -> list[float]:
    """For each of `SHARES`, the summed |âᴴa| at the `held` directions of a fit to the `kept`."""
    order, scores = default_order(len(kept)), []
    basis = harmonics(vectors[held], order)
    for share in SHARES:
        predicted = physics + share * network
        rest = fit_rest(predicted[:, kept], target[:, kept], vectors[kept], order)
        found = unit(predicted[:, held] + basis @ rest)
        scores.append(float(np.abs((found * target[:, held].conj()).sum(axis=2)).sum()))
    return scores
