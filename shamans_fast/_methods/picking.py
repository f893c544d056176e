"""The list of sources that a method gives."""

from typing import NamedTuple

import numpy as np

from .._geometry.grid import Grid


class Sources(NamedTuple):
    """The leading fields of a `Result`."""

    vectors: np.ndarray
    indices: np.ndarray
    strength: np.ndarray
    spectrum: np.ndarray
    uncertainty: np.ndarray


def unknown(count: int) -> np.ndarray:
    """The uncertainty of sources of which it cannot be said."""
    return np.full((count, 2), np.nan)


def silence(n_directions: int) -> Sources:
    spectrum = np.zeros(n_directions)
    return Sources(np.zeros((0, 3)), np.zeros(0, np.int64), np.zeros(0), spectrum, unknown(0))


def highest_others(spectrum: np.ndarray, taken: np.ndarray, count: int) -> np.ndarray:
    ranked = np.argsort(-spectrum, kind="stable")
    return ranked[~np.isin(ranked, taken)][:count]


def filled(sources: Sources, grid: Grid, n_src: int | None) -> Sources:
    """Where peaks are too few, the highest other directions follow with strength 0."""
    missing = (n_src or 0) - len(sources.indices)
    if missing <= 0:
        return sources
    extra = highest_others(sources.spectrum, sources.indices, missing)
    return Sources(
        np.concatenate([sources.vectors, grid.vectors[extra]]),
        np.concatenate([sources.indices, extra]),
        np.concatenate([sources.strength, np.zeros(missing)]),
        sources.spectrum,
        np.concatenate([sources.uncertainty, unknown(missing)]),
    )
