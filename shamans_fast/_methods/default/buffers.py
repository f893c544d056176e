"""The default method's buffers, planned once. `kernels.records` says what each holds."""

from typing import NamedTuple

import numpy as np

from ...kernels import records
from ...kernels.layout import LANES, SILENT, floats, padded, scratch
from ...kernels.records import BAND, CONTEXT, LAGS, MOST_CANDIDATES, MOST_PICKS
from ...kernels.tuning import TUNING
from .array import Array


class Plan(NamedTuple):
    """Up to `block` frames are heard at a time. Floors look back `span`, and the judge `window`."""

    n_bins: int
    n_bands: int
    n_channels: int
    n_pairs: int  # Of opposite microphones.
    width: int  # The padded number of directions.
    block: int
    span: int
    window: int

    @property
    def n_bytes(self) -> int:
        """Of the buffers that grow with the grid."""
        return 4 * self.width * (2 * self.n_bands * self.window + (3 + MOST_PICKS) * self.n_bins)


def plan_for(array: Array, block: int, span: int, window: int) -> Plan:
    n_bins, n_channels, _, width = array.response.steering.shape
    n_bands, n_pairs = len(array.response.evenness), len(array.response.partners)
    return Plan(n_bins, n_bands, n_channels, n_pairs, width, block, span, window)


def _integers(length: int) -> np.ndarray:
    return np.zeros(length, np.int64)


def new_state(plan: Plan) -> records.State:
    n_bins, n_bands, n_channels, n_pairs, width, block, span, window = plan
    bins, n_tiles, most = padded(n_bins), padded(n_bands * window), MOST_CANDIDATES
    history = scratch(max(span, block + LAGS), bins + 2 * LANES)
    history.fill(2 * SILENT)
    # An odd number of vectors keeps the entries from competing for the same places in the cache.
    sums, covariance, metric, excess = floats(4, n_channels, n_channels, 2, bins | LANES)
    exponents, residual, norms = scratch(3, n_bins, width)
    return records.State(
        counts=_integers(records.N_COUNTS),
        levels=records.Levels(
            floats(n_channels, bins),
            floats(n_bands, padded(n_channels)),
            history,
            *scratch(2, block, bins),
            *floats(4, bins),
        ),
        background=records.Background(
            sums=sums,
            covariance=covariance,
            purity=floats(bins),
            metric=metric,
            norms=scratch(n_bins, width),
            rows=scratch(LANES, n_channels, 2, LANES),
            blocks=scratch(n_pairs, n_pairs, 3, LANES),
        ),
        onsets=records.Onsets(
            kappa=scratch(block, bins),
            trust=scratch(n_bands, block),
            last_trust=floats(n_bands),
            tally=floats(2),
            bin_biases=scratch(TUNING.onset_units, bins),
            band_biases=scratch(n_bands, LANES),
            rows=_integers(LAGS + 1),
        ),
        tiles=records.Tiles(
            likelihood=floats(1, n_tiles, width),
            score=scratch(n_tiles, width),
            weight=floats(1, n_tiles),
            frame=_integers(n_tiles),
            peak=_integers(n_tiles),
            traits=floats(n_tiles, 2 * LANES),
        ),
        tile_work=records.TileWork(
            frames=_integers(block + 1),
            slots=_integers(block),
            trusted=_integers(block + 1),
            kappa=scratch(block, BAND),
            trust=floats(padded(block)),
            gains=floats(n_channels, padded(block)),
            probes=scratch(block, n_channels + 1, 2, BAND),
        ),
        picks=records.Picks(
            direction=_integers(MOST_PICKS),
            votes=floats(MOST_PICKS),
            surface=floats(MOST_PICKS, width),
            traits=floats(MOST_PICKS, n_bins, LANES),
            weight=floats(bins),
            embedding=floats(MOST_PICKS, LANES),
        ),
        fit_work=records.FitWork(
            excess=excess,
            exponents=exponents,
            residual=residual,
            norms=norms,
            columns=scratch(MOST_PICKS - 1, n_bins, width),
            shared=floats(7, bins + 2 * LANES),
        ),
        found=records.Candidates(
            direction=_integers(most),
            pick=_integers(most),
            mass=floats(most),
            evidence=floats(most),
            place=floats(most, 3),
            timing=floats(most, 2),
            traits=floats(most, LANES),
            pairs=floats(most, most, LANES),
            verdict=floats(most, LANES),
        ),
        contest=records.Contest(
            weight=floats(1, n_tiles),
            used=_integers(n_tiles + 1),
            start=floats(width),
            measure=floats(width),
            free=floats(2, width),
            scores=floats(n_tiles, most),
            winner=_integers(n_tiles),
            won=floats(window + 2 * CONTEXT, most),
            frame_scores=floats(window, most),
            surface=floats(most, width),
            links=floats(4, most, most),
            moments=floats(most, LANES),
            neighbours=_integers(width),
            equations=np.zeros((4, 5)),
            lanes=floats(LANES),
        ),
        judge_work=floats(records.JUDGE_ROWS, records.JUDGE_WIDTH),
        report=records.Report(np.zeros((most, 9)), np.zeros((most, 4)), np.zeros(5)),
    )
