"""`localize`, and the `Localizer` that does its set-up once."""

import math
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from ._arrays.steering import SteeringVectors
from ._input.layouts import numeric_audio
from ._input.noise import steering_for, with_noise
from ._input.recording import Recording
from ._input.setup import Setup, make_setup, without_z
from ._methods import Method, make_method
from ._methods.options import Options, parse_options
from ._methods.picking import Sources, silence
from ._result import Result
from ._support import checks
from ._support.notices import Problem
from ._support.snapshot import Snapshot
from ._support.workers import Workers
from ._typing import LocalizerOptions, OtherOptions, Unpack

_MOST_KEPT_BYTES = 16 << 20  # Of a bare array. Its copy and its set-up outlive the call.


def prepare(
    setup: Setup, options: Options, microphones: list[int]
) -> tuple[Method, np.ndarray | None]:
    """The method for these microphones, and the factors that whiten a known noise in them."""
    if len(setup.needed) == 3 < setup.n_microphones and microphones[:4] != [0, 1, 2, 3]:
        setup = without_z(setup, options)
    steering, whitening = steering_for(setup, microphones)
    return make_method(steering, setup.space, options), whitening


def result_of(
    sources: Sources,
    alpha: float | None,
    setup: Setup,
    time: float | None = None,
    track_ids: np.ndarray | None = None,
) -> Result:
    """`Result`, made in a fraction of the time."""
    for array in *sources, track_ids, setup.mics:
        if array is not None:
            array.setflags(write=False)
    vectors, indices, strength, spectrum, uncertainty = sources
    return Result._of(
        vectors=vectors,
        indices=indices,
        strength=strength,
        spectrum=spectrum,
        alpha=alpha,
        grid=setup.grid,
        mics=setup.mics,
        time=time,
        track_ids=track_ids,
        uncertainty=uncertainty,
    )


class Plan:
    """One frame length, and the method for it."""

    def __init__(self, setup: Setup, options: Options) -> None:
        self.setup, self._options = setup, options
        self._prepared: dict[tuple[int, ...], tuple[Method, np.ndarray | None]] = {}

    def prepared(self, live: tuple[int, ...] = ()) -> tuple[Method, np.ndarray | None]:
        """For all microphones, or some. Threads that race here make equal ones, so need no lock."""
        if (found := self._prepared.get(live)) is None:
            found = prepare(self.setup, self._options, [*(live or range(self.setup.n_microphones))])
            whole = {(): self._prepared[()]} if () in self._prepared else {}
            self._prepared = whole | {live: found}
        return found


class Pipeline:
    """From a recording to a `Result`, for options that are checked already."""

    def __init__(
        self, svs: SteeringVectors | ArrayLike, options: Options, noise: ArrayLike | None = None
    ) -> None:
        def planned(longest_hop: float) -> Plan:
            return Plan(with_noise(make_setup(svs, options, longest_hop), noise), options)

        self.options, self.for_audio = options, planned(math.inf)
        if self.for_audio.setup.is_wide:
            # An STFT, or a very short clip, comes in the frames that `svs` states. Only the
            # default method lengthens, and it refuses nothing, so either plan can wait.
            self._as_stated = planned(0.0)
        else:
            self._as_stated = self.for_audio
            self._as_stated.prepared()
        self.setup = self._as_stated.setup
        self._widths = [*self.setup.channels]

    def __call__(self, x: ArrayLike, n_src: int | None) -> Result:
        return self.located(x, n_src)[0]

    def located(self, x: ArrayLike, n_src: int | None) -> tuple[Result, Recording]:
        result, recording, flaws = self.examined(x, n_src)
        for flaw in flaws:
            checks.warn(str(flaw))
        return result, recording

    def examined(self, x: ArrayLike, n_src: int | None) -> tuple[Result, Recording, list[Problem]]:
        """With the flaws, of which nothing has been said."""
        x, options = numeric_audio("x", x, self._widths, allow_complex=True), self.options
        is_audio = x.dtype.kind != "c" and max(x.shape, default=0) >= self.for_audio.setup.n_fft
        plan = self.for_audio if is_audio else self._as_stated
        setup, (method, whitening) = plan.setup, plan.prepared()
        n_src = setup.checked_count(n_src)
        with Workers(options.threads) as workers:
            recording = Recording(x, setup, workers, by_frame=method.by_frame)
            if not recording.microphones:
                return result_of(silence(len(setup.grid)), None, setup), recording, []
            if len(recording.microphones) < setup.n_microphones:
                method, whitening = plan.prepared(tuple(recording.microphones))
            recording.whiten(whitening)
            sources, alpha, doubt = method.locate(recording, n_src, workers)
            recording.release()
        has_source = len(sources.strength) > 0 and sources.strength[0] >= method.threshold
        # Whoever chose a band, and found something there, knows of the rest.
        flaws: dict[str, Problem] = {}
        for flaw in recording.flaws(has_source or bool(doubt), has_source and bool(options.band)):
            flaws.setdefault(flaw.kind, flaw)
        found = [*flaws.values()] or ([doubt] if doubt else [])  # A flaw explains the doubt.
        return result_of(sources, alpha, setup), recording, recording.plain_flaws + found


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
    - `threads`: how many to use on a large job; 1 by default.

    For "shamans" and "music": `noise`, a recording of a steady unwanted sound alone, in any form
    that `x` takes. That sound is then not reported, and masks others far less.
    For "paper": `alpha` (estimated), `beta` (1), `sparsity` (its λ, 0.001), `n_iter` and `p` (1).
    "shamans" takes these too, and then starts from the paper's fit; `refine=False` stops there.
    For "music": `subspace`, the signal subspace's size (`n_src`), and `normalize` (True), which
    gives each frequency an equal vote.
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
