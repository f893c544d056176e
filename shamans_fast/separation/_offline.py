"""`separate`, and what it returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.steering import SteeringVectors
from .._frontend.recording import Recording
from .._frontend.setup import Setup
from .._frontend.validation import numeric_audio
from .._geometry.grid import Grid
from .._localizer import kept_pipeline, result_of
from .._methods.options import parse_options
from .._methods.picking import Sources, unknown
from .._result import Result
from .._support import checks
from .._support.frozen import Frozen
from .._typing import LocalizerOptions, Unpack
from ..errors import InputError
from ._chunks import Separator
from ._frames import Framing
from ._priors import Priors

MOST_SOURCES = 32
_SAME_SEAT = np.cos(np.radians(1.0))
_NOISE_BLOCKS = 2  # Up to 8 s.


@dataclass(frozen=True, repr=False, eq=False)
class Separation(Frozen):
    """`audio` is float32 (samples, sources), aligned with the input and at its rate `fs`.

    Its columns have the order of `sources`. `turns` are (source, start, stop) in seconds, by start.
    """

    audio: np.ndarray
    fs: float
    sources: Result
    turns: tuple[tuple[int, float, float], ...]

    def __repr__(self) -> str:
        azimuth = self.sources.azimuth.round(1).tolist()
        return f"Separation({len(self.audio) / self.fs:.2f} s, azimuth={azimuth})"


def separate(
    x: ArrayLike,
    svs: SteeringVectors,
    n_src: int | None = None,
    *,
    directions: Grid | None = None,
    dereverberate: bool = True,
    **options: Unpack[LocalizerOptions],
) -> Separation:
    """Give each source its own audio, as the first working microphone would hear it alone and near.

    `x` is audio, and it, `n_src` and the options are as in `localize`. `directions` are known
    seats, in place of localizing. Integer PCM comes back on a full scale of 1.
    """
    job = Job(x, svs, n_src, directions, dereverberate, options)
    audio, filled = np.zeros((job.n_samples, len(job.sources)), np.float32), 0
    for block in job.blocks():
        audio[filled : filled + len(block)] = block
        filled += len(block)
    audio.setflags(write=False)
    return Separation(audio, job.fs, job.sources, job.turns())


class Job:
    """All that `separate` and its command do, but for keeping the audio. It locates at once."""

    def __init__(
        self,
        x: Any,
        svs: SteeringVectors,
        n_src: int | None,
        directions: Grid | None,
        dereverberate: bool,
        options: Mapping[str, Any],
    ) -> None:
        checked = parse_options(options, "directions", "dereverberate")
        dereverberate = checks.flag("dereverberate", dereverberate)
        pipeline = kept_pipeline(checked_array(svs), checked, options.get("noise"))
        setup = pipeline.setup
        x = audio_only("x", x, setup)
        known = None if directions is None else _seats(directions, n_src, setup)
        # Even at known seats, locating shows the input's flaws, and it costs little.
        found, self._recording = pipeline.located(x, checked_count(None if directions else n_src))
        self.sources = found if known is None else known
        self.fs, self.n_samples = setup.fs, self._recording.n_samples
        if not len(self.sources):
            checks.warn(
                "no source was found, so there is no audio; give n_src, or a lower threshold"
            )
        framing = Framing(setup.fs)
        priors = Priors(svs, framing, checked.band)
        noise = noise_spectra(options.get("noise"), setup, framing, priors)
        self._separator = Separator(framing, priors, self.sources.vectors, noise, dereverberate)
        self.turns = self._separator.turns  # They are complete once all `blocks` are taken.

    def blocks(self) -> Iterator[np.ndarray]:
        """Of (samples, sources) audio."""
        if len(self.sources):
            yield from self._separator(self._recording.passages())
        self._recording.release()


def checked_count(n_src: int | None) -> int | None:
    return None if n_src is None else checks.integer("n_src", n_src, 1, MOST_SOURCES)


def checked_array(svs: SteeringVectors) -> SteeringVectors:
    if not isinstance(svs, SteeringVectors):
        raise InputError(f"svs is {type(svs).__name__}; separation needs SteeringVectors")
    return svs


def audio_only(name: str, x: ArrayLike, setup: Setup) -> np.ndarray:
    x = numeric_audio(name, x, [*setup.channels], allow_complex=True)
    if x.dtype.kind in "iu" and x.itemsize > 4:  # From a list, say. No PCM is so wide.
        return x.astype(float)
    if x.dtype.kind == "c":
        raise InputError(
            f"{name} is an STFT, but separation needs longer frames of its own, and gives audio "
            "that is aligned with the input; give the audio itself"
        )
    return x


def noise_spectra(
    noise: ArrayLike | None, setup: Setup, framing: Framing, priors: Priors
) -> np.ndarray | None:
    if noise is None:
        return None
    recording = Recording(audio_only("noise", noise, setup), setup.for_noise())
    rows = np.hstack([p.audio[priors.used] for p in islice(recording.passages(), _NOISE_BLOCKS)])
    return framing.spectra(np.pad(rows, [(0, 0), (framing.lead, -rows.shape[1] % framing.hop)]))


def _seats(directions: Grid, n_src: int | None, setup: Setup) -> Result:
    """The `Result` for known directions, in their order."""
    if not isinstance(directions, Grid):
        raise InputError(
            f"directions is {type(directions).__name__}; give a Grid, such as "
            "Grid.from_angles([30, 150])"
        )
    vectors, count = directions.vectors, len(directions)
    checks.integer("the number of directions", count, 1, MOST_SOURCES)
    if n_src not in (None, count):
        raise InputError(f"n_src={n_src} does not match the {count} directions; leave it out")
    for first, second in np.argwhere(np.triu(vectors @ vectors.T > _SAME_SEAT, 1)):
        raise InputError(
            f"directions {first} and {second} (counted from 0) are the same; name each seat once"
        )
    indices, spectrum = (vectors @ setup.grid.vectors.T).argmax(axis=1), np.zeros(len(setup.grid))
    spectrum[indices] = 1.0
    return result_of(
        Sources(vectors, indices, np.ones(count), spectrum, unknown(count)), None, setup
    )
