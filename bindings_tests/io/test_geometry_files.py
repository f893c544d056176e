import io
import json
import warnings

import numpy as np
import pytest

from shamans_fast import SteeringVectors
from shamans_fast.errors import InputError, InputWarning

MICS = np.array([[0.03, 0, 0.01], [0, 0.045, 0], [-0.03, 0, 0], [0, -0.045, -0.02]])


def rows(template, scale=1):
    return "".join(
        template.format(*(f"{v * scale:g}" for v in mic), i=i, n=i + 1) + "\n"
        for i, mic in enumerate(MICS)
    )


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


ODAS = (
    'raw: { fS = 48000; nChannels = 6; interface: { type = "soundcard"; } }\n'
    "mapping: { map: (2, 3, 5, 4); }\ngeneral: {\n# mics = ( { mu = (9, 9, 9); } );\nmics = (\n"
    + rows("{{ mu = ( {}, {}, {} ); sigma2 = (1E-6, 0.0); direction = (0.0, 0.0, 1.0); }}, // {i}")
    + ");\n};\nsst: { active = ( { weight = 1.0; mu = 0.3; } ); other = { mu = (1, 2, 3); }; }\n"
)
FILES = {
    "plain.csv": rows("{},{},{}"),
    "spaces.txt": "# in metres\n" + rows("  {}   {} {}  # mic {i}"),
    "savetxt.txt": "# x y z\n" + rows("{} {} {}"),
    "header.csv": "Name, Z, X, Y\n" + rows('"mic, {i}", {2}, {0}, {1}'),
    "title.csv": "Array of 4 microphones,,,\n,,,\n" + rows("M{n},{},{},{}") + "\n,,,\n",
    "numbered.csv": rows("{n},{},{},{}"),
    "indexed.csv": ",x,y,z\n" + rows("{i},{},{},{}"),
    "german.csv": ("sep=;\nKanal;X;Y;Z\n" + rows("Höhe {n};{};{};{}"))
    .replace(".", ",")
    .encode("cp1252"),
    "commas.txt": rows("{}\t{}\t{}").replace(".", ","),
    "bom.csv": ("x,y,z\n" + rows("{},{},{}")).replace("\n", "\r\n").encode("utf-8-sig"),
    "utf16.txt": ("X\tY\tZ\n" + rows("{}\t{}\t{}")).replace("-", "−").encode("utf-16"),
    "unmarked.txt": rows("{} {} {}").encode("utf-16-be"),
    "millimetres.csv": "x (mm),y [mm],z_mm\n" + rows("{},{},{}", 1000),
    "columns.txt": "\n".join(" ".join(map(str, axis)) for axis in MICS.T),
    "list.json": json.dumps(MICS.tolist()),
    "named.json": json.dumps(
        {"Units": "cm", "Mics": [dict(zip("XYZ", 100 * m, strict=True)) for m in MICS]}
    ).encode("utf-16"),
    "shouted.json": json.dumps({"units": "MM", "mics": (1000 * MICS).tolist()}),
    "spelled.json": json.dumps({"units": " Metres", "mics": MICS.tolist()}),
    "hark.xml": '<hark_xml><positions type="microphone" coordinate="cartesian">'
    + rows('<position x="{}" y="{}" z="{}" id="{i}"/>')
    + "</positions></hark_xml>",
    "array.npy": npy(MICS.T.astype(">f8")),
    "acoular.xml": '<?xml version="1.1" encoding="utf-8"?><MicArray name="a">'
    + rows('<pos Name="P{n}" x="\t{}\t" y="{}" z=" {}"/>')
    + "</MicArray>",
    "odas.cfg": ODAS,
}


def read(folder, name, content, **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return SteeringVectors.from_geometry(folder / name, **options)


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_same_positions(tmp_path, name):
    np.testing.assert_allclose(read(tmp_path, name, FILES[name]).mics, MICS, atol=1e-12)


def test_odas_states_the_stream(tmp_path):
    svs = read(tmp_path, "a.cfg", ODAS)
    assert (svs.fs, svs.channel_map, svs.stream_channels) == (48000, (1, 2, 4, 3), 6)


def test_units(tmp_path):
    np.testing.assert_allclose(
        read(tmp_path, "a.csv", rows("{},{},{}", 1000), units="mm").mics, MICS
    )
    with pytest.raises(InputError, match="states 'mm'"):
        read(tmp_path, "a.csv", FILES["millimetres.csv"], units="cm")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no row holds coordinates"),
        (rows("{},{},{}", 1000), "not in metres"),
        (rows("{n},{},{}"), "microphone numbers or x"),
        (rows("{},{},{}") + "0.1,0.2\n", "line 5 has 2 cells"),
        (rows("{},{},{}").replace("-0.03", "-O.03"), "line 3, column 1"),
        (rows("{},{}").replace("0.03,0", "0.03,O", 1), "line 1, column 2"),
        ("x,y,z\n" + rows("{},{},{}").replace(".", ","), "semicolons"),
        ("x,y\n#N/A,0\n" + rows("{},{}"), "line 2, column 1"),
        ("x,y,z\n" + rows("{},,{}"), "line 2, column 2"),
        (rows("m{n},{},{},{}") + "Total,0,0,0.1\n", "line 5, 'Total'"),
        ("azimuth,elevation,r\n" + rows("{},{},{}"), "names angles"),
        ("x (ft),y (ft)\n" + rows("{},{}"), "'ft'"),
        ('{"array": 1}', "no list of positions"),
        ("[[0, 0], [1, null]]", "microphone 1"),
        ("<MicArray/>", "no <pos"),
        (ODAS[:300], "never closed"),
        (npy(np.array([{}], object)), "cannot be read"),
        ("0 " * (3 << 20), "past the limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_mistakes_name_the_file_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=r"mics\.txt.*" + message):
        read(tmp_path, "mics.txt", content)


@pytest.mark.parametrize("name", FILES)
def test_damage_gives_only_our_own_error(tmp_path, name):
    rng, refused = np.random.default_rng(list(name.encode())), 0
    whole = FILES[name] if isinstance(FILES[name], bytes) else FILES[name].encode()
    for _ in range(40):
        content = np.frombuffer(whole, np.uint8).copy()
        content[rng.integers(len(content), size=2)] = rng.choice(list(b'\0\xff"{(<,;e9-\n '), 2)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            try:
                svs = read(
                    tmp_path, name, content.tobytes()[: rng.integers(2 * len(content))], n_fft=8
                )
            except InputError:
                refused += 1
            else:
                assert np.isfinite(svs.values).all()
    assert refused
