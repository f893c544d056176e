"""Inputs of awkward sizes."""

import numpy as np
import pytest

from bindings_tests.support.scenes import complex_noise
from testbed.twins import naive

# (channels, bins, frames, directions)
SIZES = [
    (2, 1, 1, 1),
    (3, 5, 17, 7),
    (4, 18, 16, 16),
    (6, 7, 49, 33),
    (2, 21, 37, 5),
    (13, 2, 23, 15),
    (32, 3, 35, 19),
]


@pytest.fixture(params=SIZES, ids=str)
def case(request):
    """Spectra of uneven level, and unit steering vectors."""
    n_channels, n_bins, n_frames, n_directions = request.param
    rng = np.random.default_rng(request.param)
    levels = np.exp(rng.standard_normal((n_bins, 1, n_frames)))
    spectra = complex_noise(rng, n_bins, n_channels, n_frames) * levels
    return spectra, naive.unit(complex_noise(rng, n_bins, n_channels, n_directions)), rng
