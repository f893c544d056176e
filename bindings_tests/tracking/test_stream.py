import dataclasses
import pickle

import numpy as np
import pytest
import scipy.signal

from bindings_tests.support.scenes import (
    AZIMUTHS,
    FS,
    METHODS,
    SVS,
    assert_finds,
    clean,
    plane_wave,
    talkers,
)
from shamans_fast import SteeringVectors, Stream
from shamans_fast.errors import InputError, InputWarning
from testbed.voices import voice


def exactly(results):
    return [(r.to_dict(), r.spectrum.tolist()) for r in results]


def hush(seconds):
    return 1e-3 * np.random.default_rng(1).standard_normal((round(seconds * FS), 6))


def ids_near(results, azimuth):
    return {
        i
        for r in results
        for i, a in zip(r.track_ids, r.azimuth, strict=True)
        if abs(a - azimuth) < 10
    }


@pytest.mark.parametrize("options", [*({"method": m} for m in METHODS), {"refine": False}], ids=str)
def test_results_do_not_depend_on_the_blocks(options):
    whole = Stream(SVS, 2, **options).push(clean())
    assert [r.time for r in whole] == pytest.approx(np.arange(1, 21) / 10)
    assert_finds(whole[-1], within=4)
    cuts = np.sort(np.r_[0, 1, 1, 1600, np.random.default_rng(0).integers(len(clean()), size=70)])
    stream = Stream(SVS, 2, **options)
    assert exactly(r for block in np.split(clean(), cuts) for r in stream.push(block)) == exactly(
        whole
    )


@pytest.mark.parametrize(
    ("window", "step", "fs"),
    [(1.0, 0.1, 44100), (0.5, 0.01, FS), (2.0, 2.0, FS), (1.0, 1 / 3, 8000)],
)
def test_other_timings(window, step, fs):
    results = Stream(SVS, window=window, step=step, fs=fs).push(
        scipy.signal.resample_poly(clean(), fs, FS, axis=0)
    )
    assert len(results) == round(2 / step)
    assert_finds(results[-1])


@pytest.mark.parametrize(
    "change",
    [lambda x: x * 1e-25, lambda x: x * 1e25, lambda x: (x * 2**15).astype(">i2"), lambda x: x + 5],
)
def test_any_level_or_type(change):
    assert_finds(Stream(SVS).push(change(clean()))[-1], Stream(SVS).push(clean())[-1].azimuth, 0.1)


def test_blocks_of_several_types_lose_nothing():
    audio = clean()[:16000].astype(np.float32)
    blocks = np.split(audio, [1000, 5000])
    blocks[2] = blocks[2].astype(float) * 1e100
    mixed, wide = Stream(SVS), Stream(SVS)
    found = [result for block in blocks for result in mixed.push(block)]
    assert exactly(found) == exactly(wide.push(np.vstack(blocks)))
    assert_finds(found[-1])


def test_a_rejected_block_leaves_the_state_intact_and_reset_clears_it():
    expected, stream = exactly(Stream(SVS).push(clean())), Stream(SVS)
    results = stream.push(clean()[:9000])
    for bad in np.r_[clean(), np.full((1, 6), np.nan)], clean().T, clean()[0], clean() * 1j:
        with pytest.raises(InputError):
            stream.push(bad)
    for value in np.nan, np.inf, -np.inf:
        rest_of_step = clean()[9000:9600].copy()
        rest_of_step[7, 2] = value
        with pytest.raises(InputError, match=r"index \(7, 2\)"):
            stream.push(rest_of_step)
    copy = pickle.loads(pickle.dumps(stream))
    assert exactly(results + stream.push(clean()[9000:])) == expected
    assert exactly(results + copy.push(clean()[9000:])) == expected
    stream.reset()
    assert exactly(stream.push(clean())) == expected


@pytest.mark.parametrize("n_src", [None, 20])
def test_results_are_whole_and_frozen(n_src):
    stream = pickle.loads(pickle.dumps(Stream(SVS, n_src)))
    for result in stream.push(clean()[:8000]):
        assert [*vars(result)] == [field.name for field in dataclasses.fields(result)]
        assert result.indices.dtype == result.track_ids.dtype == np.int64
        arrays = [value for value in vars(result).values() if isinstance(value, np.ndarray)]
        assert not any(array.flags.writeable for array in arrays)
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.time = 0


def test_microphones_in_any_columns():
    places = [6, 0, 3, 2, 5, 1]
    svs = SteeringVectors(SVS.values, SVS.grid, FS, 256, channel_map=places, stream_channels=7)
    audio = np.zeros((len(clean()), 7))
    audio[:, places] = clean()
    assert exactly(Stream(svs).push(audio)) == exactly(Stream(svs).push(clean()))


def test_silence_and_noise_have_no_sources():
    results = Stream(SVS, 2).push(np.r_[clean(), np.zeros((2 * FS, 6))])
    assert not any(len(r) or r.spectrum.any() for r in results[31:])
    assert not any(map(len, Stream(SVS).push(hush(10))))


def test_a_steady_source_is_followed():
    fan = plane_wave(np.random.default_rng(0).standard_normal(3 * FS), 100)
    for result in Stream(SVS).push(fan + 50 * hush(3))[12:]:
        assert_finds(result, [100])


@pytest.mark.parametrize("n_src", [None, 2])
def test_a_moving_talker_keeps_its_id_beside_a_still_one(n_src):
    speech, times = voice(np.random.default_rng(3), 5.0), np.arange(5 * FS) / FS
    fades = [np.maximum(1 - abs(times - t) / 0.1, 0) for t in np.arange(0, 5.01, 0.1)]
    walker = sum(plane_wave(speech * fade, 300 + 3 * i) for i, fade in enumerate(fades))
    still = talkers([190], seconds=5)
    results = Stream(SVS, n_src).push(walker + still / still.std())[5:]
    assert len({tuple(sorted(r.track_ids)) for r in results}) == 1
    for result in results:
        assert_finds(result, [190, 300 + 30 * result.time], within=8)


def test_birth_and_death():
    talker = talkers([80], seconds=1.5)
    audio = np.r_[hush(1), talker, hush(2), talker]

    def first_report(**options):
        return next(r.time for r in Stream(SVS, **options).push(audio) if len(r))

    assert 1.0 < first_report() <= 1.5
    assert first_report(birth=0.7) == pytest.approx(first_report() + 0.5)
    assert ids_near(Stream(SVS, death=3).push(audio), 80) == {0}
    assert ids_near(Stream(SVS, death=0.5).push(audio), 80) == {0, 1}


def test_talkers_who_take_turns_keep_their_own_ids():
    first, second = talkers([80]), talkers([115], seed=1)
    results = Stream(SVS, death=5).push(np.r_[first, hush(1), second, first])
    assert (ids_near(results, 80), ids_near(results, 115)) == ({0}, {1})


def test_a_channel_that_dies_is_named_once_and_left_out():
    svs = SteeringVectors(SVS.values, SVS.grid, FS, 256, channel_map=range(1, 7), stream_channels=8)
    stream, audio = Stream(svs), np.pad(clean(), [(0, 0), (1, 1)])
    stream.push(audio)
    audio[:, 3] = 0
    with pytest.warns(InputWarning, match="channel 3") as caught:
        results = [r for block in np.split(audio, 20) for r in stream.push(block)]
    assert len(caught) == 1
    assert_finds(results[-1], AZIMUTHS)


def test_state_does_not_grow():
    stream = Stream(SVS)
    stream.push(clean())
    sizes = []
    for _ in range(15):
        stream.push(clean())
        sizes.append(len(pickle.dumps(stream)))
    assert max(sizes) - min(sizes) < 2000


@pytest.mark.parametrize(
    "options",
    [{"step": 0}, {"step": 2}, {"window": 1e4}, {"birth": -1}, {"death": np.inf}, {"windw": 1}],
    ids=str,
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Stream(SVS, **options)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_src", [5, 20, 60])
def test_a_given_count_is_always_met(method, n_src):
    for result in Stream(SVS, n_src, method=method).push(clean()[:8000]):
        assert len(set(result.indices)) == len(set(result.track_ids)) == len(result) == n_src


@pytest.mark.parametrize("method", ["paper", "srp-phat", "music"])
def test_a_copy_of_any_method_hears_on(method):
    stream = Stream(SVS, 1, method=method)
    stream.push(talkers([40], seconds=1))
    assert_finds(pickle.loads(pickle.dumps(stream)).push(talkers([200], seconds=3))[-1], [200])


def test_music_goes_on_with_a_smaller_subspace_while_a_microphone_is_dead():
    with pytest.warns(InputWarning, match="channel 2"):
        steps = Stream(SVS, 1, method="music", subspace=5).push(talkers([40]) * [1, 1, 0, 1, 1, 1])
    assert_finds(steps[-1], [40], 5)
