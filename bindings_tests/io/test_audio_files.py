"""Audio as recorders write it, by name and on standard input."""

import io
import os
import struct
import sys
import threading

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from shamans_fast._cli.pipe import StandardInput
from shamans_fast._io.audio import AudioFiles
from shamans_fast._io.pcm import PCM_FORMATS, Layout
from shamans_fast.errors import InputError, InputWarning

FS = 16_000
PCM = np.random.default_rng(0).integers(-(2**15), 2**15, (2000, 6)).astype("<i2")
AUDIO = PCM / 2**15
S24 = (PCM.astype("<i4") << 8) | 1
TAGS = b"LIST" + struct.pack("<I", 5000) + bytes(5000)


def encoded(kind, subtype="PCM_16", endian="FILE", audio=AUDIO):
    soundfile.write(buffer := io.BytesIO(), audio, FS, subtype, endian, kind)
    return buffer.getvalue()


def patched(content, mark, offset, code, value):
    at = content.index(mark) + offset
    return content[:at] + struct.pack(code, value) + content[at + struct.calcsize(code) :]


def wav(size, samples=PCM, width=2, bits=16):
    layout = struct.pack("<IHHIIHH", 16, 1, 6, FS, FS * 6 * width, 6 * width, bits)
    return b"RIFF$\0\0\0WAVEfmt " + layout + b"data" + struct.pack("<I", size) + samples.tobytes()


def as_sox_pipes(content):
    head = content[: -PCM.nbytes]
    return 2 * head + PCM.tobytes() + head


W64 = patched(encoded("W64"), b"data", 16, "<q", 23)
FORMS = {
    "size 0": wav(0),
    "ffmpeg's WAV": wav(0xFFFFFFFF),
    "sox's WAV": wav(0x7FFFEFFC),
    "tags after the samples": wav(PCM.nbytes) + TAGS,
    "new arecord's S24_LE": wav(2**31, S24, 3, 32),
    "old arecord's S24_LE": wav(2**31, S24, 4, 24),
    "S24_LE without sign extension": wav(S24.nbytes, S24 & 0xFFFFFF, 4, 24),
    "24 bits at the top": wav(S24.nbytes, S24 << 8, 4, 24),
    "RIFX": encoded("WAV", endian="BIG"),
    "RF64": encoded("RF64", "PCM_24"),
    "RF64 of size 0": patched(encoded("RF64"), b"ds64", 16, "<Q", 0),
    "AU": encoded("AU", "PCM_24"),
    "AU of floats, unknown size": patched(encoded("AU", "FLOAT"), b".snd", 8, ">i", -1),
    "little-endian AU": encoded("AU", "DOUBLE", "LITTLE"),
    "AIFF": encoded("AIFF", "PCM_32"),
    "ffmpeg's AIFF": patched(encoded("AIFF"), b"SSND", 4, ">I", 0),
    "AIFC of floats": encoded("AIFF", "FLOAT"),
    "little-endian AIFC": encoded("AIFF", endian="LITTLE"),
    "CAF": encoded("CAF", "FLOAT", "LITTLE"),
    "ffmpeg's CAF": patched(encoded("CAF"), b"data", 4, ">q", -1),
    "sox's CAF": as_sox_pipes(patched(encoded("CAF", endian="LITTLE"), b"data", 4, ">q", 4)),
    "W64": encoded("W64"),
    "sox's W64": as_sox_pipes(W64),
}


@pytest.fixture
def by_name(tmp_path):
    def read(content, name="take", **options):
        (tmp_path / name).write_bytes(content)
        with AudioFiles([tmp_path / name], **options) as files:
            assert files.fs == FS
            return files.read()

    return read


@pytest.fixture
def piped(monkeypatch):
    def read(content, layout=None):
        source, sink = os.pipe()

        def write():
            with open(sink, "wb") as file:
                file.write(content)

        threading.Thread(target=write, daemon=True).start()
        with open(source) as stdin:
            monkeypatch.setattr(sys, "stdin", stdin)
            pipe = StandardInput()
            assert (layout or pipe.header.layout).fs == FS
            return np.concatenate([block for block, _ in pipe.blocks(layout or pipe.header.layout)])

    return read


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_samples(by_name, piped, name):
    assert_allclose(by_name(FORMS[name]), AUDIO, atol=2**-22)
    assert_allclose(piped(FORMS[name]), AUDIO, atol=2**-22)


@pytest.mark.parametrize("name", PCM_FORMATS)
def test_raw_formats(by_name, piped, name):
    kind, _, end = name.replace("_3", "_").partition("_")
    subtype = {"float": "FLOAT", "float64": "DOUBLE", "u8": "PCM_U8", "s8": "PCM_S8"}
    endian = {"le": "LITTLE", "be": "BIG", "": "FILE"}[end]
    content = encoded("RAW", subtype.get(kind, f"PCM_{kind[1:]}"), endian)
    content, layout = S24.tobytes() if name == "s24_le" else content, Layout(FS, 6, name)
    for audio in by_name(content, raw=layout), piped(content, layout):
        assert_allclose(audio, AUDIO, atol=2**-7 if "8" in name else 2**-15)


@pytest.mark.parametrize("placeholder", [0, 0x7FFFEFFC, 2**31, 0xFFFFFFFF])
def test_eight_hours_saved_from_a_pipe(tmp_path, placeholder):
    with open(tmp_path / "long.wav", "wb") as file:  # Sparse: it takes no room.
        file.write(wav(placeholder))
        file.truncate(44 + 8 * 3600 * FS * 12)
    with AudioFiles([tmp_path / "long.wav"]) as files:
        assert files.n_samples == 8 * 3600 * FS
        assert_array_equal(next(files.blocks(len(PCM))), AUDIO)
        with pytest.raises(InputError, match="`shamans-fast track` reads any length"):
            files.read()


def test_a_wrong_length_is_named(by_name, piped, capsys):
    assert_array_equal(piped(wav(2 * PCM.nbytes)), AUDIO)
    assert "ends before its header says" in capsys.readouterr().err
    with pytest.warns(InputWarning, match=r"holds 0\.12 s, not the 0\.01 s"):
        assert_array_equal(by_name(wav(1920)), AUDIO)
    with pytest.warns(InputWarning, match=r"holds 0\.12 s, not the 0\.25 s"):
        assert_array_equal(by_name(wav(2 * PCM.nbytes)), AUDIO)


def test_an_empty_wav_with_tags_stays_empty(by_name):
    soundfile.write(buffer := io.BytesIO(), AUDIO[:0], FS, format="WAV")
    assert not len(by_name(buffer.getvalue() + TAGS))


def test_arecord_stopping_at_its_limit_is_an_error(piped, monkeypatch):
    assert len(piped(wav(2**31))) == len(PCM)  # As with Ctrl-C.
    monkeypatch.setattr("shamans_fast._cli.pipe._ARECORD_SLACK", 2**31 - PCM.nbytes + 1)
    with pytest.raises(InputError, match=r"2 GiB; use arecord -t raw, with --format s16_le"):
        piped(wav(2**31))


def test_a_flac_of_unknown_length(by_name):
    longer = np.tile(AUDIO, (70, 1))
    flac = patched(encoded("FLAC", audio=longer), b"fLaC", 22, ">I", 0)
    assert_allclose(by_name(flac), longer, atol=2**-15)


def test_a_header_counts_for_more_than_the_name(by_name):
    assert_array_equal(by_name(wav(PCM.nbytes), "a.raw", raw=Layout(8000, 2, "u8")), AUDIO)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (encoded("FLAC"), "by its name"),
        (b"\0\0\0\x18ftypM4A " + bytes(99), "ffmpeg -i FILE"),
        (encoded("AU", "ULAW"), "not of PCM"),
        (encoded("WAV", "ALAW"), "not of PCM"),
        (wav(0)[:30], "damaged"),
        (patched(wav(0), b"fmt ", 10, "<H", 0), "damaged"),
    ],
    ids=["FLAC", "MP4", "µ-law", "A-law", "cut", "no channels"],
)
def test_what_a_pipe_cannot_take_is_refused(piped, content, message):
    with pytest.raises(InputError, match=message):
        piped(content)


def test_damaged_headers_give_only_our_own_errors(by_name, recwarn):
    rng, refused = np.random.default_rng(0), 0
    for whole in 8 * [*FORMS.values()]:
        content = np.frombuffer(whole, np.uint8).copy()
        content[rng.integers(60, size=2)] = rng.choice([0, 1, 127, 255], 2)
        try:
            by_name(content.tobytes())
        except (InputError, AssertionError):  # The second is a rate that changed.
            refused += 1
    assert refused
    assert {warning.category for warning in recwarn} <= {InputWarning}


def from_another_encoder(ogg):
    """The same file without libsndfile's name, and so with new checksums."""
    table = []
    for crc in range(0, 1 << 32, 1 << 24):
        for _ in range(8):
            crc = (crc << 1 ^ (0x04C11DB7 if crc >> 31 else 0)) & 0xFFFFFFFF
        table.append(crc)
    pages = [bytearray(b"OggS" + page) for page in ogg.split(b"OggS")[1:]]
    page, crc = pages[1].replace(b"libsndfile", b"Lavc codec"), 0
    page[22:26] = bytes(4)
    for byte in page:
        crc = (crc << 8 & 0xFFFFFFFF) ^ table[crc >> 24 ^ byte]
    page[22:26] = struct.pack("<I", crc)
    return b"".join([pages[0], page, *pages[2:]])


@pytest.mark.parametrize("codec", ["VORBIS", "OPUS"])
def test_surround_order_in_ogg_is_warned_of(by_name, codec):
    ogg = encoded("OGG", codec)
    with pytest.warns(InputWarning, match="--channels 0,2,1,5,3,4"):
        assert_array_equal(by_name(from_another_encoder(ogg)), by_name(ogg))
    by_name(from_another_encoder(ogg), is_ordered=True)
    by_name(from_another_encoder(encoded("OGG", codec, audio=AUDIO[:, :4])))


@pytest.mark.parametrize(
    "name", ["arecord_s24_le.wav", "piped.au", "unfinished_header.wav", "unknown_length.flac"]
)
def test_real_recorders(data, by_name, piped, name):
    content, clean = (data / "odd-files" / name).read_bytes(), data / "odd-files/clean.wav"
    assert_array_equal(by_name(content), soundfile.read(clean)[0])
    if not name.endswith(".flac"):
        assert_array_equal(piped(content), soundfile.read(clean)[0])
