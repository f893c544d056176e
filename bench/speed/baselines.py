"""What a careful NumPy user would write, to measure against."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from shamans_fast import SteeringVectors


def paper(x: np.ndarray, table: np.ndarray, alpha: float, n_iter: int = 500) -> np.ndarray:
    """The published method in float64, from a (channels, bins, frames) STFT. p and β are 1."""
    steering = table / np.linalg.norm(table, axis=2, keepdims=True)
    spectra = (x / (np.abs(x).sum(axis=0) * 2 ** (1 / alpha))).transpose(1, 0, 2)
    # Only the real part of aᴴx is needed, which is one real product.
    probes = np.concatenate([steering.real, steering.imag], axis=2)
    phases = probes @ np.concatenate([spectra.real, spectra.imag], axis=1)
    target = -np.log(np.cos(phases).mean(axis=2) ** 2 + np.sin(phases).mean(axis=2) ** 2).ravel()
    gram = steering.conj() @ steering.transpose(0, 2, 1)
    psi = ((gram.real**2 + gram.imag**2) ** (alpha / 2)).reshape(len(target), -1)
    measure, denominator = np.ones(psi.shape[1]), psi.sum(axis=0) + 1e-3
    for _ in range(n_iter):
        measure *= (target / (psi @ measure)) @ psi / denominator
    return measure / measure.max()


class SrpPhat:
    """Float32 SRP-PHAT of (samples, channels) audio, with the steering prepared beforehand.

    Each bin's covariance is summed over the frames, and steered by batched matrix products.
    """

    def __init__(self, svs: SteeringVectors, bins: range) -> None:
        self._bins = slice(bins.start, bins.stop)
        self._window = np.hanning(svs.n_fft + 1)[:-1].astype(np.float32)
        self._phases = np.exp(1j * np.angle(svs.values[self._bins])).astype(np.complex64)

    def __call__(self, audio: np.ndarray) -> np.ndarray:
        """The power in each direction, less a constant."""
        n_fft, rows = len(self._window), np.ascontiguousarray(audio.T, np.float32)
        frames = sliding_window_view(rows, n_fft, axis=1)[:, :: n_fft // 2] * self._window
        spectra = scipy.fft.rfft(frames, overwrite_x=True)[..., self._bins]
        spectra = np.ascontiguousarray(spectra.transpose(2, 0, 1))
        spectra *= 1 / (np.abs(spectra) + np.float32(1e-20))
        return self._steered(spectra @ spectra.conj().transpose(0, 2, 1))

    def _steered(self, covariances: np.ndarray) -> np.ndarray:
        beams = (self._phases @ covariances.conj()).view(np.float32)
        return np.einsum("flm,flm->l", beams, self._phases.view(np.float32))


class PairSrpPhat(SrpPhat):
    """The grid costs one real product with a table of pairs."""

    def __init__(self, svs: SteeringVectors, bins: range) -> None:
        super().__init__(svs, bins)
        self._pairs = first, second = np.triu_indices(svs.values.shape[2], 1)
        phases = self._phases.transpose(1, 0, 2)
        products = np.ascontiguousarray(phases[..., first] * phases[..., second].conj())
        self._table = products.reshape(len(phases), -1).view(np.float32)

    def _steered(self, covariances: np.ndarray) -> np.ndarray:
        return self._table @ covariances[:, self._pairs[0], self._pairs[1]].ravel().view(np.float32)


class LowRankSrpPhat(PairSrpPhat):
    """Faster still. All pairs' rows of that table lie, to 99.99%, in the span of about ten."""

    def __init__(self, svs: SteeringVectors, bins: range) -> None:
        super().__init__(svs, bins)
        n_directions, n_pairs = len(self._table), len(self._pairs[0])
        table = self._table.reshape(n_directions, len(bins), n_pairs, 2).transpose(0, 2, 1, 3)
        rows = table.reshape(n_directions * n_pairs, -1)
        _, sizes, axes = np.linalg.svd(rows, full_matrices=False)
        rank = 1 + np.searchsorted(np.cumsum(sizes**2), 0.9999 * np.sum(sizes**2))
        self._axes = np.ascontiguousarray(axes[:rank].T)
        self._table = (rows @ self._axes).reshape(n_directions, -1)

    def _steered(self, covariances: np.ndarray) -> np.ndarray:
        pairs = np.ascontiguousarray(covariances[:, self._pairs[0], self._pairs[1]].T)
        return self._table @ (pairs.view(np.float32) @ self._axes).ravel()
