"""Slow float64 twins of the kernels, written from the formulas.

Spectra are complex (bins, channels, frames), and steering vectors (bins, channels, directions).
"""

import numpy as np


def stft(audio, n_fft, remove_mean=False):
    """(channels, bins, frames) of (samples, channels) audio."""
    frames = np.lib.stride_tricks.sliding_window_view(audio.astype(float), n_fft, axis=0)[
        :: n_fft // 2
    ]
    if remove_mean:
        frames = frames - frames.mean(axis=2, keepdims=True)
    return np.fft.rfft(frames * np.hanning(n_fft + 1)[:-1]).transpose(1, 2, 0)


def unit(vectors):
    norms = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(norms > 0, norms, 1)


def inverse_norms(spectra, p):
    norms = (np.abs(spectra) ** p).sum(axis=1)
    return np.divide(1.0, norms, out=np.zeros_like(norms), where=norms > 0)


def levy_exponents(spectra, probes, alpha, p=1.0, weight=None):
    normalised = spectra * inverse_norms(spectra, p)[:, None]
    phases = (probes.conj().transpose(0, 2, 1) @ normalised).real / 2 ** (1 / alpha)
    terms = np.exp(1j * phases)
    if weight is None:
        return -2 * np.log(np.abs(terms.mean(axis=2)))
    return -2 * np.log(np.abs((terms * weight[:, None]).sum(axis=2) / weight.sum(axis=1)[:, None]))


def gram(probes, steering, alpha):
    return np.abs(probes.conj().transpose(0, 2, 1) @ steering) ** alpha


def multiplicative_updates(psi, target, measure, beta, sparsity, n_iter, weight=1.0, floor=None):
    """The measure and the floors after `n_iter` updates."""
    matrix = psi.reshape(-1, psi.shape[2])
    floor = np.zeros(len(psi)) if floor is None else floor
    for _ in range(n_iter):
        model = (matrix @ measure).reshape(target.shape) + floor[:, None]
        up, down = weight * model ** (beta - 2) * target, weight * model ** (beta - 1)
        measure = measure * (up.ravel() @ matrix) / (down.ravel() @ matrix + sparsity)
        floor = floor * up.sum(axis=1) / down.sum(axis=1)
    return measure, floor


def paper_spectrum(x, svs, alpha, p=1.0, beta=1.0, sparsity=1e-3, n_iter=500):
    """The published method on a (channels, bins, frames) STFT and a bare steering array."""
    steering = unit(svs.transpose(0, 2, 1))
    target = levy_exponents(x.transpose(1, 0, 2), steering, alpha, p)
    psi, measure = gram(steering, steering, alpha), np.ones(svs.shape[1])
    if beta == 1:  # As anyone would write it: the denominator is constant.
        matrix = psi.reshape(-1, len(measure))
        denominator = matrix.sum(axis=0) + sparsity
        for _ in range(n_iter):
            measure = measure * ((target.ravel() / (matrix @ measure)) @ matrix) / denominator
    else:
        measure, _ = multiplicative_updates(psi, target, measure, beta, sparsity, n_iter)
    return measure / measure.max()


def srp_phat(x, svs):
    phases = (x / np.maximum(np.abs(x), 1e-300)).transpose(1, 0, 2)
    steering = svs / np.abs(svs)
    power = ((steering.conj() @ (phases @ phases.conj().transpose(0, 2, 1))) * steering).real.sum(
        axis=(0, 2)
    )
    return power / power.max()


def music(x, svs, subspace, normalize):
    noise = np.linalg.eigh(outer_sums(x.transpose(1, 0, 2)))[1][:, :, :-subspace]
    spectra = 1 / gram(noise, unit(svs.transpose(0, 2, 1)), 2).sum(axis=1)
    total = (spectra / spectra.max(axis=1, keepdims=True) if normalize else spectra).sum(axis=0)
    return total / total.max()


def outer_sums(vectors):
    return vectors @ vectors.conj().transpose(0, 2, 1)


def purity(sums):
    return (np.abs(sums) ** 2).sum(axis=(1, 2)) / np.trace(sums, axis1=1, axis2=2).real ** 2


def quadratic_forms(matrices, steering):
    return (steering.conj() * (matrices @ steering)).sum(axis=1).real


def mixture_updates(likelihood, weight, prior, n_iter, stride):
    measure = prior + weight.sum() / len(prior)
    for step in range(n_iter if len(weight) else 0):
        factor = (weight / (likelihood @ measure)) @ likelihood
        share = measure * factor ** (stride if step < n_iter - 1 else 1)
        measure = prior + share * weight.sum() / share.sum()
    return measure


def curvature(matrix, target, measure):
    return matrix.T @ (matrix * (target / (matrix @ measure) ** 2)[:, None])


def linearised_updates(hessian, numerator, denominator, measure, n_iter):
    start = measure
    for _ in range(n_iter):
        measure = measure * (numerator - hessian @ (measure - start)) / denominator
    return measure


def tangent_error(predicted, numerator, denominator, measure):
    matters = (measure > 1e-4 * measure.max()) | (numerator > 0.999 * denominator)
    return np.abs(predicted / numerator - 1)[matters & (measure > 0)].max(initial=0.0)


def corrected_tangent(hessian, error, earlier, measure):
    relative = 1 - earlier / measure
    return hessian + np.outer(relative, error) / (relative @ (measure - earlier))


def live_measure(psi, target, sparsity, n_iter):
    """The paper's fit as a stream takes it: one exact pass, then the tangent at a flat measure."""
    matrix, target = psi.reshape(-1, psi.shape[2]), target.ravel()
    rows, columns = matrix.sum(axis=1), matrix.sum(axis=0)
    hessian, level = matrix.T @ (matrix / rows[:, None]), target.sum() / rows.sum()
    pull, measure = (target / (level * rows)) @ matrix + columns, np.ones(len(columns))
    for _ in range(n_iter // 2):
        measure = measure * (pull / (columns + sparsity + hessian @ measure)) ** 2
    return level * measure


def local_maxima(scores, starts, neighbours):
    """Highest first. Ties go to the lower index."""
    order = np.argsort(-scores, kind="stable")
    rank = np.argsort(order)
    return [i for i in order if (rank[i] < rank[neighbours[starts[i] : starts[i + 1]]]).all()]


def paraboloid_top(directions, rises):
    """Through the first direction, where the rise is 0, and its neighbours."""
    peak, tangents = (
        directions[0],
        directions[1:] - np.outer(directions[1:] @ directions[0], directions[0]),
    )
    _, extent, axes = np.linalg.svd(tangents, full_matrices=False)
    axes = axes[extent > 0.3 * extent[0]]
    offsets = tangents @ axes.T
    *slope, bend = np.linalg.lstsq(np.c_[offsets, -(offsets**2).sum(axis=1)], rises[1:], None)[0]
    if len(offsets) <= len(axes) or bend <= 0:
        return peak
    top = np.clip(np.array(slope) / bend, offsets.min(0).clip(None, 0), offsets.max(0).clip(0))
    return peak + top / 2 @ axes
