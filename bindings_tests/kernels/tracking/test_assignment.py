"""The Hungarian method, against SciPy's."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from shamans_fast.kernels.compiler.decorators import kernel
from shamans_fast.kernels.detections import layout_of, table_of
from shamans_fast.kernels.tracking import assignment
from shamans_fast.kernels.tracking.records import NOBODY, Slot

assign = kernel(assignment.assign, __name__)


@pytest.mark.parametrize("seed", range(40))
def test_the_assignment_is_the_best_one(seed):
    rng = np.random.default_rng(seed)
    gains = rng.normal(0.5, 1, rng.integers(1, 8, 2))
    slots, useful = table_of(Slot, sum(gains.shape)), gains.clip(0)
    assign(gains, *gains.shape, slots)
    pairs = {i: j for i, j in enumerate(slots.view(layout_of(Slot))[:, 0]["choice"]) if j != NOBODY}
    assert len(set(pairs.values())) == len(pairs)
    best = useful[linear_sum_assignment(useful, maximize=True)].sum()
    assert sum(gains[pair] for pair in pairs.items()) == pytest.approx(best)
