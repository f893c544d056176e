"""All calls, streams and commands share one front end, so a flaw gets the same words from each."""

import re
import warnings

import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve

from bindings_tests.support.scenes import FS, SVS, talkers
from shamans_fast import Grid, SteeringVectors, Stream, localize
from shamans_fast._cli import main
from shamans_fast.calibration import check
from shamans_fast.separation import SeparationStream, separate
from testbed import flaws, material
from testbed.voices import voice

SECONDS = 6
AMBIX = SteeringVectors.ambisonics(1, FS)
XVF3800 = SteeringVectors.from_device("respeaker-xvf3800")


def talker():
    audio = talkers([47], seconds=SECONDS)
    return audio / audio.std()


def with_channel(make):
    def spoilt(rng):
        audio = talker()
        audio[:, 2] = make(rng, audio)
        return 0.05 * audio

    return spoilt


def b_format(rng):
    x, y, z = Grid.from_angles([60], 20).vectors[0]
    hiss = 0.02 * rng.standard_normal((SECONDS * FS, 4))
    return 0.02 * (np.outer(voice(rng, SECONDS), [1, y, z, x]) + hiss)


def only_processed(rng):
    return 0.05 * voice(rng, SECONDS)[:, None] * [1, 1, 0, 0, 0, 0]


# What each diagnosis says, and the input that earns it.
WORDS = {
    "dead": "dead.*channel 2",
    "duplicate": "channel 2 duplicates channel 1",
    "clipping": "clipped",
    "clocks": "channel 3 is .* one clock",
    "convention": "probably FuMa",
    "muted": "raw channels .* are silent",
}
FLAWS = {
    "none": (None, SVS, lambda rng: 0.05 * talker()),
    "a spike": (None, SVS, with_channel(lambda rng, x: x[:, 2] + 1e6 * (x[:, 2] == x[FS, 2]))),
    "silent": ("dead", SVS, with_channel(lambda rng, x: 0.0)),
    "constant": ("dead", SVS, with_channel(lambda rng, x: 0.3)),
    "hissing": ("dead", SVS, with_channel(lambda rng, x: 0.03 * rng.standard_normal(len(x)))),
    "duplicate": ("duplicate", SVS, with_channel(lambda rng, x: x[:, 1])),
    "clipped": ("clipping", SVS, lambda rng: 0.1 * flaws.clipped(rng, talker(), 0.5)),
    "two clocks": ("clocks", SVS, lambda rng: 0.05 * flaws.on_two_clocks(rng, talker())),
    "FuMa": ("convention", AMBIX, lambda rng: b_format(rng)[:, [0, 3, 1, 2]] * [0.707, 1, 1, 1]),
    "muted": ("muted", XVF3800, only_processed),
}


def said_by(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return "\n".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("flaw", FLAWS)
def test_every_entry_point_gives_the_same_diagnosis(flaw, tmp_path, monkeypatch, capsys):
    kind, svs, make = FLAWS[flaw]
    audio = make(np.random.default_rng(0)).astype(np.float32)
    monkeypatch.chdir(tmp_path)
    soundfile.write("x.wav", audio, FS, "FLOAT")
    svs.save("array.npz")

    def command(name, *flags):
        main([name, "x.wav", "--array", "array.npz", *flags])
        return "".join(capsys.readouterr())

    said = {
        "localize": said_by(lambda: localize(audio, svs)),
        "Stream": said_by(lambda: Stream(svs).push(audio)),
        "separate": said_by(lambda: separate(audio, svs)),
        "SeparationStream": said_by(lambda: SeparationStream(svs).push(audio)),
        "the locate command": command("locate"),
        "the track command": command("track"),
        "the track command, with audio": command("track", "--audio", "tracks"),
        "the separate command": command("separate", "-o", "sources"),
    }
    found = {
        name: {k for k, words in WORDS.items() if re.search(words, text)}
        for name, text in said.items()
    }
    # `check` looks more closely, and has finer names for these two.
    kinds = {problem.kind for problem in check(audio, svs).problems}
    found["check"] = {{"late": "clocks", "foreign": "dead"}.get(k, k) for k in kinds} & {*WORDS}
    assert found == dict.fromkeys(found, {kind} - {None})


def test_measured_fuma_between_silences_is_not_called_ambix(data):
    svs = SteeringVectors.ambisonics(1, FS, convention="fuma")
    speech = np.pad(material.speakers("test")[0][: 3 * FS], 3 * FS)
    for file in sorted((data / "soundfield").glob("*.flac"))[::3]:
        audio = fftconvolve(speech[:, None], soundfile.read(file)[0], axes=0)
        assert not said_by(lambda audio=audio: Stream(svs).push(0.02 * audio / audio.std())), file
