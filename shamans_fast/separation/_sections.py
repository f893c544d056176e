"""A recording that is too long to hold, and comes in sections of some tens of seconds."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from .._input.playback import Canceller
from .._input.recording import Recording
from .._input.setup import Setup
from .._localizer import Pipeline, result_of
from .._methods.default.method import Shamans
from .._methods.picking import silence
from .._result import Result
from .._support import checks
from .._support.notices import Notices
from .._support.workers import SERIAL


def located(pipeline: Pipeline, sections: Iterator[np.ndarray], n_src: int | None) -> Result:
    """The default method joins their chunks as it does a recording's. The others need it whole."""
    plan, first = pipeline.for_audio, [*islice(sections, 2)]
    setup, whole = plan.setup, plan.prepared()[0]
    if len(first) < 2 or not isinstance(whole, Shamans):
        return pipeline(
            np.concatenate([*first, *sections] or [np.zeros((0, max(setup.channels)))]), n_src
        )
    n_src, heard, notices, n_frames = setup.checked_count(n_src), [], Notices(), 0
    for section in filter(lambda audio: len(audio) >= setup.n_fft, chain(first, sections)):
        recording = Recording(section, setup, by_frame=True)
        if live := tuple(recording.microphones):
            method, whitening = plan.prepared(live if len(live) < setup.n_microphones else ())
            assert isinstance(method, Shamans)
            recording.whiten(whitening)
            for chunk, summary in method.heard(recording, n_src, SERIAL):
                level = chunk.level - 2 * recording.log2_gain
                heard.append(
                    (chunk._replace(first_frame=n_frames + chunk.first_frame, level=level), summary)
                )
            notices.note(
                [*recording.plain_flaws, *recording.flaws(True, bool(pipeline.options.band))], 0
            )
        n_frames += recording.n_frames
    sources, alpha, doubt = (
        whole.concluded(heard, n_src) if heard else (silence(len(setup.grid)), None, None)
    )
    for flaw in notices.due or filter(None, [doubt]):
        checks.warn(str(flaw))
    return result_of(sources, alpha, setup)


def microphone_rows(sections: Iterable[np.ndarray], setup: Setup) -> Iterator[np.ndarray]:
    """Float32 (microphones, samples), without the playback."""
    canceller, width = Canceller.offline(setup) if setup.playback else None, 0
    for section in sections:
        audio = checks.finite_array("x", section)[:, setup.columns(section.shape[1])]
        if canceller and not width:
            canceller.prime(audio)
        width = audio.shape[1]
        yield (canceller.push(audio)[:, :-1] if canceller else audio).T.astype(np.float32)
    if canceller and canceller.wait:
        yield canceller.push(np.zeros((canceller.wait, width)))[:, :-1].T
