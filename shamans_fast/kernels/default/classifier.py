"""Step 9: a small network that tells sources from echoes, duplicates and noise.

With s(x) = sign(x) log₂(1 + |x|) and r(x) = max(x, 0), a candidate k has

    zones[k] = Σ weight r(zone_out r(zone_in s(features)))  over the zones that it won
    bins[k]  = Σ weight r(bin_out r(bin_in s(features)))    over the bins of its atom
    h[k]     = r(own [s(zones[k]), s(bins[k]), s(features[k])])
    g[k]     = the maximum over j ≠ k of r(as_self h[k] + as_other h[j] + pair s(pairs[k, j])),
               or 0 for a candidate that is alone
    outputs  = output r(joint [h[k], g[k]])
"""

from ..algebra.elementary import log2
from ..algebra.loops import register_pairs, splat, vectors
from ..compiler.decorators import helper, stage
from ..vectors.arrays import Floats2, Floats3, Ints1
from ..vectors.primitives import LANES, Vector, lanes, maximum, where
from .records import Activations, Atoms, Candidates, Classifier, Zones

# The outputs: the log-odds of a source, of motion and of electrical noise; how much further out the
# place lies; and the log-deviations, in radians, round the grid's axis and towards it.
IS_SOURCE, MOVES, IS_WIRED, STRETCH, ACROSS, ALONG = range(6)
STRETCH_UNIT = 0.01  # The stretch is this times the output's sinh: fine near 0, and far-reaching.
_OF_BINS, _OF_CANDIDATE, N_INPUTS = 2 * LANES, 3 * LANES, 5 * LANES  # Of the layer `own`.
_RECTIFIED, _LINEAR = 0.0, -1e30  # Floors of a layer's outputs.


@stage
def embed_atoms(net: Classifier, n_atoms: int, work: Activations, atoms: Atoms) -> None:
    """bins[k], which every detection until the next fit takes as it is."""
    n_bins, each = atoms.features.shape[1], lanes(0)
    for atom in range(n_atoms):
        atoms.embedding[atom, each], n_rows = 0.0, 0
        for row in range(n_bins):
            if atoms.weight[row]:
                work.inputs[n_rows, each] = _squash(atoms.features[atom, row, each])
                work.sums[0, n_rows] = atoms.weight[row]
                n_rows += 1
            if n_rows == LANES or row == n_bins - 1:
                _dense(net.bin_in, work.inputs, work.hidden, n_rows, _RECTIFIED)
                _dense(net.bin_out, work.hidden, work.outputs, n_rows, _RECTIFIED)
                for i in range(n_rows):
                    atoms.embedding[atom, each] += work.outputs[i, each] * work.sums[0, i]
                n_rows = 0


@stage
def embed_zones(
    net: Classifier, zones: Zones, n_zones: int, winner: Ints1, work: Activations, sums: Floats2
) -> None:
    """Add the new zones to zones[k], which is `sums`."""
    for first in range(0, n_zones, LANES):
        n_rows = min(LANES, n_zones - first)
        for i in range(n_rows):
            for at in vectors(0, zones.features.shape[1]):
                work.inputs[i, at] = _squash(zones.features[first + i, at])
        _dense(net.zone_in, work.inputs, work.hidden, n_rows, _RECTIFIED)
        _dense(net.zone_out, work.hidden, work.outputs, n_rows, _RECTIFIED)
        for i in range(n_rows):
            for at in vectors(0, _OF_BINS):
                sums[winner[first + i], at] += work.outputs[i, at] * zones.weight[first + i]


@stage
def classify_candidates(
    net: Classifier,
    embedding: Floats2,
    atoms: Atoms,
    count: int,
    work: Activations,
    candidates: Candidates,
) -> None:
    """Fill `candidates.outputs`, from the `embedding` of their zones and that of their atoms."""
    for k in range(count):
        for at in vectors(0, _OF_BINS):
            work.sums[k, at] = embedding[k, at]
        atom = candidates.atom[k]
        work.sums[k, lanes(_OF_BINS)] = atoms.embedding[atom, lanes(0)] if atom >= 0 else splat(0.0)
        for at in vectors(0, candidates.features.shape[1]):
            work.sums[k, at + _OF_CANDIDATE] = candidates.features[k, at]
        for at in vectors(0, N_INPUTS):
            work.inputs[k, at] = _squash(work.sums[k, at])
    _dense(net.own, work.inputs, work.state, count, _RECTIFIED)
    _dense(net.as_other, work.state, work.as_other, count, _LINEAR)
    _dense(net.as_self, work.state, work.hidden, count, _LINEAR)
    for k in range(count):
        _compare(net, k, count, candidates.pairs, work)
    _dense(net.joint, work.state, work.hidden, count, _RECTIFIED)
    _dense(net.output, work.hidden, candidates.outputs, count, _LINEAR)


@helper
def _squash(x: Vector) -> Vector:
    size = log2(1.0 + abs(x))
    return where(x < 0.0, -size, size)


@stage
def _dense(layer: Floats2, x: Floats2, out: Floats2, n_rows: int, floor: float) -> None:
    """out[:n_rows] = max(x @ layer[:-1] + layer[-1], floor)

    Four rows share each weight that is loaded, so up to three more are overwritten.
    """
    n_inputs = len(layer) - 1
    for at in register_pairs(0, layer.shape[1]):
        for row in range(0, n_rows, 4):
            a = b = c = d = layer[n_inputs, at]
            for i in range(n_inputs):
                a, b = a + layer[i, at] * x[row, i], b + layer[i, at] * x[row + 1, i]
                c, d = c + layer[i, at] * x[row + 2, i], d + layer[i, at] * x[row + 3, i]
            out[row, at], out[row + 1, at] = maximum(a, floor), maximum(b, floor)
            out[row + 2, at], out[row + 3, at] = maximum(c, floor), maximum(d, floor)


@helper
def _compare(net: Classifier, k: int, count: int, pairs: Floats3, work: Activations) -> None:
    """Put g[k] after h[k]."""
    for j in range(count):
        work.inputs[j, lanes(0)] = _squash(pairs[k, j, lanes(0)])
    _dense(net.pair, work.inputs, work.outputs, count, _LINEAR)
    for at in vectors(0, net.pair.shape[1]):
        highest = splat(0.0)
        for j in range(count):
            if j != k:
                highest = maximum(
                    work.hidden[k, at] + work.as_other[j, at] + work.outputs[j, at], highest
                )
        work.state[k, at + net.own.shape[1]] = highest
