"""Peak picking against its float64 twin."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bindings_tests.support.planar import widened
from shamans_fast import Grid
from shamans_fast._methods.summing import SummingMethod
from shamans_fast.kernels import peaks
from shamans_fast.kernels.detections import STRENGTH
from testbed.twins import naive

GRIDS = Grid.circle(37), Grid.arc(0, 90, 9), Grid.hemisphere(70), Grid.from_angles(0, [0, 45, 90])


@pytest.mark.parametrize("grid", GRIDS, ids=len)
@pytest.mark.parametrize("kind", [peaks.MEASURE, peaks.POWER, peaks.PSEUDO_SPECTRUM])
@pytest.mark.parametrize("count", [2, None])
def test_peaks(grid, kind, count):
    scores = np.random.default_rng(len(grid) + kind).integers(1, 64, len(grid)) / 64
    steering, (starts, neighbours) = widened(np.zeros((1, 1, 2, len(grid)))), grid._graph
    method = SimpleNamespace(grid=grid, kind=kind, threshold=0.05, steering=steering)
    state = SummingMethod.new_peaks(method, count)
    state.scores[: len(grid)] = scores
    n_found = peaks.find_peaks(state, 0, 0.0)

    scale = np.sort(scores)[-12:].sum(), 1.0, scores
    strength = (scores - np.median(scores)).clip(0) / scale[kind]
    maxima = naive.local_maxima(scores, starts, neighbours)
    maxima = maxima[:count] if count else [i for i in maxima if strength[i] >= 0.05]
    assert state.indices[:n_found].tolist() == maxima
    assert_allclose(state.spectrum, scores / scores.max())
    assert_allclose(state.found.detections[:n_found, STRENGTH], strength[maxima], atol=1e-5)
    for row, i in zip(state.found.detections, maxima, strict=False):
        near = np.append(i, neighbours[starts[i] : starts[i + 1]])
        near = near[grid.vectors[near] @ grid.vectors[i] > 0.5]
        ratios, directions = scores[near] / scores[i], grid.vectors[near]
        if kind == peaks.MEASURE:
            top = ratios @ directions
        else:
            top = naive.paraboloid_top(
                directions, ratios - 1 if kind == peaks.POWER else 1 - 1 / ratios
            )
        assert_allclose(row[:3], top / np.linalg.norm(top), atol=1e-5)
