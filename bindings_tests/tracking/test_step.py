"""Every step of a stream takes one path, through the same kernels."""

import numpy as np
import pytest

from bindings_tests.support.scenes import FS, RING, SVS, talkers
from shamans_fast import SteeringVectors, Stream
from shamans_fast.errors import InputError
from shamans_fast.kernels.compiler.decorators import Kernel
from testbed import flaws

WIDE = SteeringVectors(
    SVS.values, SVS.grid, FS, 256, channel_map=[6, 1, 2, 3, 4, 5], stream_channels=7
)
AUDIO = np.r_[talkers(seconds=2), np.zeros((FS // 4, 6)), talkers([300], seed=1)]
AUDIO = np.c_[np.ones(len(AUDIO)), AUDIO[:, [1, 2, 3, 4, 5, 0]]]
FORMS = {
    "doubles": AUDIO,
    "singles": AUDIO.astype("f4"),
    "integers": (9000 * AUDIO).astype(">i2"),
    "fading": AUDIO * np.geomspace(1, 1e-14, len(AUDIO))[:, None],
    "dropouts": flaws.with_dropouts(np.random.default_rng(0), 9 * AUDIO, 0.01, 20),
    "upsampled": flaws.upsampled(None, AUDIO, 8000, False),
}


def steps(audio, size, **options):
    stream = Stream(WIDE, **options)
    results = [r for at in range(0, len(audio), size) for r in stream.push(audio[at : at + size])]
    return [(result.to_dict(), result.spectrum.tolist()) for result in results]


@pytest.mark.parametrize("options", [{}, {"step": 0.03, "n_src": 3}])
@pytest.mark.parametrize("form", FORMS)
def test_the_cutting_of_blocks_changes_nothing(form, options):
    found = steps(FORMS[form], 128, **options)
    assert found == steps(FORMS[form], 5000, **options) == steps(FORMS[form], 1600, **options)


@pytest.mark.filterwarnings("ignore::shamans_fast.errors.InputWarning")
@pytest.mark.parametrize(
    ("svs", "audio", "options"),
    [
        *((WIDE, audio, {}) for audio in FORMS.values()),
        (WIDE, AUDIO.clip(-0.02, 0.02), {}),
        (WIDE, AUDIO * [1, 1, 0, 1, 1, 1, 1], {}),
        (WIDE, AUDIO, {"noise": np.random.default_rng(0).standard_normal((FS, 6))}),
        (SteeringVectors.free_field(20 * RING, FS), talkers([80], 20 * RING), {}),
    ],
)
def test_every_step_calls_the_same_kernels_and_other_pushes_none(monkeypatch, svs, audio, options):
    stream, calls, call = Stream(svs, **options), [], Kernel.__call__
    stream.push(audio[:8000])
    monkeypatch.setattr(Kernel, "__call__", lambda k, *given: calls.append(k) or call(k, *given))
    for block in np.split(audio[8000:30_400], 175):
        calls.clear()
        n_steps = len(stream.push(block))
        names = [kernel.function.__name__.split("_")[0] for kernel in calls]
        assert names == ["load", "analyse", "search", "step"] * n_steps


@pytest.mark.parametrize("size", [100, 1600, 1700])
@pytest.mark.parametrize("place", [(0, 0), (-1, 0), (-1, 3)])
@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_a_block_with_nan_anywhere_changes_nothing(size, place, value):
    stream, spoilt = Stream(WIDE), AUDIO[8000 : 8000 + size].copy()
    spoilt[place] = value
    results = stream.push(AUDIO[:8000])
    with pytest.raises(InputError, match="NaN and infinity"):
        stream.push(spoilt)
    results += stream.push(AUDIO[8000:])
    assert [result.to_dict() for result in results] == [step for step, _ in steps(AUDIO, FS)]
