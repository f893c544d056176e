"""The native library, the targets, and what the machine code is made of."""

import os
import platform
import re
import shutil
import subprocess

import pytest

import shamans_fast.separation  # noqa: F401 (for its kernels)
from bindings_tests.support.scenes import python
from shamans_fast._cli import main
from shamans_fast.kernels.compiler import native, targets
from shamans_fast.kernels.compiler.decorators import KERNELS

pytestmark = pytest.mark.usefixtures("c_compiler")

USE = "import sys, shamans_fast; shamans_fast.warmup(); print('llvmlite' not in sys.modules)"
# The others loop over a few candidates, or multiply next to nothing.
VECTORISED = """
whiten_frames normalize inverse_norms characteristic_sums gram curvature
linearised_updates tangent_error correct_tangent outer_sums score_directions whiten prepare
fit_from_flat _project_on_noise
draw_peaks _transform _window add_magnitudes fit_gains record_levels find_floors add_to_background
fit_precision steer rate_bins filter_spectra multiply_misfits describe_zones
normalise_likelihoods choose_atoms fit_measure gather_candidates assign_zones place_candidates
describe_assigned embed_zones classify_candidates _dense evaluate_terms apply_update add_frames
solve_filters subtract_prediction fit_classes assign_bins add_to_classes design_filters
turn_class add_inverse apply_filters learn solve
""".split()  # noqa: SIM905
if platform.machine().lower() in ("aarch64", "arm64"):
    PACKED, SCALAR = r"\bf(?:mla|mls|mul)(?:\.4s|\s+v\d+\.4s)", r"\bf(?:n?madd|n?msub|mul)\s+s\d+"
else:
    PACKED, SCALAR = r"\bv?(?:fn?m(?:add|sub)\d+|mul)ps\b", r"\bv?(?:fn?m(?:add|sub)\d+|mul)ss\b"


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setenv("SHAMANS_FAST_CACHE", str(tmp_path))
    monkeypatch.delenv("SHAMANS_FAST_NATIVE", raising=False)
    return native.build_library()


def is_used(**settings):
    return python("-c", USE, env=os.environ | settings).stdout == "True\n"


def dumped(*arguments):
    if not shutil.which(program := os.environ.get("OBJDUMP", "objdump")):
        pytest.skip("needs objdump")
    return subprocess.check_output([program, *map(str, arguments)], text=True)


def test_it_needs_only_the_c_library_and_has_every_kernel(path):
    symbols = [line.split() for line in dumped("-T", path).splitlines()[4:] if line]
    needed = {words[-1] for words in symbols if "*UND*" in words and not words[-1].startswith("_")}
    assert "exp" in needed
    assert needed <= {
        "atan2",
        "cos",
        "exp",
        "hypot",
        "log",
        "pow",
        "sin",
        "sincos",
        "memset",
        "memcpy",
    }
    offered = {words[-1] for words in symbols if ".text" in words and "DF" in words}
    assert offered == {k.symbol for k in KERNELS if k.module.startswith("shamans_fast.")}


def test_inner_loops_are_vectorised_and_call_no_library(path):
    _, *parts = re.split(r"(?m)^\w+ <(.*)>:$", dumped("-d", path))
    for name in VECTORISED:
        pattern = rf"[a-z]{len(name)}{name}B|^shamans_{name}$"
        code = "".join(
            b for a, b in zip(parts[::2], parts[1::2], strict=True) if re.search(pattern, a)
        )
        assert len(re.findall(PACKED, code)) > len(re.findall(SCALAR, code)), name
        assert not re.search(r"<(sin|cos|pow|log|exp)2?f?@", code), name


def test_a_torn_library_is_passed_over_and_built_again(path):
    assert is_used()
    path.write_bytes(path.read_bytes()[:5000])
    assert not is_used()
    assert [*path.parent.iterdir()] == [native.build_library()]
    assert is_used()


def test_it_can_be_switched_off(path):
    assert not is_used(SHAMANS_FAST_NATIVE="0")


@pytest.mark.parametrize(
    ("flags", "setting", "expected"),
    [
        ("avx512", "", "avx512"),
        ("avx2", "", "avx2"),
        ("sse2", "", "sse2"),
        ("avx512", "NUMBA_CPU_FEATURES=+avx,+avx2,+fma", "avx2"),
        ("avx2", "NUMBA_CPU_FEATURES=+avx2,+avx512f", "avx2"),
        ("avx512", "NUMBA_CPU_FEATURES=", "sse2"),
        ("avx512", "NUMBA_CPU_NAME=generic", "sse2"),
        ("avx2", "NUMBA_ENABLE_AVX=0", "sse2"),
    ],
)
def test_the_widest_target_that_is_allowed(monkeypatch, flags, setting, expected):
    have = {"sse2": "sse2 avx", "avx2": "avx2 fma f16c bmi2 movbe"}
    have["avx512"] = f"{have['avx2']} avx512f avx512bw avx512cd avx512dq avx512vl"
    monkeypatch.setattr(platform, "machine", lambda: "x86_64")
    monkeypatch.setattr(targets, "_flags", lambda: set(have[flags].split()))
    monkeypatch.setattr(os, "environ", dict([setting.split("=")] if setting else []))
    assert targets.host_target.__wrapped__().name == expected


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("PATH", "", "no C compiler was found"),
        ("CC", "no-such-cc -O2", "tried no-such-cc"),
        ("CC", "false", "failed (status 1)"),
        ("SHAMANS_FAST_CACHE", "{path}/inside", "SHAMANS_FAST_CACHE"),
    ],
)
def test_the_command_says_what_stops_it(path, monkeypatch, capsys, name, value, message):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv(name, value.format(path=path))
    assert main(["compile"]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert list(path.parent.iterdir()) == [path]


def test_nothing_is_loaded_or_compiled_after_warmup():
    script = """
import numpy as np
from shamans_fast import *
from shamans_fast.kernels.compiler import library
assert not library._loaded.cache_info().currsize
warmup("srp-phat")
library.find = library.built = None
svs = SteeringVectors.from_device("respeaker-usb-4", 44100)
x = np.random.default_rng(0).standard_normal((9000, 6))
frozen = x.astype("f4"); frozen.setflags(write=False)
spectra = (x[:353 * 20].reshape(20, 353, 6) + 1j).T
for method in "shamans", "paper", "srp-phat", "music":
    for given in x, frozen, (x * 99).astype(">i2").T, x * 1e20, spectra, spectra.astype("c8"):
        localize(given, svs, 2, method=method)
    localize(x, svs, method=method, threads=2)
    Stream(svs, method=method).push(x)
"""
    python("-c", script)
