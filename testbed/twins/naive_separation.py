"""Float64 twins of `kernels.separation`. Spectra are complex (bins, channels, frames)."""

import numpy as np


def _adjoint(matrices):
    return matrices.conj().swapaxes(-1, -2)


def _trace(matrices):
    return np.einsum("...ii", matrices).real[..., None, None]


def dereverberated(x, estimate, n_taps, loading, n_frames, trust):
    """`x` begins with the n_taps + 1 frames before the estimate's."""
    count = estimate.shape[2]
    past = np.concatenate(
        [x[..., n_taps - 1 - tap :][..., :count] for tap in range(n_taps)], axis=1
    )
    powers = np.abs(estimate) ** 2 + 0.01 * np.abs(past[:, : x.shape[1]]) ** 2
    weighted, now = past / powers.sum(axis=1, keepdims=True) ** 0.6, x[..., -count:]
    sums, size = weighted @ _adjoint(past), past.shape[1]
    sums = sums + loading * _trace(sums) / size * np.eye(size)
    products = weighted @ _adjoint(now)
    filters = _adjoint(np.linalg.solve(sums, products))
    whole = _trace(now / powers.sum(axis=1, keepdims=True) ** 0.6 @ _adjoint(now))
    share = _trace(filters @ products) / whole
    worth = (1 - 0.8 * size / n_frames / share).clip(0) * np.interp(share, [0.85, 0.95], [1, 0])
    echo = worth * filters @ past
    held = (echo.conj() * now).real.sum(axis=1) / ((np.abs(echo) ** 2).sum(axis=1) + 1e-30)
    return now - held.clip(trust, 1)[:, None] * echo


def precisions(priors, scatter, counts, prior_weight):
    """Matrices are (classes, bins, channels, channels)."""
    counts, size = counts[..., None, None], priors.shape[-1]
    shapes = counts * scatter / _trace(scatter) + prior_weight * priors / _trace(priors)
    shapes = shapes + 2e-5 * _trace(shapes) * np.eye(size)
    return np.linalg.inv(shapes) * np.linalg.det(shapes).real[..., None, None] ** (1 / size)


def posteriors(x, precisions, bin_weights, band, n_steps):
    """γ and q, as (classes, bins, frames), and π."""
    q = np.einsum("fit,kfij,fjt->kft", x.conj(), precisions, x).real
    shares = np.ones((len(q), x.shape[2]))
    for _ in range(n_steps + 1):
        gamma = shares[:, None] * bin_weights[..., None] / q ** min(x.shape[1], 3)
        gamma /= gamma.sum(axis=0)
        shares = np.maximum(band @ gamma, 1e-3)
    return gamma, q, shares


def outer_sums(x, weights):
    return np.einsum("kft,fit,fjt->kfij", weights, x, x.conj())


def beams(x, covariances, priors, counts, prior_weight, reference):
    """For every class, as (classes, bins, frames)."""
    pulls = prior_weight * _trace(covariances) / (_trace(priors) * (counts[..., None, None] + 1))
    own = (covariances + pulls * priors) / _trace(covariances).sum(axis=0)
    others = own.sum(axis=0) - own
    ratio = np.linalg.solve(others + 2e-5 * (_trace(others) + 0.01) * np.eye(x.shape[1]), own)
    return np.einsum("kfi,fit->kft", (ratio / (1 + _trace(ratio)))[..., reference].conj(), x)
