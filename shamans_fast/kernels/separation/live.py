"""One block of a live separation, from samples to samples."""

from typing import NamedTuple

from ..algebra.loops import vectors
from ..compiler.decorators import helper, kernel
from ..layout import TINY
from ..stft.frames import StftPlan, add_inverse, stft
from ..vectors.arrays import Complexes3, Doubles1, Floats1, Floats2, Ints1
from ..vectors.primitives import leading, trailing
from .beamformer import Beamformer, apply_filters, design_filters
from .mixture import Masks, Mixture, add_to_classes, assign_bins, fit_classes, weigh_bins
from .prediction import Predictor, add_frames, solve_filters, subtract_prediction

BLOCK = 2  # Frames.
FADING = 0.01  # Of a class's sums, in a frame that is wholly its own.
KEPT, LOADING = 0.97, 3e-3  # Of the prediction's sums, each time that it is solved.
QUIET = 0.03  # The least gain of a source that is not silent.
AUDIBLE = 3e-3  # From this share of the reference's power, its gain is 1,
SILENT = 1e-4  # and under this one it is 0, and its model rests.
HOLD = 0.85  # Of that share, from block to block.


class Input(NamedTuple):
    stft: StftPlan
    audio: Floats2  # (M, samples)
    channels: Ints1  # All of them.
    gains: Floats1  # 0 for a channel that does not work.
    predictor: Predictor
    wet: Complexes3  # The frames since the predictor was last solved, after some earlier ones.
    dry: Complexes3  # The same less their echoes, without the earlier ones.
    no_powers: Doubles1


class Output(NamedTuple):
    masks: Masks
    spectra: Complexes3  # (BLOCK, sources, F')
    powers: Floats2
    activity: Floats1  # Each source's recent share of the reference's power.
    gains: Floats2  # (BLOCK, sources)
    audio: Floats2  # (sources, samples): a block that is complete, and the start of the next ones.


@kernel
def separate_block(
    heard: Input,
    mixture: Mixture,
    beamformer: Beamformer,
    out: Output,
    start: int,
    n_before: int,
    is_fit_due: bool,
) -> None:
    """Its first frame begins at column `start`, and `n_before` frames have been predicted."""
    dry, size = _dereverberated(heard, start, n_before), BLOCK * heard.stft.hop
    for frame in range(BLOCK):
        for k in range(len(mixture.priors)):
            out.masks.shares[frame, k] = 1.0
    assign_bins(mixture, dry, out.masks, 1)
    add_to_classes(mixture, dry, out.masks, FADING)
    if is_fit_due:
        fit_classes(mixture)
        design_filters(mixture, beamformer)
        weigh_bins(mixture)
    apply_filters(beamformer, dry, out.masks.posteriors, out.spectra, out.powers, True)
    for source in range(len(out.audio)):
        share = out.powers[BLOCK - 1, source] / (out.powers[BLOCK - 1, len(out.audio)] + TINY)
        out.activity[source] = activity = max(HOLD * out.activity[source], share)
        mixture.is_awake[source] = is_awake = 1.0 if activity > SILENT else 0.0
        for frame in range(BLOCK):
            out.gains[frame, source] = is_awake * min(max(activity / AUDIBLE, QUIET), 1.0)
        for at in vectors(0, heard.stft.n_fft + size):
            out.audio[source, at] = out.audio[source, at + size]
    add_inverse(heard.stft, out.spectra, out.gains, out.audio)


@helper
def _dereverberated(heard: Input, start: int, n_before: int) -> Complexes3:
    wet, batch, predictor = heard.wet, len(heard.dry), heard.predictor
    lead, first = len(wet) - batch, n_before % batch
    if n_before and not first:
        add_frames(predictor, wet, heard.dry, KEPT)
        if n_before > 2 * len(predictor.filters):
            solve_filters(predictor, LOADING, min(n_before, 2 * batch / (1.0 - KEPT)))
        for frame in range(lead):
            for i in range(wet.shape[1]):
                for bins in vectors(0, wet.shape[3]):
                    wet[frame, i, bins] = wet[batch + frame, i, bins]
    new, dry = (
        leading(trailing(wet, lead + first), BLOCK),
        leading(trailing(heard.dry, first), BLOCK),
    )
    stft(heard.stft, heard.audio, heard.channels, new, heard.no_powers, start)
    for i in range(wet.shape[1]):
        for frame in range(0 if heard.gains[i] else BLOCK):
            for bins in vectors(0, wet.shape[3]):
                new[frame, i, bins] = 0j
    subtract_prediction(predictor, leading(trailing(wet, first), lead + BLOCK), dry, 0.0)
    return dry
