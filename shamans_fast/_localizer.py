"""`localize`, and the `Localizer` that does its set-up once."""

import math
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from ._arrays.steering import SteeringVectors
from ._frontend.noise import with_noise
from ._frontend.recording import Recording
from ._frontend.setup import Setup, make_setup
from ._frontend.validation import numeric_audio
from ._methods import Method
from ._methods.base import Sources
from ._methods.options import Options, parse_options
from ._result import Result
from ._support import checks
from ._support.frozen import Snapshot
from ._support.notices import distinct
from ._support.workers import Workers
from ._typing import LocalizerOptions, OtherOptions, Unpack

_MOST_KEPT_BYTES = 16 << 20  # Of a bare array. Its copy and its set-up outlive the call.


def result_of(sources: Sources, alpha: float | None, setup: Setup) -> Result:
    return Result(*sources[:4], alpha, setup.grid, setup.mics, uncertainty=sources.uncertainty)


class Methods:
    """The method for each set of microphones that work, of which the last few are kept."""

    def __init__(self, setup: Setup, options: Options) -> None:
        self.setup, self._options = setup, options
        self._everyone = tuple(range(setup.n_microphones))
        self._prepared: dict[tuple[int, ...], Method] = {}

    def __call__(self, working: tuple[int, ...] = ()) -> Method:
        """By default for all. Threads that race here make equal ones, so they need no lock."""
        working, known = working or self._everyone, self._prepared
        if (method := known.get(working)) is None:
            method = self.setup.method(self._options, working)
            whole = {mics: known[mics] for mics in known.keys() & {self._everyone}}
            self._prepared = whole | {working: method}
        return method


class Pipeline:
    """From a recording to a `Result`, for options that are checked already."""

    def __init__(
        self, svs: SteeringVectors | ArrayLike, options: Options, noise: ArrayLike | None = None
    ) -> None:
        def methods(longest_hop: float) -> Methods:
            return Methods(with_noise(make_setup(svs, options, longest_hop), noise), options)

        if options.seat_width != Options.seat_width and not options.is_default:
            checks.warn("seat_width has no effect on a recording with this method; leave it out")
        self.options = options
        self.for_audio = self._as_stated = methods(math.inf)
        if self.for_audio.setup.is_wide:
            # An STFT, or a very short clip, comes in the frames that `svs` states. Only the
            # default method lengthens them, and it refuses nothing, so both methods can wait.
            self._as_stated = methods(0.0)
        else:
            self.for_audio()
        self.setup = self._as_stated.setup

    def __call__(self, x: ArrayLike, n_src: int | None) -> Result:
        result, recording = self.located(x, n_src)
        recording.release()
        return result

    def located(self, x: ArrayLike, n_src: int | None) -> tuple[Result, Recording]:
        x = numeric_audio("x", x, [*self.setup.channels], allow_complex=True)
        is_audio = x.dtype.kind != "c" and max(x.shape, default=0) >= self.for_audio.setup.n_fft
        methods = self.for_audio if is_audio else self._as_stated
        setup, method = methods.setup, methods()
        n_src, recording = setup.checked_count(n_src), Recording(x, setup)
        # The echo canceller, and a file that is read as it goes, take the chunks in their order.
        is_serial = setup.playback or not isinstance(x, np.ndarray)
        with Workers(
            1 if is_serial and len(recording.chunks) > 1 else self.options.threads
        ) as workers:
            sources, alpha, warning = method.locate(recording, methods, n_src, workers)
        problems = recording.problems()
        # Whoever chose a band, and found something there, knows of the rest.
        if self.options.band and sources.strength.max(initial=0.0) >= method.threshold:
            problems = [problem for problem in problems if problem.kind != "band"]
        for problem in distinct([*problems, warning]) if warning else problems:
            checks.warn(str(problem))
        return result_of(sources, alpha, setup), recording


class Localizer:
    """`localize` with the set-up done once. Picklable, and safe to share between threads.

    Options for every method:

    - `method`: "shamans", "paper", "srp-phat" or "music".
    - `fs`: the input's sample rate, if it is not that of `svs`.
    - `band`: (low, high) in hertz; by default 100 Hz to just under 8 kHz, where speech is.
    - `threshold`: the `strength` that a source needs to be counted when `n_src` is None.
      Lower finds quieter talkers, and more ghosts. The default depends on the method.
    - `playback`: the channels of the input that hold what the device itself plays. They are no
      microphones, and that sound is taken out of the others.
    - `seat_width`: directions within this many degrees that never sound at once are one source;
      25 by default, and 0 turns that off. Without a stream, only "shamans" can tell.
    - `threads`: how many to use on a large job; 1 by default.

    For "shamans" and "music": `noise`, a recording of a steady unwanted sound alone, in any form
    that `x` takes. That sound is then not reported, and masks others far less.
    For "paper": `alpha` (estimated), `beta` (1), `sparsity` (its λ, 0.001), `n_iter` and `p` (1).
    "shamans" takes these too if `refine=False`, which gives the paper's fit of the reliable bins.
    For "music": `subspace`, the signal subspace's size (`n_src`), and `normalize` (True), which
    gives each frequency an equal weight.
    """

    def __init__(
        self, svs: SteeringVectors | ArrayLike, **options: Unpack[LocalizerOptions]
    ) -> None:
        self._pipeline = Pipeline(svs, parse_options(options), options.get("noise"))

    def __call__(self, x: ArrayLike, n_src: int | None = None) -> Result:
        """Locate `n_src` sources in `x`, or as many as there are. See `localize`."""
        return self._pipeline(x, n_src)

    def __repr__(self) -> str:
        method, count = self._pipeline.options.method, len(self._pipeline.setup.grid)
        return f"Localizer(method={method!r}, {count} directions)"


class _LastUsed:
    """The set-ups that `localize` keeps. Each is replaced whole, so threads need no lock."""

    def __init__(self) -> None:
        self._by_vectors: WeakKeyDictionary[SteeringVectors, Pipeline] = WeakKeyDictionary()
        self._bare: tuple[Snapshot, Pipeline] | None = None

    def pipeline(self, svs: SteeringVectors | ArrayLike, options: Options) -> Pipeline:
        if isinstance(svs, SteeringVectors):  # They are frozen, so their last set-up still holds.
            last = self._by_vectors.get(svs)
            if last is None or last.options != options:
                last = self._by_vectors[svs] = Pipeline(svs, options)
            return last
        if type(svs) is not np.ndarray or svs.dtype.kind != "c" or svs.nbytes > _MOST_KEPT_BYTES:
            return Pipeline(svs, options)
        bare = self._bare
        if bare is None or bare[1].options != options or not bare[0].matches(svs):
            snapshot = Snapshot(svs)
            bare = self._bare = snapshot, Pipeline(snapshot.array, options)
        return bare[1]


_last_used = _LastUsed()


def kept_pipeline(
    svs: SteeringVectors | ArrayLike, options: Options, noise: ArrayLike | None
) -> Pipeline:
    return Pipeline(svs, options, noise) if options.noise else _last_used.pipeline(svs, options)


def localize(
    x: ArrayLike,
    svs: SteeringVectors | ArrayLike,
    n_src: int | None = None,
    *,
    method: str = "shamans",
    fs: float | None = None,
    band: tuple[float, float] | None = None,
    alpha: float | None = None,
    **options: Unpack[OtherOptions],
) -> Result:
    """Tell where the sounds in one recording come from.

    `x` is real audio, (samples, channels) or (channels, samples), float or integer PCM; or a
    complex STFT (channels, bins, frames). It is never modified. `svs` is a `SteeringVectors`;
    or, beside an STFT, a complex (bins, directions, channels) array, whose directions are taken
    as equal steps round a circle from 0 degrees.

    With `n_src`, that many distinct directions come back, unless `x` is silent. With None, the
    sources are counted. `Localizer` lists the options.
    """
    given = {**options, "method": method, "fs": fs, "band": band, "alpha": alpha}
    return kept_pipeline(svs, parse_options(given), options.get("noise"))(x, n_src)
