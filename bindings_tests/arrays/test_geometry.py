"""Grids, microphone positions and the analytic steering models."""

import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import spherical_jn, spherical_yn

from bindings_tests.support.scenes import FS, RING, SVS, assert_finds, clean, python, talkers
from shamans_fast import Grid, SteeringVectors, localize
from shamans_fast._arrays.devices import DEVICES, firmware_advice
from shamans_fast.errors import InputError, InputWarning

LINE = np.array([[-0.06, 0], [-0.01, 0], [0.02, 0], [0.06, 0]])


def test_angles():
    assert_allclose(
        Grid.circle(4).vectors, [[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]], atol=1e-15
    )
    grid = Grid.from_angles([-90, 360, 725], [30, -45, 0])
    assert (grid.azimuth.tolist(), grid.elevation.tolist()) == ([270, 0, 5], [30, -45, 0])
    assert Grid([[0, 5e200]]) == Grid([[0, 1, 0]])


def test_circles_wrap_and_arcs_have_ends():
    assert Grid.circle(60).neighbours(0).tolist() == [1, 59]
    for arc in Grid.arc(300, 60, 21), Grid.from_angles(np.arange(0, 341, 10), 20):
        assert arc.neighbours(0).tolist() == [1]
    assert Grid.from_angles([180, 0, 270, 90]).neighbours(0).tolist() == [2, 3]


@pytest.mark.parametrize(
    "grid",
    [
        Grid.hemisphere(300),
        Grid.sphere(600),
        Grid.from_angles(np.arange(0, 361, 10), np.arange(0, 91, 10)[:, None]),
    ],
    ids=str,
)
def test_surfaces_link_close_directions_only(grid):
    for index, vector in enumerate(grid.vectors):
        cosines = grid.vectors[grid.neighbours(index)] @ vector
        assert len(cosines)
        assert cosines.min() > np.cos(np.radians(32))


def test_the_sign_of_a_plane_wave():
    svs = SteeringVectors.free_field([[0.1, 0], [0, 0.1], [-0.1, -0.1]], FS, Grid.circle(4))
    assert svs.values.shape == (129, 4, 3)
    assert svs.values[16, 0, 0] == pytest.approx(np.exp(2j * np.pi * 1000 * 0.1 / 343))


def test_a_spherical_wave():
    near = SteeringVectors.free_field(RING, FS, distance=0.3).values[16, 0]
    ratio = 0.346 / 0.254 * np.exp(2j * np.pi * 1000 * 0.092 / 343)
    assert near[0] / near[3] == pytest.approx(ratio)
    assert_allclose(
        SteeringVectors.free_field(RING, FS, distance=1e4).values, SVS.values, atol=1e-4
    )


def test_the_rigid_sphere_meets_its_known_limits():
    values = SteeringVectors.rigid_sphere(
        0.09 * Grid.circle(4).vectors, 48000, Grid.circle(4)
    ).values[:, 0]
    assert_allclose(values[0], 1, atol=1e-6)
    # At low frequencies the sphere makes delays half as long again; at high ones it reflects.
    assert np.angle(values[1, 0] / values[1, 2]) == pytest.approx(
        1.5 * 2 * np.pi * 62.5 * 0.18 / 343, rel=0.01
    )
    assert abs(values[-1, 0]) == pytest.approx(2, abs=0.02)
    with pytest.raises(InputError, match="sphere's centre"):
        SteeringVectors.rigid_sphere(RING + np.array([0.04, 0, 0]), FS)


@pytest.mark.parametrize(
    ("mics", "options"),
    [
        (RING.T, {}),
        (RING[:, :2].T, {}),
        (RING + np.array([30, 20, 1.5]), {}),
        (RING * 1000, {"units": "mm"}),
    ],
)
def test_layouts_of_positions(mics, options):
    assert_allclose(SteeringVectors.free_field(mics, FS, **options).values, SVS.values, atol=1e-9)


def test_rows_are_microphones_where_the_shape_is_ambiguous():
    square = np.array([[0, 0, 0], [0.1, 0, 0], [0.02, 0.07, 0]])
    assert_allclose(SteeringVectors.free_field(square, FS).mics, square)
    assert len(SteeringVectors.free_field(square[:2], FS).mics) == 2
    assert len(SteeringVectors.free_field(square[:, :2], FS).mics) == 3


def test_rotation_adds_to_the_azimuth():
    assert_finds(localize(clean(), SteeringVectors.free_field(RING, FS, rotation=25)), [72, 225])


def test_a_preset_makes_its_values_only_when_they_are_read():
    svs = SteeringVectors.from_device("matrix-voice", rotation=20)
    localize(np.random.default_rng(0).standard_normal((4000, 8)), svs, 1)
    assert "values" not in vars(svs)
    expected = SteeringVectors.free_field(svs.mics, svs.fs, svs.grid).values
    for one in pickle.loads(pickle.dumps(svs)), svs:
        np.testing.assert_allclose(one.values, expected, atol=1e-9)
        assert not one.values.flags.writeable


def test_turning_a_preset_changes_nothing_else():
    plain, turned = (SteeringVectors.from_device("respeaker-usb-4", rotation=r) for r in (0, 37))
    assert_allclose(turned.values, plain.values, atol=1e-9)
    assert_allclose((turned.grid.azimuth - plain.grid.azimuth) % 360, 37, atol=1e-6)


@pytest.mark.parametrize("scale", [100, 0.001])
def test_likely_wrong_units_get_a_warning(scale):
    with pytest.warns(InputWarning, match="check units"):
        SteeringVectors.free_field(RING * scale, FS)


def test_likely_radians_get_a_warning():
    with pytest.warns(InputWarning, match="like radians"):
        Grid.from_angles(np.linspace(0, np.pi, 19))
    assert len(Grid.arc(0, 5, 6)) == 6


@pytest.mark.parametrize(("rotation", "ends"), [(0, [0, 180]), (90, [270, 90]), (30, [30, 210])])
def test_a_line_searches_half_a_circle(rotation, ends):
    svs = SteeringVectors.free_field(LINE, FS, rotation=rotation)
    assert_allclose(svs.grid.azimuth[[0, -1]], ends, atol=1e-6)
    assert_finds(localize(talkers([65], svs.mics), svs), [65])


@pytest.mark.parametrize(
    ("mics", "grid"),
    [(RING, Grid.sphere(99)), (LINE, Grid.circle(60)), (LINE, Grid.hemisphere(99))],
)
def test_mirror_images_are_warned_of(mics, grid):
    with pytest.warns(InputWarning, match="mirror image"):
        SteeringVectors.free_field(mics, FS, grid)


def test_a_tilted_board_blames_no_grid_that_was_never_named():
    with pytest.warns(InputWarning, match="mirror image.*the default method searches one side"):
        SteeringVectors.free_field(RING[:, [0, 1, 1]] * [1, 0.8, 0.6], FS)


@pytest.mark.parametrize("name", DEVICES)
def test_presets_take_their_streams(name):
    svs = SteeringVectors.from_device(name)
    azimuth, is_line = 130 if name.endswith("linear") else 310, "line" in DEVICES[name].shape
    raw = talkers([azimuth], svs.mics, seconds=1, fs=svs.fs, elevation=0 if is_line else 30)
    if DEVICES[name].shape == "sphere":
        heard = SteeringVectors.rigid_sphere(svs.mics, svs.fs, Grid.from_angles(310, 30), 256)
        taps = np.fft.fftshift(np.fft.irfft(heard.values[:, 0], axis=0), axes=0)
        raw = np.transpose([np.convolve(raw[:, 0], channel) for channel in taps.T])
    stream = np.zeros((len(raw), svs.stream_channels))
    stream[:, svs.channel_map] = raw
    assert_finds(localize(stream, svs), [azimuth], within=4)


def test_take_and_freezing():
    part = pickle.loads(pickle.dumps(SVS.take([5, 2])))
    assert part.grid.azimuth.tolist() == [30, 12]
    assert_allclose(part.values, SVS.values[:, [5, 2]])
    assert not part.values.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        part.fs = 8000


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SteeringVectors.free_field(RING * 1000, FS), "92 m wide.*not in metres"),
        (lambda: SteeringVectors.free_field(RING[[0, 1, 2, 1]], FS), "microphones 1 and 3"),
        (lambda: SteeringVectors.free_field(RING[:1], FS), "microphones=1"),
        (lambda: SteeringVectors.free_field(np.ones((5, 4)), FS), r"\(5, 4\)"),
        (lambda: SteeringVectors.free_field(RING * np.nan, FS), "nan"),
        (lambda: SteeringVectors.free_field(RING, FS, units="feet"), "'feet'"),
        (lambda: SteeringVectors.free_field(RING, FS, distance=0.01), "inside the array"),
        (lambda: SteeringVectors.free_field(RING, FS, 60), "Grid.circle"),
        (lambda: SteeringVectors.free_field(np.zeros((10**5, 3)), FS), "256"),
        (
            lambda: SteeringVectors.free_field(RING, FS, Grid.circle(20_000), 16_384),
            "past the limit",
        ),
        (lambda: SteeringVectors.from_device("respeaker"), "respeaker-usb-4"),
        (lambda: SteeringVectors(SVS.values, SVS.grid, FS, 512), "257 bins"),
        (lambda: SteeringVectors(SVS.values, SVS.grid, FS, 256, RING[:4]), "4 positions"),
        (lambda: SVS.take([60]), "below 60"),
        (lambda: Grid.sphere(10**12), "20000"),
        (lambda: Grid([[0, 0, 0]]), "zero"),
        (lambda: Grid([0, 90, 180]), "from_angles"),
        (lambda: Grid.from_angles(0, 120), "past the pole"),
        (lambda: Grid.from_angles([1, 2, 3], [1, 2]), "one elevation for each"),
        (lambda: Grid.arc(0, 360), "Grid.circle"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_wide_array_if_the_user_insists():
    assert np.ptp(SteeringVectors.free_field(RING * 1000, FS, allow_large=True).mics[:, 0]) == 92


def test_the_uma_16_is_acoulars_seen_from_the_other_side(data):
    """Acoular looks through the array like a camera; a preset looks at it from the talkers."""
    acoular = SteeringVectors.from_geometry(
        data / "peer-files/minidsp_uma-16.xml", FS, Grid.hemisphere()
    )
    assert_allclose(SteeringVectors.from_device("minidsp-uma-16").mics * [-1, 1, 1], acoular.mics)
    result = localize(talkers([120], acoular.mics, seconds=1, elevation=60), acoular, 1)
    assert result.vectors[0] @ Grid.from_angles(120, 60).vectors[0] > np.cos(np.radians(3))


def test_the_tetrahedron_is_the_rigid_sphere_of_its_data_sets():
    svs = SteeringVectors.from_device("dcase-tetrahedron")
    capsules = Grid.from_angles([45, -45, 135, -135], [35, -35, -35, 35]).vectors
    assert (svs.fs, len(svs.grid)) == (24_000, 600)
    orders, size = np.arange(31), 2 * np.pi * 100 * svs.fs / svs.n_fft * 0.042 / 343
    slopes = spherical_jn(orders, size, True) - 1j * spherical_yn(orders, size, True)
    modes = 1j ** (orders - 1.0) * (2 * orders + 1) / (slopes * size**2)
    expected = np.polynomial.legendre.legval(svs.grid.vectors @ capsules.T, modes)
    assert_allclose(svs.values[100], expected, atol=1e-4)


def test_the_new_presets_do_not_load_scipy():
    script = """
import sys, numpy as np
from shamans_fast import SteeringVectors
for name in "dcase-tetrahedron", "minidsp-uma-16", "ambix":
    SteeringVectors.from_device(name, 16000)
assert not {"scipy.special", "scipy.spatial", "scipy.interpolate"} & set(sys.modules)
"""
    python("-c", script)


def test_boards_that_need_other_firmware_are_known_by_their_shape():
    for name, device in DEVICES.items():
        svs = SteeringVectors.from_device(name, 8000, n_fft=8, rotation=33)
        assert (name in firmware_advice(svs.mics, svs.stream_channels)) == bool(device.firmware)
    assert not firmware_advice(None, None)
