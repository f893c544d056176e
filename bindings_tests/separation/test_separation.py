"""Each source's own audio, offline and live."""

import pickle
import tracemalloc
from functools import cache

import numpy as np
import pytest
from scipy.signal import resample_poly

from bindings_tests.support.scenes import AZIMUTHS, FS, RING, SVS, assert_finds, clean, plane_wave
from shamans_fast import Grid, SteeringVectors
from shamans_fast._arrays.ambisonics import ambisonic_gains
from shamans_fast.errors import InputError, InputWarning
from shamans_fast.separation import SeparationStream, separate
from testbed import rooms
from testbed.listening import joined, matched, sdr
from testbed.twins import naive
from testbed.voices import voice

SEATS = Grid.from_angles(AZIMUTHS)


@cache
def scene(seconds=4, turn=None):
    """The audio, and each talker as the first microphone hears them."""
    rng, times = np.random.default_rng(0), np.arange(seconds * FS) / FS
    images = [
        plane_wave(voice(rng, seconds) * (turn is None or times // turn % 2 == k), azimuth)
        for k, azimuth in enumerate(AZIMUTHS)
    ]
    audio = 0.05 * (sum(images) + 0.01 * rng.standard_normal(images[0].shape))
    return audio, [0.05 * image[:, 0] for image in images]


def live(audio, svs=SVS, size=512, **options):
    stream = SeparationStream(svs, **options)
    pieces = [p for at in range(0, len(audio), size) for p in stream.push(audio[at : at + size])]
    return pieces + stream.flush()


def both(audio, svs=SVS, **options):
    return separate(audio, svs, **options).audio.T, joined(
        live(audio, svs, **options), len(audio)
    ).values()


def test_columns_are_aligned_and_at_the_input_s_level():
    audio, images = scene()
    found = separate((audio * 2**15).astype(np.int16), SVS, directions=SEATS, dereverberate=False)
    assert (found.audio.shape, found.audio.dtype, found.fs) == ((len(audio), 2), np.float32, FS)
    assert_finds(found.sources, within=0.01)
    for column, image in zip(found.audio.T, images, strict=True):
        errors = [np.var(np.roll(column, lag) - image) / np.var(image) for lag in (0, -1, 1)]
        assert errors[0] < 0.5 * min(errors[1:])
        assert 0.5 < column @ image / (image @ image) < 1.1


@pytest.mark.parametrize("dereverberate", [True, False])
def test_talkers_in_a_room(dereverberate):
    pytest.importorskip("pyroomacoustics")
    rng = np.random.default_rng(1)
    room, dry = rooms.draw_room(rng, False)._replace(rt60=0.4), [voice(rng, 5) for _ in range(2)]
    audio = rooms.record(RING, room, rooms.draw_places(rng, room, 2), dry).audio
    for outputs in both(audio, dereverberate=dereverberate):
        assert matched(audio[:, 0], outputs, dry)[0].min() > 7


def test_a_long_meeting_keeps_its_columns_and_its_turns():
    audio, images = scene(36, 9)
    found = separate(audio, SVS, dereverberate=False)
    order = np.argsort(found.sources.azimuth)
    assert [order.tolist().index(source) for source, _, _ in found.turns] == [0, 1, 0, 1]
    expected = [(start, start + 9) for start in range(0, 36, 9)]
    np.testing.assert_allclose([turn[1:] for turn in found.turns], expected, atol=0.3)
    first = found.audio[:, order[0]]
    assert first[10 * FS : 17 * FS].var() < 1e-5 * first[: 9 * FS].var()
    errors = (first - images[0])[7 * FS : 9 * FS - 800].reshape(-1, 400).std(axis=1)
    assert errors.max() < 0.5 * images[0][: 9 * FS].std()  # Two chunks meet at 8 s.


def test_memory_beyond_the_output_does_not_grow():
    peaks = []
    for copies in 6, 24:
        audio = np.tile(scene()[0].astype(np.float32), (copies, 1))
        tracemalloc.start()
        size = separate(audio, SVS).audio.nbytes
        peaks.append(tracemalloc.get_traced_memory()[1] - size)
        tracemalloc.stop()
    assert peaks[1] < 1.15 * peaks[0]


def test_pieces_follow_each_other_soon_and_keep_the_first_words():
    (audio, images), stream, ends, pieces = scene(6, 3), SeparationStream(SVS), {}, []
    for at in range(0, len(audio), 128):
        for piece in stream.push(audio[at : at + 128]):
            assert piece.start == ends.get(piece.track_id, piece.start)
            ends[piece.track_id] = piece.start + len(piece.audio)
            pieces.append(piece)
        assert not ends or at + 128 - ends[max(ends)] <= 0.085 * FS
    pieces += stream.flush()
    assert pieces[-1].start + len(pieces[-1].audio) == len(audio)
    assert pieces[-1].azimuth == pytest.approx(AZIMUTHS[1], abs=3)
    first_words = slice(3 * FS, 3 * FS + 8000)
    assert sdr(joined(pieces, len(audio))[1][first_words], images[1][first_words]) > 10


def test_live_audio_does_not_depend_on_the_blocks():
    audio = scene(6, 3)[0]
    expected, stream, pieces = joined(live(audio), len(audio)), SeparationStream(SVS), []
    stream.push(audio[::-1])
    stream.reset()
    for block in np.split(audio, np.sort(np.random.default_rng(0).integers(len(audio), size=40))):
        with pytest.raises(InputError, match="NaN"):
            stream.push(np.r_[block, np.full((1, 6), np.nan)])
        pieces += stream.push(block)
    np.testing.assert_equal(joined(pieces + stream.flush(), len(audio)), expected)


def test_a_stream_s_memory_stays_constant():
    stream, sizes = SeparationStream(SVS), []
    for _ in range(6):
        stream.push(scene(6, 3)[0])
        sizes.append(len(pickle.dumps(stream)))
    assert max(sizes[1:]) < 1.01 * sizes[1]


def test_playback_is_taken_out():
    (audio, images), played = scene(), voice(np.random.default_rng(9), 4)
    mixed = np.c_[audio + 0.2 * plane_wave(played, 300), np.roll(played, 800)]
    offline, tracks = both(mixed, playback=[6])
    assert len(offline) == 2
    for outputs in offline, tracks:
        for found, image in zip(matched(mixed[:, 0], outputs, images)[1], images, strict=True):
            assert sdr(found[2 * FS :], image[2 * FS :]) > 7
            assert sdr(found[2 * FS :], played[2 * FS :]) < -12


def test_a_known_noise_is_held_down():
    (audio, images), fan = (
        scene(),
        0.1 * plane_wave(np.random.default_rng(3).standard_normal(6 * FS), 120),
    )
    mixed = audio + fan[: 4 * FS]
    for outputs in both(mixed, noise=fan[4 * FS :]):
        assert matched(mixed[:, 0], outputs, images)[0].min() > 12


def test_ambisonics_and_another_rate():
    images = scene()[1]
    audio = np.transpose(images) @ ambisonic_gains(SEATS.vectors, 1, "ambix")
    audio = resample_poly(
        audio + 1e-3 * np.random.default_rng(0).standard_normal(audio.shape), 3, 1
    )
    for outputs in both(audio, SteeringVectors.ambisonics(1, FS), fs=48_000):
        assert matched(sum(images), [resample_poly(y, 1, 3) for y in outputs], images)[0].min() > 10


def test_a_dead_first_channel():
    audio, images = scene()
    with pytest.warns(InputWarning, match="channel 0"):
        for outputs in both(audio * [0, 1, 1, 1, 1, 1]):
            assert matched(audio[:, 0], outputs, images)[0].min() > 10


@pytest.mark.parametrize("gains", [[0.1, 1, 1, 1, 1, 1], [1, 1, 1, 10, 1, 1]])
def test_unequal_gains_change_neither_turns_nor_levels(gains):
    audio = scene(6, 3)[0]
    expected, found = (separate(x, SVS, directions=SEATS) for x in (audio, audio * gains))
    np.testing.assert_allclose(found.turns, expected.turns, atol=0.1)
    for even, uneven in zip(both(audio), both(audio * gains), strict=True):
        levels = [sorted(map(np.std, outputs)) for outputs in (even, uneven)]
        np.testing.assert_allclose(levels[1], gains[0] * np.array(levels[0]), rtol=0.25)


def test_no_source_gives_no_column():
    with pytest.warns(InputWarning, match="no source"):
        found = separate(np.zeros((FS, 6)), SVS)
    assert (found.audio.shape, found.turns) == ((FS, 0), ())
    assert not live(np.zeros((FS, 6)))


@pytest.mark.parametrize(
    ("audio", "options"),
    [
        (np.zeros((FS, 6)), {"directions": SEATS}),
        (clean()[:3200], {"n_src": 2}),
        (clean()[:256], {"directions": SEATS}),
        (clean(), {"n_src": 1}),
        (clean(), {"n_src": 9}),
        (1e30 * clean() + 1e30, {}),
        (1e-30 * clean(), {}),
        (np.pad(clean(), [(9 * FS, 9 * FS), (0, 0)]), {}),
    ],
)
def test_odd_input_gives_finite_audio(audio, options):
    found = separate(audio, SVS, **options)
    assert found.audio.shape == (len(audio), len(found.sources)) != (len(audio), 0)
    assert np.abs(found.audio).max() <= 2 * np.abs(audio).max()


def test_a_stream_with_more_sources_than_microphones():
    pieces = live(np.pad(clean(), [(0, 2 * FS), (0, 0)]), n_src=8)
    assert len({piece.track_id for piece in pieces}) >= 8
    assert all(np.abs(piece.audio).max() < 1 for piece in pieces)


@pytest.mark.parametrize(
    ("x", "svs", "options", "message"),
    [
        (naive.stft(clean(), 256), SVS, {}, "STFT.*longer frames"),
        (clean(), SVS.values, {}, "needs SteeringVectors"),
        (clean(), SVS, {"directions": [47, 200]}, "Grid.from_angles"),
        (clean(), SVS, {"directions": Grid.from_angles([47, 47.2])}, "0 and 1.*the same"),
        (clean(), SVS, {"directions": SEATS, "n_src": 3}, "does not match"),
        (clean(), SVS, {"dereverberate": "no"}, "True or False"),
    ],
)
def test_bad_input(x, svs, options, message):
    with pytest.raises(InputError, match=message):
        separate(x, svs, **options)


def test_a_list_of_integers_keeps_its_scale():
    audio = (9000 * clean()).round()
    np.testing.assert_array_equal(
        separate(audio.astype(int).tolist(), SVS).audio, separate(audio, SVS).audio
    )
