"""After `shamans-fast compile`, new processes answer the same without Numba or SciPy."""

import os

import pytest
import soundfile

from bindings_tests.support.scenes import FS, python, talkers
from shamans_fast import SteeringVectors

pytestmark = pytest.mark.usefixtures("c_compiler")

USES = """
import sys, warnings, numpy as np, soundfile
from shamans_fast import *
from shamans_fast._cli import main
warnings.simplefilter("ignore")
clip, saved = sys.argv[1:]
x = soundfile.read(clip)[0]
hiss = 0.01 * np.random.default_rng(0).standard_normal(x.shape)
for array in "respeaker-hat-6", saved:
    assert main(["locate", clip, "--array", array, "--json"]) == 0
    assert main(["track", clip, "--array", array]) == 0
for svs in SteeringVectors.from_device("respeaker-hat-6"), SteeringVectors.load(saved):
    spectra = np.fft.rfft(x.reshape(-1, 256, 6), axis=1).T
    for given in x, x.astype("f4"), (x * 3e4).astype(">i2").T, spectra, spectra.astype("c8"):
        print(localize(given, svs).to_dict())
    print(localize(x * [1, 1, 0, 1, 1, 1], svs, 4, threads=2).spectrum.tolist())
    print(localize(x, svs, noise=hiss).to_dict())
    print([result.to_dict() for result in Stream(svs, step=0.05, noise=hiss).push(x)])
for name in "ps-eye", "respeaker-usb-4", "ambix":
    print(localize(x[:, :4], SteeringVectors.from_device(name, 48000), 2).to_dict())
print(sorted({"numba", "llvmlite", "scipy"} & set(sys.modules)))
"""


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    """The environment of a user who has run the command."""
    folder = tmp_path_factory.mktemp("compiled")
    environment = os.environ | {"SHAMANS_FAST_CACHE": str(folder), "SHAMANS_FAST_NATIVE": "1"}
    done = python("-m", "shamans_fast", "compile", env=environment)
    [library] = folder.iterdir()
    assert str(library) in done.stdout
    assert not done.stderr
    return environment


def test_the_same_answers_without_numba_or_scipy(compiled, tmp_path):
    svs = SteeringVectors.from_device("respeaker-hat-6")
    svs.save(saved := tmp_path / "array.npz")
    soundfile.write(clip := tmp_path / "clip.wav", talkers(mics=svs.mics), FS)
    *answers, loaded = python("-c", USES, clip, saved, env=compiled).stdout.splitlines()
    assert loaded == "[]"
    switched_off = compiled | {"SHAMANS_FAST_NATIVE": "0"}
    *expected, loaded = python("-c", USES, clip, saved, env=switched_off).stdout.splitlines()
    assert loaded == "['llvmlite']"
    assert answers == expected
