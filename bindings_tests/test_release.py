"""What each release promised. A program written against one must keep working.

`fixtures/api_*.json` is the output of this file, run as a script on that release: 0.1.0 is
commit 810fc6b, 0.2.0 is 4f40f75, and 0.3.0 is a81f858.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

from bindings_tests.support.scenes import RING, clean
from shamans_fast import Grid, Localizer, SteeringVectors, Stream, localize
from shamans_fast._cli import main
from shamans_fast._cli.parser import make_parser
from shamans_fast.errors import InputWarning

PARTS = "", ".errors", ".sim", ".steerer", ".calibration", ".separation"
MODULES = [f"shamans_fast{part}" for part in PARTS]
RELEASES = sorted((Path(__file__).parent / "fixtures").glob("api_*.json"))

DEVICES = {
    "respeaker-usb-4": 300,
    "respeaker-hat-4": 300,
    "respeaker-hat-6": 300,
    "respeaker-xvf3800": 300,
    "matrix-voice": 300,
    "matrix-creator": 300,
    "minidsp-uma-8": 300,
    "minidsp-uma-16": 300,
    "ps-eye": 31,
    "dcase-tetrahedron": 600,
    "ambix": 600,
    "fuma": 600,
}


def parameters(function):
    return [
        f"{p.kind.name} {p.name}" + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def calls(module_name):
    """The parameters of each public function and method. Attributes have None."""
    module, found = importlib.import_module(module_name), {}
    for name in getattr(module, "__all__", [n for n in vars(module) if n[0] != "_"]):
        value = getattr(module, name)
        if inspect.isclass(value) and issubclass(value, Exception):
            found |= {f"{name} is {base.__name__}": None for base in value.__mro__}
            continue
        found[name] = parameters(value)
        if dataclasses.is_dataclass(value):
            found |= {
                f"{name}.{f.name}": None for f in dataclasses.fields(value) if f.name[0] != "_"
            }
        for member, part in inspect.getmembers(value) if inspect.isclass(value) else []:
            is_special = member in ("__call__", "__len__") and inspect.isfunction(part)
            if member[0] != "_" or is_special:
                found[f"{name}.{member}"] = parameters(part) if callable(part) else None
    return found


def flags():
    """Each command's arguments, with their number of values, default and choices."""
    (commands,) = (a for a in make_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {flag}": [a.nargs, a.default, a.required, sorted(a.choices or [])]
        for command, parser in commands.choices.items()
        for a in parser._actions
        for flag in a.option_strings or [a.dest]
    }


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text())


@pytest.mark.parametrize("module", MODULES)
def test_calls_keep_their_parameters(release, module):
    if module.endswith("steerer"):
        pytest.importorskip("torch")
    today = calls(module)
    for name, promised in release.get(module, {}).items():
        assert name in today
        if promised is not None:
            assert [p for p in today[name] if p in promised] == promised, name
            for added in set(today[name]) - set(promised):
                assert added.startswith("KEYWORD_ONLY") and "=" in added, (name, added)


def test_commands_keep_their_flags(release):
    today, commands = flags(), {name.split()[0] for name in release["flags"]}
    for name, (nargs, default, required, choices) in release["flags"].items():
        assert today[name][:3] == [nargs, default, required], name
        assert set(choices) <= set(today[name][3]) or not today[name][3], name
    for added in today.keys() - release["flags"].keys():
        assert added.split()[0] not in commands or not today[added][2], added


@pytest.mark.parametrize(
    "options",
    [
        {"fs": 16_000, "band": (200, 4000), "threshold": 0.1, "threads": 2},
        {"refine": False, "alpha": 1.2, "beta": 0.5, "sparsity": 0.01, "n_iter": 3, "p": 0.5},
        {"method": "paper", "alpha": 1.2, "beta": 0.5, "sparsity": 0.01, "n_iter": 3, "p": 0.5},
        {"method": "srp-phat"},
        {"method": "music", "subspace": 2, "normalize": False},
    ],
    ids=str,
)
def test_options_stay_accepted(options):
    svs, x = SteeringVectors.free_field(RING, 16_000), noise()
    assert len(Localizer(svs, **options)(x, 1)) == len(Stream(svs, 1, **options).push(x)[-1]) == 1


@pytest.mark.parametrize("name", ["alpha", "beta", "sparsity", "n_iter", "p"])
def test_the_paper_s_options_are_accepted_with_a_warning_where_they_have_no_effect(name):
    svs, x = SteeringVectors.free_field(RING, 16_000), noise()
    for call in lambda **o: Localizer(svs, **o)(x, 1), lambda **o: Stream(svs, 1, **o).push(x)[-1]:
        with pytest.warns(InputWarning, match=f"{name} has no effect"):
            assert call(**{name: 2}).to_dict() == call().to_dict()


def noise(n_channels=6):
    return np.random.default_rng(0).standard_normal((4000, n_channels))


def test_json_keeps_its_keys():
    svs = SteeringVectors.free_field(RING, 16_000)
    source = {"azimuth", "elevation", "strength", "uncertainty"}
    whole, step = localize(noise(), svs, 1).to_dict(), Stream(svs, 1).push(noise())[-1].to_dict()
    assert whole.keys() == {"sources", "alpha"}
    assert whole["sources"][0].keys() == source | {"index"}
    assert step.keys() == {"time", "sources", "alpha"}
    assert step["sources"][0].keys() == source | {"index", "track_id", "seat_id", "active"}


def test_the_commands_json_keeps_its_keys(tmp_path, capsys):
    soundfile.write(path := tmp_path / "clip.wav", clean() * [1, 1, 0, 1, 1, 1], 16_000)
    np.savetxt(mics := tmp_path / "mics.txt", RING)

    def printed(command, *flags):
        main([command, str(path), "--array", str(mics), *flags])
        return json.loads(capsys.readouterr().out.splitlines()[-1])

    whole, step, report = printed("locate", "--json"), printed("track"), printed("check", "--json")
    source = {"azimuth", "elevation", "strength", "uncertainty", "index"}
    assert (whole.keys(), whole["sources"][0].keys()) == ({"sources", "alpha"}, source)
    assert step.keys() == {"time", "sources", "alpha"}
    assert step["sources"][0].keys() == source | {"track_id", "seat_id", "active"}
    assert report.keys() == {"ok", "problems", "unseen", "channels"}
    assert report["problems"][0].keys() == {"kind", "channels", "cause", "cure"}


def test_default_grids_keep_their_sizes():
    solid = 0.09 * Grid.sphere(6).vectors
    arrays = [
        (SteeringVectors.free_field(RING, 16_000), 60),
        (SteeringVectors.free_field(20 * RING, 16_000), 60),
        (SteeringVectors.free_field(solid, 16_000), 60),
        (SteeringVectors.rigid_sphere(solid, 16_000), 60),
        (SteeringVectors.free_field([[0, 0], [0.1, 0]], 16_000), 31),
        *((SteeringVectors.from_device(name, 16_000), size) for name, size in DEVICES.items()),
    ]
    for svs, size in arrays:
        n_channels = 4 if svs.mics is None else len(svs.mics)
        result = localize(noise(n_channels), svs, 2)
        assert svs.values.shape == (129, size, n_channels)
        assert len(result.spectrum) == len(result.grid) == size > result.indices.max()


if __name__ == "__main__":
    entries = {name: calls(name) for name in MODULES} | {"flags": flags()}
    blocks = [
        f'"{name}": {{\n' + ",\n".join(f"  {json.dumps({k: v})[1:-1]}" for k, v in part.items())
        for name, part in entries.items()
    ]
    print("{" + "\n},\n".join(blocks) + "\n}}")
