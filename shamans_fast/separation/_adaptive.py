"""A mixture whose classes come and go with the tracks, and turn with them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..kernels.compiler.decorators import Kernel
from ..kernels.layout import LANES, floats, padded
from ..kernels.separation import live
from ..kernels.separation.live import BLOCK
from ._frames import Framing
from ._models import Classes, Dereverberator
from ._priors import Prior, Priors, have_changed
from ._speech import SpeechGate

_HISTORY = 60  # Blocks of audio that are kept, to fit the classes again when a source appears.
_PREDICT_EVERY = 10  # Blocks.
_TAPS, _HIGHEST = 4, 3_000.0  # Of the prediction.
_TURNED = np.cos(np.radians(3.0))


@dataclass(eq=False)
class Source:
    vector: np.ndarray  # In the array's frame.
    report: dict[str, Any] = field(default_factory=dict)  # The fields of its pieces.
    modelled: np.ndarray | None = None  # The direction of its `prior`. None until it has a class.
    prior: Prior = field(init=False)
    gate: SpeechGate | None = None


class LiveSeparator:
    """It keeps the last seconds of audio, and does no more while there is no source."""

    _step: Kernel

    def __init__(
        self,
        framing: Framing,
        priors: Priors,
        backgrounds: list[np.ndarray],
        dereverberate: bool,
        n_samples: int,
    ) -> None:
        """`n_samples` have gone before. Blocks end at whole multiples of their size."""
        self._framing, self._priors, self._backgrounds = framing, priors, backgrounds
        self._highest, self._size = _HIGHEST * dereverberate, BLOCK * framing.hop
        self._fit_every = max(3, len(priors.used) // 2 - 1)  # Blocks. Large arrays fit less often.
        self._audio = floats(len(priors.used), 2 * _HISTORY * self._size)
        self._n_blocks, late = divmod(n_samples, self._size)
        # Columns of the audio: where its history begins, where the next block does, and its end.
        self._oldest, self._next, self._end = 0, 0, framing.lead + late
        self._gains = self._latest_gains = np.ones(len(priors.used))
        self._sources: list[Source] = []  # Those that get audio come first.
        self._wanted: tuple[list[Source], list[Source]] = [], []
        self._classes = Classes(priors, 0, len(backgrounds))
        self._output = self._new_output()
        self._reset_prediction()

    def write(self, audio: np.ndarray) -> None:
        if self._end + audio.shape[1] + LANES > self._audio.shape[1]:
            kept = self._audio[:, self._oldest : self._end]
            self._audio[:, : kept.shape[1]] = kept
            self._oldest, self._next, self._end = 0, self._next - self._oldest, kept.shape[1]
        used, start = self._priors.used, self._end
        self._end += audio.shape[1]
        self._audio[:, start : self._end] = audio if len(audio) == len(used) else audio[used]

    def history(self) -> np.ndarray:
        """The used channels' last seconds, up to all that was written. They may be changed."""
        return self._audio[:, self._oldest : self._end]

    def forget(self) -> None:
        """Drop the audio so far, which came at another level."""
        self._audio.fill(0.0)
        self._output.audio.fill(0.0)
        self._oldest = self._next
        self._reset_prediction()

    def follow_gains(self, measured: np.ndarray) -> None:
        """Take those of the front end, which are 0 for a microphone that does not work."""
        gains, earlier = self._priors.gains(measured), self._gains
        self._latest_gains = gains
        if have_changed(gains, earlier):
            self._gains = gains
            self.start_afresh()
            if ((gains > 0) & (earlier == 0)).any():  # Its past would spoil the fit.
                self._oldest = self._next
            if ((gains > 0) != (earlier > 0)).any():
                self._reset_prediction()

    def follow(self, sources: list[Source], others: list[Source]) -> None:
        """From the next block on, give audio to the `sources`, and classes to the `others` too."""
        self._wanted, self._may_have_changed = (sources, others), True

    def start_afresh(self) -> None:
        """Have the classes fitted to the history again."""
        self._is_stale = self._may_have_changed = True

    def separate(self) -> Iterator[tuple[Source, int, np.ndarray]]:
        """Each source's next samples and where they start, for every block that is complete."""
        size, lead = self._size, self._framing.lead
        while self._end - self._next >= lead + size:
            start = self._n_blocks * size - lead
            if self._may_have_changed:
                yield from self._follow_sources(start)
            if self._classes.n_sources:
                self._step(self._next, self._n_predicted, self._n_blocks % self._fit_every == 0)
                self._n_predicted += BLOCK
                blocks = self._output.audio[:, :size].copy()
                for source, block in zip(self._sources, blocks, strict=False):
                    yield source, start, block
            self._n_blocks, self._next = self._n_blocks + 1, self._next + size
            self._oldest = max(self._oldest, self._next - _HISTORY * size)

    def _reset_prediction(self) -> None:
        """Restart the dereverberation, and have the classes fitted again."""
        framing, n_channels, batch = self._framing, len(self._gains), _PREDICT_EVERY * BLOCK
        self._dereverberator = model = Dereverberator(framing, n_channels, _TAPS, self._highest)
        shape = n_channels, 2, padded(len(framing.frequencies))
        self._input = live.Input(
            framing.plan,
            self._audio,
            np.arange(n_channels, dtype=np.int64),
            self._gains.astype(np.float32),
            model.predictor,
            floats(model.lead + batch, *shape),
            floats(batch, *shape),
            np.zeros(0),
        )
        self._n_predicted = 0
        self.start_afresh()

    def _new_output(self) -> live.Output:
        count, framing = self._classes.n_sources, self._framing
        return live.Output(
            self._classes.new_masks(BLOCK),
            floats(BLOCK, count, 2, padded(len(framing.frequencies))),
            floats(BLOCK, count + 1),
            np.ones(count, np.float32),
            floats(BLOCK, count),
            floats(count, framing.size + 2 * self._size + LANES),
        )

    def _follow_sources(self, start: int) -> Iterator[tuple[Source, int, np.ndarray]]:
        (audible, others), self._may_have_changed = self._wanted, False
        sources = audible + others
        newcomers = [source for source in sources if source not in self._sources]
        has_changed = self._is_stale or sources != self._sources
        if sources != self._sources:
            self._regroup(sources, len(audible))
        classes = self._classes
        for k, source in enumerate(sources):
            if source.modelled is None or source.vector @ source.modelled < _TURNED:
                prior, has_changed = self._priors.source(source.vector), True
                if source.modelled is not None:
                    classes.turn(k, source.prior.phases, prior.phases)
                source.modelled, source.prior = source.vector, prior
        if not has_changed or not audible:
            return
        self._gains, masks = self._latest_gains, None
        classes.expect([s.prior.matrices for s in sources] + self._backgrounds, self._gains)
        classes.mixture.is_awake.fill(1.0)
        if newcomers or self._is_stale:  # Until now, other classes absorbed a newcomer's sound.
            masks = classes.fit_afresh(past := self._past(), 2)
        self._is_stale, state = False, (classes.mixture, classes.beamformer, self._output)
        self._step = live.separate_block.bind(self._input, *state)
        classes.fit()
        classes.update_beamformers()
        if masks and (rows := [k for k, source in enumerate(audible) if source in newcomers]):
            spectra = classes.outputs(past, masks, is_masked=True).beams.take(rows, axis=1)
            first_words = self._framing.audio(spectra, np.ones(spectra.shape[:2], np.float32))
            for k, audio in zip(rows, first_words, strict=True):
                whole, tail = np.split(audio, [len(audio) - self._framing.lead])
                self._output.audio[k, self._size :][: len(tail)] = tail
                yield audible[k], start - len(whole), whole

    def _regroup(self, sources: list[Source], n_audible: int) -> None:
        """Those that stay keep their sums, and the audio that they have begun."""
        before, old, earlier = self._sources, self._classes, self._output
        self._classes = classes = Classes(self._priors, n_audible, len(sources + self._backgrounds))
        self._sources, self._output = sources, self._new_output()
        pairs = [(k, before.index(source)) for k, source in enumerate(sources) if source in before]
        pairs += [(-1 - k, -1 - k) for k in range(len(self._backgrounds))]
        for k, j in pairs:
            for sums, kept in zip(classes.sums, old.sums, strict=True):
                sums[k] = kept[j]
            if 0 <= k < n_audible:
                self._output.audio[k] = earlier.audio[j]
                self._output.activity[k] = earlier.activity[j]

    def _past(self) -> np.ndarray:
        """The history's spectra, less the echoes that the present filters predict."""
        framing, model = self._framing, self._dereverberator
        audio = (
            self._audio[:, self._oldest : self._next + framing.lead] * (self._gains > 0)[:, None]
        )
        spectra = framing.spectra(np.pad(audio, [(0, 0), (model.lead * framing.hop, 0)]))
        return model(spectra, is_fitted=False)
