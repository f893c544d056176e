"""Taking the vote from what is left of the playback."""

import numpy as np

from .._support.notices import Problem
from ..kernels.flaws.residue import ALIKE, distrust
from ..kernels.layout import Planar, floats, padded
from ..kernels.spectra.transposition import transposed
from .planar import with_trust
from .playback import Canceller
from .setup import Setup
from .stft import Stft

_JUDGED = 2.5  # Seconds over which the residue is judged.
_MOST_LEFT = 0.1  # The share of bins that may sound like the loudspeaker, beyond chance.

_LEFT_OVER = Problem(
    "residue",
    (),
    "much of the playback is left after cancelling it, which can give false sources",
    "lower the volume if the loudspeaker distorts, play and record with one sound card, and check "
    "that playback names only the loopback",
)


class Residue:
    """For one stream, or one chunk of a recording."""

    def __init__(self, setup: Setup, canceller: Canceller, mics: list[int]) -> None:
        self._setup, self._canceller, self._mics = setup, canceller, mics
        echo, bins = setup.n_microphones, setup.bins
        self._stft = Stft(echo + 1, np.array([0, echo], np.int64), setup.n_fft, bins)
        self._held, self._weights = floats(padded(len(bins))), floats(2, padded(len(bins)))
        self._weights[:, : len(bins)] = (np.array(bins) / bins.stop) ** [[0], [2]] / len(bins)
        self._left, self._flaws = 0.0, list[Problem]()

    def trusted(self, spectra: Planar, audio: np.ndarray, by_frame: bool) -> Planar:
        """`spectra` are those of `audio`, which the canceller gave."""
        if self._canceller.lag is None:
            return spectra
        setup, speakers = self._setup, self._canceller.speakers(self._mics)
        data = (spectra if by_frame else transposed(spectra)).data
        trust = np.empty((len(data), data.shape[3]), np.float32)
        parts = self._stft(audio).spectra.data
        left = distrust(data, speakers, parts, self._weights, self._held, trust)
        kept = max(1.0 - len(audio) / (_JUDGED * setup.fs), 0.0)
        self._left = left = kept * self._left + (1.0 - kept) * left
        if left > _MOST_LEFT and left > _MOST_LEFT + _chance(speakers, setup, self._mics):
            self._left, self._flaws = 0.0, [_LEFT_OVER]
        return with_trust(spectra, trust, by_frame)

    def flaws(self) -> list[Problem]:
        """Those that `trusted` has met since the last call."""
        flaws, self._flaws = self._flaws, []
        return flaws


def _chance(speakers: np.ndarray, setup: Setup, mics: list[int]) -> float:
    """How much of the band's upper half can sound like a loudspeaker for a source elsewhere."""
    upper = slice(len(setup.bins) // 2, len(setup.bins), 4)
    vectors = setup.steering[upper, mics, :, : len(setup.space.searched) : 4]
    vectors = vectors[:, :, 0] + 1j * vectors[:, :, 1]
    conjugates = speakers[:, :, 0, upper] - 1j * speakers[:, :, 1, upper]
    products = np.abs(conjugates.transpose(2, 0, 1) @ vectors).max(axis=1)
    is_alike = products**2 > ALIKE * (np.abs(vectors) ** 2).sum(axis=1)
    return float(np.quantile(is_alike.mean(axis=0), 0.75))
