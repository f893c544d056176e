"""The public recordings that SHAMANS_DATA points to."""

import json

import numpy as np
import pytest
import soundfile

from bindings_tests.support.scenes import assert_finds
from shamans_fast import Grid, SteeringVectors, Stream, localize
from shamans_fast._cli import main
from shamans_fast.errors import InputWarning
from shamans_fast.sim import accuracy
from testbed import recordings
from testbed.material import is_exact

pytestmark = pytest.mark.usefixtures("data")


def hits(found, truth):
    return round(accuracy(found, truth) * len(truth))


def test_respeaker():
    from testbed.baselines import Pyroomacoustics
    from testbed.recordings import respeaker
    from testbed.twins import naive

    ours = theirs = total = 0
    for audio, svs, truth in respeaker().values():
        music = Pyroomacoustics("NormMUSIC", svs.values, svs.grid, range(2, 128))
        ours += hits(localize(audio, svs, len(truth)).vectors, truth)
        theirs += hits(music(naive.stft(audio, 256), len(truth)), truth)
        total += len(truth)
    assert total == 18
    assert ours >= max(16, theirs)


def test_the_six_channel_stream_on_the_command_line(data, capsys):
    file = str(data / "respeaker/usb6ch_2src.wav")
    assert main(["locate", file, "--array", "respeaker-usb-4", "-n", "2", "--json"]) == 0
    sources = json.loads(capsys.readouterr().out)["sources"]
    assert_finds([source["azimuth"] for source in sources], [180, 315], within=10)


def test_a_broad_source_counts_once_however_the_grid_lies(data):
    audio, grid = soundfile.read(data / "respeaker/usb6ch_2src.wav")[0], Grid.hemisphere(300)
    counts = [
        len(localize(audio, SteeringVectors.from_device("respeaker-usb-4", grid=grid, rotation=r)))
        for r in range(0, 360, 40)
    ]
    assert counts.count(2) >= 8


def test_surrey_office():
    from testbed.recordings import surrey

    scenes = [surrey(n_src, index) for n_src in (1, 2, 3, 4) for index in range(6)]
    found = {
        method: sum(
            hits(localize(x, svs, len(truth), method=method).vectors, truth)
            for x, svs, truth in scenes
        )
        for method in ("shamans", "srp-phat")
    }
    assert found["shamans"] >= found["srp-phat"] > 40


def test_a_head_parts_talkers_at_its_side():
    scenes = [recordings.surrey(4, index) for index in (200, 204, 206, 209, 233, 235)]
    assert sum(hits(localize(x, svs, 4).vectors, truth) for x, svs, truth in scenes) >= 22


def test_every_measured_sofa_file_opens(data):
    files = [*data.glob("hrtf/*.sofa"), *data.glob("surrey/*.sofa")]
    sizes = sorted(len(SteeringVectors.from_sofa(path).grid) for path in files)
    assert sizes == [37, 37, 187, 710, 1250, 1250]


def test_the_cipic_files_give_the_same_interaural_delays(data):
    def delays(path):
        values = SteeringVectors.from_sofa(path).values
        correlation = np.fft.irfft(values[..., 0] * values[..., 1].conj(), 704 * 8, axis=0)
        return (np.fft.fftshift(correlation, axes=0).argmax(axis=0) - 704 * 4) / 8

    plain, in_delay_field = map(delays, sorted(data.glob("hrtf/CIPIC*.sofa")))
    assert np.ptp(plain) > 50
    assert np.abs(plain - in_delay_field).max() <= 1


def test_the_steerer_on_kemar(data):
    from shamans_fast.steerer import NeuralSteerer
    from testbed.material import similarity

    order = np.random.default_rng(7).permutation(710)
    full = SteeringVectors.from_sofa(data / "hrtf/MIT_KEMAR_normal_pinna.sofa", 16_000)
    measured, unseen = full.take(order[:32]), full.take(order[32:])
    steered = similarity(NeuralSteerer.fit(measured).render(unseen.grid).values, unseen.values)
    assert steered > max(0.97, similarity(measured.interpolate(unseen.grid).values, unseen.values))


def test_respeaker_is_counted_from_positions_alone():
    right = [
        is_exact(
            localize(x, SteeringVectors.free_field(svs.mics, svs.fs)).azimuth, Grid(truth).azimuth
        )
        for x, svs, truth in recordings.respeaker().values()
    ]
    assert sum(right) >= 8


def test_field_talkers_are_found_and_mostly_counted():
    clips = recordings.field("talker").values()
    with pytest.warns(InputWarning, match="clipped") as caught:
        answers = [
            (localize(c.audio, c.steering(grid)), c)
            for c in clips
            for grid in (None, Grid.hemisphere())
        ]
    assert len(caught) == 2  # A third of one channel of core6_close_0 is at its ceiling.
    assert all(accuracy(result.azimuth, clip.azimuth) == 1 for result, clip in answers)
    assert sum(is_exact(result.azimuth, clip.azimuth) for result, clip in answers) >= 12


def test_once_a_field_talker_has_a_track_echoes_get_none():
    """Several clips begin with a knock or a rustle, which is rightly followed."""
    are_clean = []
    for clip in recordings.field("talker").values():
        steps = Stream(clip.steering(), death=3).push(clip.audio)
        reports = [pair for s in steps for pair in zip(s.track_ids, s.azimuth, strict=True)]
        talker = min(i for i, azimuth in reports if is_exact([azimuth], clip.azimuth))
        are_clean.append(max(reports)[0] == talker)
    assert sum(are_clean) >= len(are_clean) - 1


def test_measured_ambisonic_rooms():
    scenes = [
        recordings.soundfield(room, 1 + i % 3, i) for room in ("booth", "church") for i in range(15)
    ]
    assert (
        sum(is_exact(localize(x, svs).azimuth, Grid(truth).azimuth) for x, svs, truth in scenes)
        >= 26
    )


def test_real_claps_on_arrays_of_a_metre():
    results = [(localize(x, svs).vectors, truth) for x, svs, truth in recordings.claps()[::2]]
    assert sum(len(found) == hits(found, truth) == 1 for found, truth in results) >= 13


def test_the_glasses_are_counted():
    windows = recordings.clear_windows()
    assert len(windows) == 15
    assert sum(len(localize(w.audio, w.steering())) == len(w.azimuth) for w in windows) >= 13


def test_the_outdoor_tone_is_found_with_no_options():
    clip = recordings.field("tone")["hat4_outdoor_tone"]
    assert_finds(localize(clip.audio, clip.steering()).azimuth[:1], clip.azimuth, within=15)


def test_real_seated_talkers_keep_their_ids():
    steps = [Stream(svs, death=3).push(x) for x, svs, _ in recordings.respeaker().values()]
    assert 18 <= sum(len({i for step in clip for i in step.track_ids}) for clip in steps) <= 21


@pytest.mark.parametrize("step", [0.1, 0.02])
def test_the_real_walker_keeps_an_id(step):
    (clip,) = recordings.field("walker").values()
    results = Stream(clip.steering(), step=step, death=3).push(clip.audio)
    walk = [result for result in results if 6 <= result.time <= 30 and len(result)]
    assert len({i for result in walk for i in result.track_ids}) <= 2
    leading = [result.track_ids[0] for result in walk]
    assert np.bincount(leading).max() > 0.95 * len(walk)


def test_an_inverted_channel_of_a_real_clip_is_noticed():
    x, svs, _ = recordings.respeaker()["1src_150cm.wav"]
    with pytest.warns(InputWarning, match="fits no direction"):
        localize(x * [1, -1, 1, 1], svs)
