"""Recordings as users bring them: each gives the clean answer, or explains itself."""

import dataclasses
import json
import warnings

import numpy as np
import pytest
import scipy.signal

from bindings_tests.support.scenes import (
    FS,
    METHODS,
    RING,
    SVS,
    assert_finds,
    clean,
    complex_noise,
    talkers,
)
from shamans_fast import Grid, Localizer, SteeringVectors, Stream, localize
from shamans_fast.errors import InputError, InputWarning
from testbed.twins import naive

SAME_AUDIO = {
    "transposed": lambda x: x.T.copy(),
    "strided": lambda x: np.repeat(x, 2, axis=1)[:, ::2],
    "big-endian": lambda x: x.astype(">f4"),
    "lists": lambda x: x.tolist(),
    "float16": lambda x: x.astype("f2"),
    "int16": lambda x: (x * 2**15).astype(">i2"),
    "int32": lambda x: (x * 2**31).astype("i4"),
    "tiny": lambda x: (x * 1e-25).astype("f4"),
    "huge": lambda x: (x * 1e25).astype("f4"),
    "beyond float32": lambda x: x * 1e200,
    "offset": lambda x: x + np.arange(6) * 10,
    "stft": lambda x: naive.stft(x, 256),
    "tiny stft": lambda x: naive.stft(x * 1e-25, 256).astype("c8"),
    "huge stft": lambda x: naive.stft(x * 1e125, 256),
}
SIMILAR_AUDIO = {
    "uint8": lambda x: (x * 250 + 128.5).astype("u1"),
    "clipped": lambda x: x.clip(-0.12, 0.12),
    "silence": lambda x: np.pad(x, [(20 * FS, 30 * FS), (0, 0)]),
    "silence with an offset": lambda x: np.pad(x, [(20 * FS, FS), (0, 0)]) + 0.3,
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", [*SAME_AUDIO, *SIMILAR_AUDIO])
def test_any_form_gives_the_clean_answer(method, form):
    expected = localize(clean(), SVS, 2, method=method).azimuth
    given = {**SAME_AUDIO, **SIMILAR_AUDIO}[form](clean())
    before = np.array(given)
    assert_finds(localize(given, SVS, 2, method=method), expected, 0.1 if form in SAME_AUDIO else 2)
    np.testing.assert_array_equal(given, before)


@pytest.mark.parametrize("form", SIMILAR_AUDIO)
def test_any_form_gives_the_clean_count(form):
    assert_finds(localize(SIMILAR_AUDIO[form](clean()), SVS))


@pytest.mark.parametrize("fs", [8000, 11025, 22050, 44100, 48000, 96000])
def test_another_sample_rate(fs):
    audio = scipy.signal.resample_poly(clean(), fs, FS, axis=0)
    assert_finds(localize(audio, SVS, fs=fs), within=1.5)
    assert_finds(localize(clean(), SteeringVectors.free_field(RING, fs), fs=FS), within=1.5)


def _scipy(x):
    return scipy.signal.stft(x.T, nperseg=256)[2]


def _librosa(x):
    return pytest.importorskip("librosa").stft(x.T, n_fft=256, hop_length=128)


def _torch(x):
    torch = pytest.importorskip("torch")
    audio = torch.tensor(x.T, dtype=torch.float32, requires_grad=True)
    return torch.stft(audio, 256, 128, window=torch.hann_window(256), return_complex=True)


def _pyroomacoustics(x):
    pra = pytest.importorskip("pyroomacoustics")
    return pra.transform.stft.analysis(x, 256, 128, win=pra.hann(256)).T


@pytest.mark.parametrize("transform", [_scipy, _librosa, _torch, _pyroomacoustics])
def test_other_libraries_stfts(transform):
    spectra = transform(clean().copy())
    assert_finds(localize(spectra, SVS))
    assert_finds(localize(spectra, SVS.values))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("level", [0.0, 0.25])
def test_silence_has_no_sources(method, level):
    for x in np.full((FS, 6), level), np.zeros((6, 129, 9), complex):
        result = localize(x, SVS, 2, method=method)
        assert result.azimuth.shape == (0,)
        assert result.vectors.shape == (0, 3)
        np.testing.assert_array_equal(result.spectrum, np.zeros(60))


@pytest.mark.parametrize("as_stft", [False, True])
@pytest.mark.parametrize("fault", ["zero", "constant", "hiss"])
def test_a_dead_channel_is_named_and_left_out(fault, as_stft):
    audio = clean().copy()
    audio[:, 4] = {
        "zero": 0,
        "constant": 0.3,
        "hiss": np.random.default_rng(0).integers(-1, 2, len(audio)) / 2**15,
    }[fault]
    svs = SteeringVectors.free_field(RING, FS, SVS.grid)  # The default search depends on the array.
    with pytest.warns(InputWarning, match="left out: channel 4") as caught:
        result = localize(naive.stft(audio, 256) if as_stft else audio, svs)
    assert caught[0].filename == __file__
    without = localize(
        np.delete(audio, 4, 1), SteeringVectors.free_field(np.delete(RING, 4, 0), FS, SVS.grid)
    )
    assert_finds(result, without.azimuth, 0.01)


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize(
    ("mics", "dead", "ending"),
    [
        (RING, [4], "channel order"),
        (RING, [0, 1, 2, 3], "angle to that line can be trusted"),
        (np.vstack([RING, [0, 0, 0.04]]), [6], "wrong side of it"),
        (np.outer(np.arange(4), [0.03, 0, 0]), [1], "channel order"),
    ],
)
def test_dead_channels_that_cost_a_dimension_say_so(mics, dead, ending, streamed):
    audio, svs = talkers([65], mics).copy(), SteeringVectors.free_field(mics, FS)
    audio[:, dead] = 0
    with pytest.warns(InputWarning, match=f"left out: .*{ending}$"):
        Stream(svs).push(audio) if streamed else localize(audio, svs)


def test_a_duplicated_channel_is_named():
    with pytest.warns(InputWarning, match="channel 5 duplicates channel 1"):
        localize(clean()[:, [0, 1, 2, 3, 4, 1]], SVS, 1)


def test_a_device_stream_works_as_it_comes():
    svs = SteeringVectors.from_device("respeaker-usb-4")
    raw = talkers(mics=svs.mics, elevation=25)
    stream = np.column_stack([raw.mean(axis=1), raw, np.zeros(len(raw))])
    assert_finds(localize(stream, svs, 2), within=4)
    np.testing.assert_array_equal(localize(stream, svs, 2).vectors, localize(raw, svs, 2).vectors)
    assert_finds(localize(naive.stft(stream, 256), svs, 2), within=4)
    stream[:, 3] = 0
    with pytest.warns(InputWarning, match="channel 3"):
        localize(stream, svs, 2)


def spoilt(array, index, value):
    array = array.copy()
    array[index] = value
    return array


STFT = naive.stft(clean()[:3000], 256)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (clean()[:, 0], r"shape \(32000,\)"),
        (clean()[:, :5], "has 5 channels.*take 6"),
        (clean()[:255], "shorter than one frame.*256"),
        (clean()[:0], "shorter than one frame"),
        (spoilt(clean(), (-1, 2), np.nan), r"nan at index \(31999, 2\)"),
        (spoilt(clean(), (5, 0), -np.inf), "-inf"),
        (spoilt(STFT, (1, 0, 2), np.nan), "NaN"),
        (spoilt(STFT, (1, 50, 2), np.inf), "infinity"),
        (clean() * [1, 0, 0, 0, 0, 0], "only channel 0"),
        (STFT[:, :100], "100 bins.*n_fft=256"),
        (STFT.T, r"wrong order.*np.transpose\(x, \(2, 1, 0\)\)"),
        (STFT[:4], "4 channels"),
        (STFT[0], "complex with shape"),
        (STFT[..., :0], "shorter than one frame"),
        (np.abs(STFT), "not a magnitude"),
        ("take.wav", "x is str"),
        (None, "NoneType"),
        ([[1, 2], [3]], "rectangular"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_recordings(x, message):
    with pytest.raises(InputError, match=message):
        localize(x, SVS, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"n_src": n}, "n_src") for n in (0, -1, 61, 1.5, True, "2")),
        ({"method": "esprit"}, "'esprit'.*shamans, paper"),
        ({"n_iters": 3}, "did you mean n_iter"),
        ({"alpha": 2.5}, "alpha=2.5"),
        ({"alpha": 0}, "alpha=0"),
        ({"beta": np.nan}, "beta=nan"),
        ({"sparsity": -1}, "sparsity"),
        ({"p": 0}, "p=0"),
        ({"refine": "no"}, "True or False"),
        ({"threads": 0}, "threads"),
        ({"fs": 16}, "fs=16"),
        ({"band": (900, 100)}, "low below high"),
        ({"band": (0.1, 8)}, "holds no bin"),
        ({"band": 500}, "low, high"),
        ({"method": "music", "subspace": 6}, "at most 5"),
    ],
    ids=str,
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        localize(clean(), SVS, **options)


def test_an_option_of_another_method_is_pointed_out():
    with pytest.warns(InputWarning, match="subspace has no effect"):
        localize(clean(), SVS, subspace=2)


@pytest.mark.parametrize(
    ("x", "svs", "options", "message"),
    [
        (clean(), SVS.values, {}, "no sample rate"),
        (STFT, SVS.values, {"band": (100, 900)}, "bare array"),
        (STFT, RING, {}, "free_field"),
        (STFT, "ps-eye", {}, "from_device"),
        (STFT, spoilt(SVS.values, (3, 3, 3), np.nan), {}, "svs holds"),
        (STFT, 0 * SVS.values, {}, "zero"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_steering_vectors(x, svs, options, message):
    with pytest.raises(InputError, match=message):
        localize(x, svs, 1, **options)


def test_result():
    result = localize(clean(), SVS)
    sources = json.loads(json.dumps(result.to_dict()))["sources"]
    assert [source["azimuth"] for source in sources] == result.azimuth.tolist()
    assert repr(result).startswith(f"Result(azimuth=[{result.azimuth[0]:.1f}, ")
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.alpha = 1
    with pytest.raises(ValueError, match="read-only"):
        result.spectrum[0] = 1


@pytest.mark.parametrize("seed", range(200))
def test_no_finite_input_gives_nan(seed):
    rng = np.random.default_rng(seed)
    n_channels, n_fft, n_directions, n_frames = rng.integers([2, 4, 1, 1], [9, 70, 40, 40])

    def wild(*shape):
        values = complex_noise(rng, *shape) * 10.0 ** (
            rng.choice([0, 3, 25]) * rng.uniform(-1, 1, shape)
        )
        values *= rng.random(shape) < rng.choice([0.02, 0.5, 1, 1])
        values.flat[-1] = 1
        return values * 10.0 ** rng.choice([0, -250, 250, -30])

    grid = Grid(rng.standard_normal((n_directions, 3))) if seed % 3 else Grid.circle(n_directions)
    svs = SteeringVectors(wild(n_fft // 2 + 1, n_directions, n_channels), grid, FS, n_fft)
    x = (
        wild(n_channels, n_fft // 2 + 1, n_frames)
        if seed % 2
        else wild(n_fft * n_frames, n_channels).real
    )
    options = {"method": rng.choice(METHODS), "band": (0, 8000), "refine": bool(rng.random() < 0.7)}
    if rng.random() < 0.5:
        options |= {"alpha": rng.uniform(0.05, 2), "beta": rng.choice([-9, 0, 1, 2, 40.0])}
        options |= {"p": rng.choice([0.01, 1, 2, 50]), "sparsity": rng.choice([0, 1e9])}
    n_src = int(rng.integers(1, n_directions + 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        try:
            result = localize(x, svs, n_src, **options)
        except InputError as error:
            assert "two live microphones" in str(error)
            return
    assert len(set(result.indices)) in (0, n_src)
    assert np.all((result.spectrum >= 0) & (result.spectrum <= 1))
    assert np.all((result.strength >= 0) & (result.strength <= 1))
    np.testing.assert_allclose(np.linalg.norm(result.vectors, axis=1), 1)


@pytest.mark.parametrize("name", ["n_src", "num_src"])
def test_a_count_among_the_options_is_told_where_it_goes(name):
    with pytest.raises(InputError, match=r"Localizer\(svs\)\(x, n_src\)"):
        Localizer(SVS, **{name: 2})
