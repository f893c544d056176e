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
from .._io.files import FilePath
from .._localizer import kept_pipeline, result_of
from .._methods.base import Sources, unknown
from .._methods.options import parse_options
from .._result import Result
from .._support import checks
from .._support.frozen import Frozen
from .._support.loading import no_fork
from .._typing import LocalizerOptions, Unpack
from ..errors import InputError
from . import _speech
from ._chunks import Separator
from ._frames import Framing
from ._priors import Priors
from ._turns import Turns, occupants, overlaps

MOST_SOURCES = 32
_SAME_SEAT = np.cos(np.radians(1.0))
_NOISE_BLOCKS = 2  # Up to 8 s.
Turn = tuple[int, float, float]


@dataclass(frozen=True, repr=False, eq=False)
class Separation(Frozen):
    """`audio` is float32 (samples, sources), aligned with the input and at its rate `fs`.

    Its columns have the order of `sources`. `turns` are (source, start, stop) in seconds, by start.
    """

    audio: np.ndarray
    fs: float
    sources: Result
    turns: tuple[Turn, ...]

    def plot(self, path: FilePath | None = None, *, ax: Any = None) -> Any:
        """Draw who sounded when, as `Result.plot` draws where."""
        with no_fork:
            from .._plot import plot_turns

        return plot_turns(self.turns, self.sources.azimuth, len(self.audio) / self.fs, path, ax)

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
    speech_only: bool = False,
    **options: Unpack[LocalizerOptions],
) -> Separation:
    """Give each source its own audio, as the first working microphone would hear it alone and near.

    `x` is audio, and it, `n_src` and the options are as in `localize`. `directions` are known
    seats, which give the columns. Otherwise `speech_only` leaves out what is not speech. Integer
    PCM comes back on a full scale of 1.
    """
    job = Job(x, svs, n_src, options, directions, dereverberate, speech_only)
    audio, filled = np.zeros((job.n_samples, len(job.sources)), np.float32), 0
    for block in job.blocks():
        audio[filled : filled + len(block)] = block
        filled += len(block)
    columns, sources, turns = job.outcome()
    audio = audio if len(columns) == audio.shape[1] else audio.take(columns, axis=1)
    audio.setflags(write=False)
    return Separation(audio, job.fs, sources, turns)


class Job:
    """All that `separate` and its command do, but for keeping the audio. It locates at once."""

    def __init__(
        self,
        x: Any,
        svs: SteeringVectors,
        n_src: int | None,
        options: Mapping[str, Any],
        directions: Grid | None = None,
        dereverberate: bool = True,
        speech_only: bool = False,
    ) -> None:
        checked = parse_options(options, "directions", "dereverberate", "speech_only")
        dereverberate = checks.flag("dereverberate", dereverberate)
        pipeline = kept_pipeline(checked_array(svs), checked, options.get("noise"))
        setup = pipeline.setup
        x = audio_only("x", x, setup)
        speech_only, self._n_src = checked_speech_only(speech_only), checked_count(n_src)
        self._is_named = directions is not None
        known = None if directions is None else _result_at(checked_seats(directions, n_src), setup)
        # With named seats or `speech_only`, unwanted sources are modelled too, so all are counted.
        found, self._recording = pipeline.located(x, None if directions or speech_only else n_src)
        if n_src and n_src > len(found) and speech_only and not directions:
            found, self._recording = pipeline.located(x, n_src)
        self.sources, others = found, found.vectors[:0]
        if known is not None:
            taken = occupants(
                known.vectors, found.vectors, setup.space.projection, checked.seat_width
            )
            self.sources, others = known, np.delete(found.vectors, [k for k in taken if k >= 0], 0)
        self._setup, self.fs, self.n_samples = setup, setup.fs, self._recording.n_samples
        framing, vectors = Framing(setup.fs), self.sources.vectors
        priors = Priors(svs, framing, checked.band)
        noise = noise_spectra(options.get("noise"), setup, framing, priors)
        self._separator = Separator(framing, priors, vectors, others, noise, dereverberate)
        self._detectors = [_speech.SpeechDetector(self.fs) for _ in vectors if speech_only]
        self._speech = Turns(len(self._detectors), _speech.FRAME, 0.0)

    def blocks(self) -> Iterator[np.ndarray]:
        """Of (samples, sources) audio."""
        for block in self._separator(self._recording.passages()) if len(self.sources) else []:
            if self._detectors:
                flags = [judge(x) for judge, x in zip(self._detectors, block.T, strict=True)]
                self._speech.add(np.array(flags, bool).T)
            yield block
        self._recording.release()

    def outcome(self) -> tuple[list[int], Result, tuple[Turn, ...]]:
        """Once all `blocks` are taken: the columns that are kept, their sources, and the turns."""
        whole = [(0.0, self.n_samples / self.fs)]
        spans = [overlaps(own, whole) for own in self._separator.turns.spans]
        for k, detector in enumerate(self._detectors):
            is_wanted = detector.is_speech or self._is_named
            spans[k] = overlaps(spans[k], self._speech.spans[k]) if is_wanted else []
        keeps_all = self._is_named or (self._n_src and not self._detectors)
        columns = [k for k, own in enumerate(spans) if own or keeps_all][: self._n_src]
        if not columns:
            kind = "speech" if self._detectors else "source"
            checks.warn(
                f"no {kind} was found, so there is no audio; give n_src, or a lower threshold"
            )
        turns = [
            (new, round(start, 3), min(round(stop, 3), whole[0][1]))
            for new, old in enumerate(columns)
            for start, stop in spans[old]
        ]
        found = self.sources
        parts = (part[columns] for part in (found.vectors, found.indices, found.strength))
        kept = Sources._make([*parts, found.spectrum, found.uncertainty[columns]])
        return (
            columns,
            result_of(kept, found.alpha, self._setup),
            (*sorted(turns, key=lambda t: t[1]),),
        )


def checked_speech_only(value: bool) -> bool:
    """The model is loaded now, so that a missing extra stops the job before it starts."""
    return checks.flag("speech_only", value) and bool(_speech.model())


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


def checked_seats(directions: Grid, n_src: int | None) -> Grid:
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
    return directions


def _result_at(directions: Grid, setup: Setup) -> Result:
    vectors, count = directions.vectors, len(directions)
    indices, spectrum = (vectors @ setup.grid.vectors.T).argmax(axis=1), np.zeros(len(setup.grid))
    spectrum[indices] = 1.0
    return result_of(
        Sources(vectors, indices, np.ones(count), spectrum, unknown(count)), None, setup
    )
