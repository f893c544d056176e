"""pyroomacoustics' localizers, given the same steering vectors and bins as ours."""

import numpy as np
import pyroomacoustics as pra

from shamans_fast import Grid

PRA_METHODS = ("SRP", "MUSIC", "NormMUSIC")


class Pyroomacoustics:
    """`values` is (n_fft // 2 + 1, directions, channels).

    The table replaces the mode vectors that pyroomacoustics would compute from positions in
    every call. That lets it use measured responses, and is its fastest setting.
    """

    def __init__(self, name: str, values: np.ndarray, grid: Grid, bins: range) -> None:
        self._grid, self._bins = grid, np.array(bins)
        unused_positions = np.zeros((3, values.shape[2]))
        azimuth, n_fft = np.radians(grid.azimuth), 2 * len(values) - 2
        self._doa = pra.doa.algorithms[name](unused_positions, 16_000, n_fft, azimuth=azimuth)
        if np.ptp(grid.elevation) > 0:
            points = np.stack([azimuth, np.radians(90 - grid.elevation)])
            self._doa.grid = pra.doa.GridSphere(spherical_points=points)
        # Its circles are sorted by azimuth.
        self._order = np.argmax(self._doa.grid.cartesian.T @ grid.vectors.T, axis=1)
        table = values[:, self._order].transpose(0, 2, 1)
        size = np.abs(table) if name == "SRP" else np.linalg.norm(table, axis=1, keepdims=True)
        self._doa.mode_vec = table / np.maximum(size, 1e-30)

    def __call__(self, spectra: np.ndarray, n_src: int) -> np.ndarray:
        """Unit vectors, from a (channels, bins, frames) STFT."""
        subspace = min(n_src, len(spectra) - 1)  # MUSIC needs some noise subspace to be left.
        self._doa.locate_sources(spectra, num_src=subspace, freq_bins=self._bins)
        peaks = self._doa.src_idx if subspace == n_src else self._doa.grid.find_peaks(k=n_src)
        return self._grid.vectors[self._order[peaks]]


def pra_stft(audio: np.ndarray, n_fft: int) -> np.ndarray:
    return pra.transform.stft.analysis(audio, n_fft, n_fft // 2, win=pra.hann(n_fft)).transpose(
        2, 1, 0
    )


def auxiva(audio: np.ndarray, n_src: int, n_fft: int = 2048) -> np.ndarray:
    """(sources, samples), after 30 iterations."""
    window, hop = pra.hann(n_fft), n_fft // 4
    spectra = pra.transform.stft.analysis(
        np.pad(audio, [(0, n_fft), (0, 0)]), n_fft, hop, win=window
    )
    spectra = pra.bss.auxiva(spectra, n_src=min(n_src, audio.shape[1]), n_iter=30)
    window = pra.transform.stft.compute_synthesis_window(window, hop)
    outputs = pra.transform.stft.synthesis(spectra, n_fft, hop, win=window)
    return outputs.reshape(len(outputs), -1)[n_fft - hop :][: len(audio)].T
