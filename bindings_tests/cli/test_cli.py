"""The commands that give one answer."""

import json
import re
import sys

import numpy as np
import pytest
import scipy.signal
import soundfile

from bindings_tests.arrays.test_measurements import GRID, responses, write_sofa
from bindings_tests.support.scenes import FS, RING, SVS, assert_finds, clean
from shamans_fast import SteeringVectors
from shamans_fast._cli import main
from shamans_fast._cli.inputs import load_array
from shamans_fast._cli.parser import make_parser
from shamans_fast.errors import InputWarning


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("take.wav", clean(), FS)
    np.savetxt("mics.txt", RING)
    return tmp_path


@pytest.fixture
def located(capsys):
    def run(*arguments):
        capsys.readouterr()
        assert main(["locate", *arguments, "--json"]) == 0
        return [source["azimuth"] for source in json.loads(capsys.readouterr().out)["sources"]]

    return run


def test_demo(capsys):
    assert main(["demo"]) == 0
    table = np.array([line.split() for line in capsys.readouterr().out.splitlines()[-3:]], float)
    assert_finds(table[:, 0], [40, 155, 262])


def test_devices(capsys):
    assert main(["devices"]) == 0
    assert "respeaker-usb-4 4 6 ch, 16 kHz 1-4" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("kind", "subtype"),
    [
        *(("WAV", s) for s in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
        ("WAVEX", "PCM_24"),
        ("FLAC", "PCM_16"),
        ("OGG", "VORBIS"),
    ],
)
def test_audio_formats(located, kind, subtype):
    soundfile.write("audio", clean(), FS, subtype, format=kind)
    assert_finds(
        located("audio", "--array", "mics.txt"), located("take.wav", "--array", "mics.txt"), 1.5
    )


def test_one_file_per_microphone_at_8_khz(located):
    SVS.save("array.npz")
    for i, channel in enumerate(scipy.signal.resample_poly(clean(), 1, 2, axis=0).T):
        soundfile.write(f"{i}.flac", channel, 8000)
    assert_finds(located(*(f"{i}.flac" for i in range(6)), "--array", "array.npz"))


def test_channels_units_rotation_and_grid(located):
    soundfile.write("mixed.wav", np.c_[np.zeros(len(clean())), clean()[:, [2, 1, 0, 3, 4, 5]]], FS)
    np.savetxt("mm.csv", RING * 1000, delimiter=",")
    options = "--channels", "3-1,4,5,6", "--units", "mm", "--rotation", "10", "--grid", "circle:90"
    assert_finds(located("mixed.wav", "--array", "mm.csv", *options), [57, 210])
    SVS.save("array.npz")
    assert_finds(
        located("take.wav", "--array", "array.npz", "--rotation", "-30", "--grid", "circle:90"),
        [17, 170],
    )


def test_a_terminal_gets_a_text_spectrum(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["locate", "take.wav", "--array", "mics.txt"]) == 0
    *_, bars, marks, _ = capsys.readouterr().out.splitlines()
    columns = [i for i, mark in enumerate(marks) if mark == "^"]
    assert_finds(5 * np.array(columns))
    assert all(bars[i] == "#" for i in columns)


@pytest.mark.parametrize("method", ["steerer", "harmonics"])
def test_fit_then_locate(located, method):
    if method == "steerer":
        pytest.importorskip("torch")
    with open("takes.csv", "w") as table:
        table.write("file,azimuth,elevation\n")
        for i in range(0, 36, 3):
            soundfile.write(f"{i}.wav", 0.5 * responses(FS)[i].T, FS)
            table.write(f"{i}.wav,{GRID.azimuth[i]},{GRID.elevation[i]}\n")
    assert main(["fit", "takes.csv", "-o", "array.npz", "--method", method]) == 0
    assert len(SteeringVectors.load("array.npz").grid) == 72
    assert_finds(located("take.wav", "--array", "array.npz"))


def test_fit_picks_the_microphones_of_a_wider_stream(located, capsys):
    def widen(array):
        return np.insert(array, 0, 0, axis=-1)

    SteeringVectors(widen(SVS.values), SVS.grid, FS, SVS.n_fft).save("wide.npz")
    soundfile.write("wide.wav", widen(clean()), FS)
    fit = ["fit", "wide.npz", "-o", "array.npz", "--method", "nearest"]
    assert main(fit) == 0
    assert "silent in channels [0]" in capsys.readouterr().err
    assert main([*fit, "--channels", "1-6"]) == 0
    assert not capsys.readouterr().err
    for file in "wide.wav", "take.wav":
        assert_finds(located(file, "--array", "array.npz"))


def test_a_sofa_file_as_the_array(located, folder):
    assert_finds(located("take.wav", "--array", str(write_sofa(folder / "array.sofa"))))


def test_raw_files_by_name(located, capsys):
    pcm = (clean() * 2**15).astype("<i2")
    (pcm.astype("<i4") << 8).tofile("take.bin")
    assert_finds(located("take.bin", "--array", "mics.txt", "--format", "s24_le", "--fs", "16000"))
    for i, channel in enumerate(pcm.T):
        channel.tofile(f"{i}.raw")
    assert_finds(located(*(f"{i}.raw" for i in range(6)), "--array", "mics.txt"))
    pcm.tofile("take.RAW")
    assert main(["locate", "take.RAW", "--array", "mics.txt"]) == 0
    assert "taken for 6 channels of s16_le at 16000 Hz" in capsys.readouterr().err


def test_real_recorders_and_an_odas_file(located, data, capsys):
    def found(name, *options, array="respeaker-usb-4"):
        return located(str(data / "odd-files" / name), "--array", array, *options)

    reference = found("clean.wav")
    assert_finds(reference, [187, 313])
    for name in "arecord_s24_le.wav", "piped.au", "unfinished_header.wav", "unknown_length.flac":
        assert found(name) == reference
    assert found("headerless.raw", "--format", "s16_le") == reference
    main(["locate", str(data / "odd-files/vorbis_order.ogg"), "--array", "respeaker-usb-4"])
    [cure] = re.findall(r"--channels ([\d,]+\d)", capsys.readouterr().err)
    assert_finds(found("vorbis_order.ogg", "--channels", cure), [187, 313])
    odas = str(data / "peer-files/respeaker_usb_4_mic_array.cfg")
    assert found("clean.wav", "--grid", "hemisphere", array=odas) == pytest.approx(
        found("clean.wav", "--grid", "hemisphere")
    )


@pytest.mark.parametrize(
    ("array", "cannot"),
    [
        ("mics.txt", ""),
        ("respeaker-usb-4", ""),
        ("dcase-tetrahedron", ""),
        ("ambix", "Ambisonics has no delays"),
        ("array.sofa", "the file fixes the delays"),
    ],
)
def test_frame_length_and_speed_act_or_say_why_not(folder, array, cannot):
    def load(*flags):
        return load_array(make_parser().parse_args(["track", "--array", array, *flags]), FS)

    if array.endswith(".sofa"):
        write_sofa(folder / array)
    assert load("--n-fft", "512").n_fft == 512
    if cannot:
        with pytest.warns(InputWarning, match=cannot):
            load("--speed-of-sound", "686")
    else:  # Twice the speed is half the frequency.
        fast, usual = load("--speed-of-sound", "686"), load()
        np.testing.assert_allclose(fast.values[80], usual.values[40], atol=1e-6)


def test_a_saved_array_keeps_its_frames(located, capsys):
    SVS.save("array.npz")
    assert_finds(located("take.wav", "--array", "array.npz", "--n-fft", "256"))
    assert main(["locate", "take.wav", "--array", "array.npz", "--n-fft", "512"]) == 2
    assert "saved for frames of 256 samples" in capsys.readouterr().err


def test_a_warning_is_one_line(capsys):
    soundfile.write("dead.wav", clean() * [1, 1, 0, 1, 1, 1], FS)
    assert main(["locate", "dead.wav", "--array", "mics.txt"]) == 0
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("shamans-fast: warning: dead, constant or only hissing")
    assert "left out: channel 2" in line


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "COMMAND"),
        ("locate take.wav", "--array"),
        ("locate none.wav --array mics.txt", "no file 'none.wav'"),
        ("locate mics.txt --array mics.txt", "cannot be read as audio"),
        ("locate take.wav --array take.wav", "binary"),
        ("locate take.wav --array respeaker", "presets are respeaker-usb-4"),
        ("locate take.wav --array ps-eye", "has 6 channels"),
        ("locate take.wav --array respeaker-usb-4 --channels 0", "six-channel firmware"),
        ("locate take.wav --array respeaker-xvf3800 --channels 0,1", "xvf3800 sends 6"),
        ("locate take.wav --array mics.txt --speed-of-sound 0", "speed_of_sound=0"),
        ("locate take.wav --array mics.txt --n-fft 1", "n_fft=1"),
        ("locate take.wav short.wav --array mics.txt", "recorded together"),
        ("locate short.wav --array mics.txt", "shorter than one frame"),
        ("locate take.wav --array mics.txt -n 0", "n_src=0"),
        ("locate take.wav --array mics.txt -n two", "'two'"),
        ("locate take.wav --array mics.txt --channels 1-6", "count from 0"),
        ("locate take.wav --array mics.txt --channels 0,0", "repeats"),
        ("locate take.wav --array mics.txt --grid cube", "no grid"),
        ("locate take.wav --array mics.txt --plot a.png", "pip install matplotlib"),
        ("track --array mics.txt", "one input"),
        ("track short.wav --array mics.txt", "before the first step"),
        ("fit mics.txt -o a.npz", "azimuth"),
        ("fit mics.txt -o mics.txt", "is an input too"),
        ("fit mics.txt -o none/a.npz", "folder that exists"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(capsys, monkeypatch, command, message):
    monkeypatch.setitem(sys.modules, "matplotlib.backend_bases", None)
    soundfile.write("short.wav", clean()[:100], FS)
    assert main(command.split()) == 2
    out, err = capsys.readouterr()
    assert not out
    assert len(err.splitlines()) == 1
    assert message in err
