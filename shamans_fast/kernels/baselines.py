"""SRP-PHAT and wideband MUSIC, from each bin's covariance matrix."""

from typing import NamedTuple

from .algebra.elementary import abs2, conj, inverse, multiply_add, real_dot
from .algebra.hermitian import outer_sums, quadratic_form
from .algebra.loops import register_pairs, splat, vectors
from .compiler.decorators import helper, kernel, stage
from .layout import TINY
from .peaks import Peaks, find_peaks
from .vectors.arrays import Complexes2, Complexes3, Floats1, Floats2
from .vectors.primitives import Lanes, full, lanes, largest, maximum, sqrt, total, where

LEAST_DISTANCE = 1e-6  # Float32 cannot resolve a smaller projection on the noise subspace.
_MOST_SWEEPS = 12
_SHIFT = 1e-4  # Added to all eigenvalues, so that no eigenvector is lost in rounding.
# Squared cosines between columns. Convergence is quadratic, so a sweep under the first is the last.
_ORTHOGONAL, _ROUNDING = 1e-5, 1e-12


class Baseline(NamedTuple):
    steering: Complexes3
    group: int  # As in `outer_sums`; 0 stands for MUSIC.
    subspace: int
    normalize: bool
    matrices: Complexes3  # (M, M, F'): the covariances, which MUSIC overwrites.
    columns: Complexes3  # Scratch: (M, M, LANES),
    norms: Floats2  # (M, LANES),
    row: Floats1  # and one value for each direction.


class Window(NamedTuple):
    steps: Complexes3  # (steps M, M, F'): a ring of the last steps' covariances.
    rows: Complexes3  # Scratch for `outer_sums`.
    # SRP-PHAT at low rank, where that saves work; else both are empty.
    axes: Complexes2  # (rank, F'): they span every pair's phase differences over the bins.
    table: Floats2  # (pairs rank, directions): those differences, along the axes.


@kernel
def baseline_step(
    state: Baseline, window: Window, peaks: Peaks, x: Complexes3, slot: int, span: float
) -> int:
    """Put the spectra of a step in this `slot` of the window, and find the window's peaks."""
    sums, size = state.matrices, len(state.matrices)
    for i in range(size):
        for j in range(size):
            for bins in vectors(0, sums.shape[3]):
                sums[i, j, bins] = 0j
    outer_sums(x, state.group, window.rows, sums)
    for i in range(size):
        for j in range(i + 1):
            for bins in vectors(0, sums.shape[3]):
                window.steps[slot * size + i, j, bins] = sums[i, j, bins]
                sums[i, j, bins] = 0j
            for row in range(i, len(window.steps), size):
                for bins in vectors(0, sums.shape[3]):
                    sums[i, j, bins] += window.steps[row, j, bins]
    if len(window.axes):
        _score_at_low_rank(sums, window, peaks.scores)
    else:
        score_directions(state, peaks.scores)
    return find_peaks(peaks, len(x), span)


@stage
def _score_at_low_rank(sums: Complexes3, window: Window, scores: Floats1) -> None:
    traces, row = splat(0.0), 0
    for i in range(len(sums)):
        for bins in vectors(0, sums.shape[3]):
            traces += sums[i, i, bins].real
    scale = 1.0 / max(total(traces) * len(sums), 1.0)
    for at in vectors(0, len(scores)):
        scores[at] = splat(total(traces) * scale)
    for i in range(len(sums)):
        for j in range(i):
            for axis in range(len(window.axes)):
                along = splat(0.0)
                for bins in vectors(0, sums.shape[3]):
                    along += real_dot(sums[i, j, bins], window.axes[axis, bins])
                weight = 2.0 * scale * total(along)
                for at in vectors(0, len(scores)):
                    scores[at] += window.table[row, at] * weight
                row += 1
    for at in vectors(0, len(scores)):
        scores[at] = maximum(scores[at], 0.0)


@kernel
def score_directions(state: Baseline, scores: Floats1) -> None:
    """SRP-PHAT: Σ aᴴCa, over the most that it can be. MUSIC: Σ 1 / aᴴQa, with Q for the noise."""
    matrices, row, traces = state.matrices, state.row, splat(0.0)
    for at in vectors(0, len(scores)):
        scores[at] = 0.0
    for bins in vectors(0, matrices.shape[3]):
        for i in range(len(matrices)):
            traces += matrices[i, i, bins].real
        if not state.group:
            _project_on_noise(state, bins)
    most = total(traces) * (len(matrices) // max(state.group, 1))
    for f in range(len(state.steering)):
        power = 0.0
        for i in range(len(matrices)):
            power += matrices[i, i, f].real
        for at in register_pairs(0, len(row)):
            even, odd = quadratic_form(matrices, state.steering, f, at)
            row[at] = even + odd
        scale = 1.0 / max(most, 1.0) if state.group else _invert_distances(state)
        for at in vectors(0, len(row) if power > 0.0 else 0):
            scores[at] += maximum(row[at], 1e-12 * power) * scale


@helper
def _invert_distances(state: Baseline) -> float:
    """Returns the weight of this bin's pseudo-spectrum."""
    highest = splat(1.0)
    for at in vectors(0, len(state.row)):
        distance = state.row[at] + (state.row[at] == 0.0)  # No microphone hears such a direction.
        state.row[at] = 1.0 / maximum(distance, LEAST_DISTANCE)
        highest = maximum(highest, state.row[at])
    return 1.0 / largest(highest) if state.normalize else 1.0


@stage
def _project_on_noise(state: Baseline, bins: Lanes) -> None:
    """Replace the covariances by the projectors on their noise subspaces."""
    matrices, columns, norms, at = state.matrices, state.columns, state.norms, lanes(0)
    size, trace = len(matrices), splat(0.0)
    for i in range(size):
        trace += matrices[i, i, bins].real
    for i in range(size):
        for j in range(i + 1):
            entry = matrices[i, j, bins] * inverse(trace)
            columns[i, j, at], columns[j, i, at] = conj(entry), entry
            matrices[i, j, bins] = 0j
        columns[i, i, at] += _SHIFT
    for _ in range(_MOST_SWEEPS):
        if _sweep(columns) < _ORTHOGONAL:
            break
    for k in range(size):
        norms[k, at] = 0.0
        for i in range(size):
            norms[k, at] += abs2(columns[k, i, at])
    for k in range(size):
        rank = splat(0.0)
        for other in range(size):
            is_tied = (norms[other, at] == norms[k, at]) * int(other < k)
            rank += (norms[other, at] > norms[k, at]) + is_tied
        weight = (rank > state.subspace - 1) * (trace > TINY) / norms[k, at]
        for i in range(size if largest(weight) > 0.0 else 0):
            for j in range(i + 1):
                matrices[i, j, bins] += columns[k, i, at] * conj(columns[k, j, at]) * weight


@helper
def _sweep(columns: Complexes3) -> float:
    """One-sided Jacobi: rotate each pair of columns until they are orthogonal.

    Once all are, each is an eigenvector times its eigenvalue. Returns the largest squared cosine.
    """
    size, at, worst = len(columns), lanes(0), splat(0.0)
    for p in range(size):
        for q in range(p + 1, size):
            a, b, product = splat(0.0), splat(0.0), full(at, 0j)
            for i in range(size):
                x, y = columns[p, i, at], columns[q, i, at]
                a, b, product = a + abs2(x), b + abs2(y), multiply_add(product, conj(x), y)
            # The squares of smaller products would be slow denormals.
            product *= abs(product.real) + abs(product.imag) > 1e-17
            worst = maximum(worst, abs2(product) / (a * b + TINY))
            gap = 0.5 * (b - a)
            root = sqrt(gap * gap + abs2(product)) + abs(gap) + 1e-17
            tangent = product * (where(gap < 0.0, -1.0, 1.0) / root)
            cosine = 1.0 / sqrt(1.0 + abs2(tangent))
            sine = tangent * cosine
            for i in range(size if largest(abs2(product) / (a * b + TINY)) > _ROUNDING else 0):
                x, y = columns[p, i, at], columns[q, i, at]
                columns[p, i, at] = multiply_add(x * cosine, -conj(sine), y)
                columns[q, i, at] = multiply_add(y * cosine, sine, x)
    return largest(worst)
