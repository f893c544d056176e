"""HARK's transfer functions and microphone positions."""

import json
import struct
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.signal
import soundfile
from numpy.testing import assert_allclose

from bindings_tests.support.scenes import FS, RING, assert_finds, clean, finds
from shamans_fast import Grid, SteeringVectors, localize
from shamans_fast._cli import main
from shamans_fast.errors import InputError
from testbed.voices import voice

GRID = Grid.circle(72)
CONFIG = "<config><nfft>512</nfft><samplingRate>16000</samplingRate></config>"


def xml(points, kind, config=""):
    """With the ids in reverse."""
    lines = [f'<position x="{x}" y="{y}" z="{z}" id="{i}"/>' for i, (x, y, z) in enumerate(points)]
    head = f'<positions type="{kind}" frame="1" coordinate="cartesian">'
    return f'<hark_xml version="1.3">{config}{head}{"".join(lines[::-1])}</positions></hark_xml>'


HEAD = b"HARK1.3".ljust(32) + b"complex".ljust(32) + struct.pack("<3i", 2, 6, 257)
ENTRIES = {
    "source.xml": xml(GRID.vectors, "soundsource", CONFIG),
    "microphones.xml": xml(RING, "microphone"),
    **{
        f"localization/tf{i:05d}.mat": HEAD + matrix.astype("<c8").tobytes()
        for i, matrix in enumerate(
            SteeringVectors.free_field(RING, FS, GRID, 512).values.transpose(1, 2, 0)
        )
    },
}


@pytest.fixture
def write(tmp_path):
    def run(changes=()):
        with zipfile.ZipFile(tmp_path / "tf.zip", "w") as archive:
            for name, content in (ENTRIES | dict(changes)).items():
                if content is not None:
                    archive.writestr(f"transferFunction/{name}", content)
        return tmp_path / "tf.zip"

    return run


@pytest.mark.parametrize("framing", [{"fs": FS}, {"fs": 8000, "n_fft": 200}])
def test_a_zip(write, framing):
    svs = SteeringVectors.from_hark(write(), **framing)
    expected = SteeringVectors.free_field(RING, grid=Grid(GRID.vectors[::-1]), **framing)
    assert_allclose(svs.values, expected.values, atol=1e-4)
    assert_allclose(svs.mics, RING)


def test_nonsense_positions_are_left_out(write):
    for mics in xml(GRID.vectors[::12], "microphone"), xml(RING[:2], "microphone"), None:
        assert SteeringVectors.from_hark(write({"microphones.xml": mics})).mics is None


def test_both_kinds_as_the_array(write, tmp_path, capsys):
    soundfile.write(tmp_path / "take.wav", clean(), FS)
    (tmp_path / "mics.xml").write_text(ENTRIES["microphones.xml"])
    for array in write(), tmp_path / "mics.xml":
        assert main(["locate", str(tmp_path / "take.wav"), "--array", str(array), "--json"]) == 0
        assert_finds([s["azimuth"] for s in json.loads(capsys.readouterr().out)["sources"]])
    (tmp_path / "mics.xml").write_text(ENTRIES["source.xml"])
    with pytest.raises(InputError, match="'soundsource'; give the microphones' file"):
        SteeringVectors.from_geometry(tmp_path / "mics.xml")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("source.xml", None, "0 files named source.xml"),
        ("source.xml", xml(GRID.vectors, "soundsource"), "no nfft"),
        ("source.xml", ENTRIES["source.xml"].replace("cartesian", "polar"), "'polar'"),
        ("source.xml", ENTRIES["source.xml"].replace('id="7"', 'id="8"'), "repeat an id"),
        ("source.xml", ENTRIES["source.xml"].replace(">512<", ">256<"), "129 bins"),
        ("localization/tf00007.mat", None, "tf00007.mat is missing"),
        ("localization/tf00007.mat", HEAD + bytes(80), "tf00007.mat is cut short"),
        ("localization/tf00007.mat", bytes(99), "no complex HARK matrix"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_mistakes(write, name, content, message):
    with pytest.raises(InputError, match=message):
        SteeringVectors.from_hark(write({name: content}))


def _played_through(data, name, azimuths):
    path, rng, audio = data / f"peer-files/{name}.zip", np.random.default_rng(0), 0
    with zipfile.ZipFile(path) as archive:  # Read apart from the code under test.
        root = ElementTree.fromstring(archive.read("transferFunction/source.xml"))
        ids = {
            round(np.angle(complex(float(p.get("x")), float(p.get("y"))), True)) % 360: p.get("id")
            for p in root.iter("position")
        }
        for azimuth in azimuths:
            raw = archive.read(f"transferFunction/localization/tf{ids[azimuth]:0>5}.mat")
            response = np.fft.irfft(np.frombuffer(raw[76:], "<c8").reshape(4, -1)).T
            peak = np.abs(response).sum(axis=1).argmax()
            heard = scipy.signal.fftconvolve(
                voice(rng, 2)[:, None], np.roll(response, 128 - peak, 0)
            )
            audio = audio + heard / heard.std()
    svs = SteeringVectors.from_hark(path)
    assert (svs.mics is not None) == (name == "pseye_rectf")
    audio += 0.03 * rng.standard_normal(audio.shape)
    return audio, svs


def test_simulated_talkers_played_through_real_devices(data):
    n_counted = 0
    for name in "kinect_final", "kinectv2_rectf", "pseye_rectf":
        for azimuths in (20,), (320, 35), (300, 0):
            audio, svs = _played_through(data, name, azimuths)
            assert_finds(localize(audio, svs, len(azimuths)), azimuths, 5)
            n_counted += finds(localize(audio, svs), azimuths, 5)
    assert n_counted >= 8
