import numpy as np
import pytest
import soundfile

from bindings_tests.support.scenes import FS, RING, SVS, assert_finds, clean, talkers
from shamans_fast import Grid, SteeringVectors, localize
from shamans_fast._cli import main
from shamans_fast.errors import InputError

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("agg")


def test_polar_plot_has_the_sources_and_the_numbered_microphones():
    ax = localize(clean(), SVS).plot()
    places = {text.get_text(): np.degrees(text.get_position()[0]) for text in ax.texts}
    assert ax.name == "polar"
    assert_finds([place for label, place in places.items() if label.endswith("°")])
    assert [round(places[str(mic)]) % 360 for mic in range(6)] == list(range(0, 360, 60))


def test_an_arc_is_drawn_from_end_to_end():
    svs = SteeringVectors.free_field(RING, FS, Grid.arc(270, 90))
    angles = np.degrees(localize(clean(), svs, 1).plot().lines[0].get_xdata())
    np.testing.assert_allclose(angles, np.arange(270, 451, 6))


def raised_talker():
    svs = SteeringVectors.free_field(RING, FS, Grid.hemisphere(300))
    return localize(talkers([120], elevation=35), svs)


def test_a_hemisphere_is_drawn_from_above(tmp_path):
    ax = raised_talker().plot(tmp_path / "sky.png")
    assert ax.name == "polar"
    [(angle, radius)] = ax.lines[0].get_xydata()
    np.testing.assert_allclose([np.degrees(angle), 90 - radius], [120, 35], atol=4)
    places = {text.get_text(): np.degrees(text.get_position()[0]) for text in ax.texts}
    assert [round(places[str(mic)]) % 360 for mic in range(6)] == list(range(0, 360, 60))
    [mesh] = ax.collections
    corners = mesh.get_coordinates()[:-1, :-1].reshape(-1, 2)
    angle, radius = corners[mesh.get_array().ravel() == 1].mean(axis=0)
    np.testing.assert_allclose([np.degrees(angle), 90 - radius], [120, 35], atol=10)


def test_bars_reach_two_deviations():
    from matplotlib.figure import Figure

    result = raised_talker()
    for ax, unit in (result.plot(), np.radians(1)), (result.plot(ax=Figure().add_subplot()), 1):
        around, up = (np.ptp(bar.get_xydata(), axis=0) for bar in ax.lines[1:])
        np.testing.assert_allclose([around / unit, up], 4 * np.diag(result.uncertainty[0]))
    level = localize(clean(), SVS, method="music").plot()
    assert not any(line.get_gid() for line in level.lines)
    assert sum(bool(line.get_gid()) for line in localize(clean(), SVS).plot().lines) == 2


def test_a_sphere_gets_a_map(tmp_path):
    svs = SteeringVectors.free_field(0.05 * Grid.sphere(6).vectors, FS, Grid.sphere(200))
    assert (
        localize(talkers(mics=svs.mics), svs, 1).plot(tmp_path / "a.png").get_ylabel()
        == "elevation (°)"
    )


def test_a_hemisphere_on_plain_axes_gets_a_map(tmp_path):
    from matplotlib.figure import Figure

    ax = raised_talker().plot(tmp_path / "map.svg", ax=Figure().add_subplot())
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[120, 35]], atol=4)
    assert "<svg" in (tmp_path / "map.svg").read_text()


def test_silence_can_be_drawn_but_not_in_any_format(tmp_path):
    result = localize(np.zeros((999, 6)), SVS)
    assert not result.plot(tmp_path / "a.png").lines[0].get_ydata().any()
    with pytest.raises(InputError, match=r"\.wav"):
        result.plot(tmp_path / "a.wav")


@pytest.mark.parametrize("command", ["locate", "track"])
def test_plot_option(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", clean(), FS)
    np.savetxt("mics.txt", RING)
    assert main([command, "a.wav", "--array", "mics.txt", "--plot", "a.png"]) == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
