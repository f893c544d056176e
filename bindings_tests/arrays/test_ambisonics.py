"""Ambisonic channels, against their definitions."""

import json
import math
from functools import partial

import numpy as np
import pytest
import scipy.signal
import scipy.special
import soundfile
from numpy.testing import assert_allclose

from bindings_tests.support.scenes import FS, SVS, assert_finds
from shamans_fast import Grid, SteeringVectors, localize
from shamans_fast._arrays.ambisonics import is_coincident
from shamans_fast._cli import main
from shamans_fast.errors import InputError
from testbed.voices import voice

TRUTH = Grid.from_angles([50, 200], [20, -10])


def sn3d(grid, order):
    """(directions, channels) in ACN order, from the associated Legendre functions."""
    around, height = np.radians(grid.azimuth), grid.vectors[:, 2]
    return np.transpose(
        [
            math.sqrt((2 - (m == 0)) * math.factorial(n - abs(m)) / math.factorial(n + abs(m)))
            * (-1) ** abs(m)
            * scipy.special.lpmv(abs(m), n, height)
            * (np.cos(m * around) if m >= 0 else np.sin(-m * around))
            for n in range(order + 1)
            for m in range(-n, n + 1)
        ]
    )


def fuma(grid, order):
    """Within an order, from the zonal harmonic outwards, but X, Y, Z; each with a peak of 1."""
    pairs = [(0, 0), (1, 1), (1, -1), (1, 0)]
    pairs += [(n, m) for n in (2, 3) for m in (0, 1, -1, 2, -2, 3, -3)[: 2 * n + 1]]
    gains = sn3d(grid, 3) / np.abs(sn3d(Grid.sphere(20_000), 3)).max(axis=0)
    gains[:, 0] /= math.sqrt(2)
    return gains[:, [n * n + n + m for n, m in pairs[: (order + 1) ** 2]]]


@pytest.mark.parametrize("order", [1, 2, 3])
def test_gains(order):
    for convention, expected in ("ambix", sn3d), ("fuma", fuma):
        svs = SteeringVectors.ambisonics(order, FS, convention=convention)
        assert (svs.grid, svs._search) == (Grid.sphere(600), None)
        assert_allclose(svs.values[40], expected(svs.grid, order), atol=1e-3)
        assert is_coincident(svs.values)
    assert not is_coincident(SVS.values)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_two_talkers_in_a_simulated_room_are_found_and_counted(order):
    pytest.importorskip("pyroomacoustics")
    from shamans_fast.sim._room import room_response

    def array(grid):
        gains = sn3d(grid, order)
        return SteeringVectors(np.broadcast_to(gains, (33, *gains.shape)), grid, FS, 64)

    rng, centre = np.random.default_rng(order), np.array([2.8, 2.4, 1.4])
    room = partial(room_response, array, np.array([6.0, 5.0, 3.0]), 0.3, centre)
    audio = sum(
        scipy.signal.fftconvolve(voice(rng, 3)[:, None], room(centre + 1.5 * towards))[: 3 * FS]
        for towards in TRUTH.vectors
    )
    audio += 0.03 * audio[:, 0].std() * rng.standard_normal(audio.shape)
    result = localize(audio, SteeringVectors.ambisonics(order, FS))
    assert len(result) == 2
    assert (result.vectors @ TRUTH.vectors.T).max(axis=0).min() > np.cos(np.radians(8))


@pytest.mark.parametrize(("name", "gains", "order"), [("ambix", sn3d, 2), ("fuma", fuma, 1)])
def test_the_command_takes_the_order_from_the_file(tmp_path, capsys, name, gains, order):
    rng, path = np.random.default_rng(0), str(tmp_path / "take.wav")
    audio = np.transpose([voice(rng, 2), voice(rng, 2)]) @ gains(TRUTH, order)
    soundfile.write(path, audio + 0.03 * rng.standard_normal(audio.shape), FS, "FLOAT")
    for more in [], ["--channels", "0-3"], ["--grid", "sphere:500"]:
        assert main(["locate", path, "--array", name, "--rotation", "30", "--json", *more]) == 0
        sources = json.loads(capsys.readouterr().out)["sources"]
        assert_finds([source["azimuth"] for source in sources], TRUTH.azimuth + 30, 4)
    assert main(["locate", path, "--array", name, "--channels", "0-2"]) == 2
    assert "4, 9 or 16" in capsys.readouterr().err


def test_the_preset_is_of_first_order_and_mistakes_are_named():
    assert_allclose(
        SteeringVectors.from_device("ambix", FS).values, SteeringVectors.ambisonics(1, FS).values
    )
    with pytest.raises(InputError, match="order=4"):
        SteeringVectors.ambisonics(4, FS)
    with pytest.raises(InputError, match="choose from ambix, fuma"):
        SteeringVectors.ambisonics(1, FS, convention="n3d")
