"""From complex arrays to the kernels' layout, and back."""

import numpy as np

from shamans_fast._frontend.planar import to_planar
from shamans_fast.kernels.layout import padded


def packed(vectors):
    return to_planar(vectors)


def unpacked(data, count):
    assert not data[..., count:].any()
    return (data[:, :, 0] + 1j * data[:, :, 1])[..., :count]


def widened(array, axes=(-1,)):
    """As float32, zero-padded to whole vectors along `axes`."""
    pads = [(0, padded(n) - n if i - array.ndim in axes else 0) for i, n in enumerate(array.shape)]
    return np.pad(array, pads).astype(np.float32)


def lower_matrices(data, n_bins):
    return np.tril(unpacked(data, data.shape[3]).transpose(2, 0, 1)[:n_bins])
