"""The native library, the targets, and what the machine code is made of."""

import os
import platform
import re
import shutil
import struct
import subprocess
from pathlib import Path

import pytest

import shamans_fast.separation  # noqa: F401 (for its kernels)
from bindings_tests.support.scenes import python
from shamans_fast._cli import main
from shamans_fast.errors import CompilerError
from shamans_fast.kernels.compiler import cache, native, targets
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


def test_it_asks_for_no_version_of_the_c_library(path):
    assert "GLIBC" not in dumped("-p", path)
    assert re.findall(r"NEEDED +(\S+)", dumped("-p", path)) == ["libm.so.6"]


def test_it_works_after_stripping_but_not_after_damage(path):
    size = path.stat().st_size
    subprocess.run(["strip", path], check=True)
    assert path.stat().st_size < size
    assert is_used()
    whole = path.read_bytes()
    for place in 100, 1000, len(whole) // 2:
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        assert not cache.find(path.parent, cache.PACKAGE, targets.host_target(), ".so")


def test_a_library_for_macos_may_be_signed_but_not_damaged():
    def name(code=b"code", is_signed=False):
        segment = struct.pack("<II64x40xQI28x", 0x19, 152, len(code), 256)
        commands = segment + struct.pack("<IIII", 0x1D, 16, 260, 9) * is_signed
        header = struct.pack("<I12xII8x", 0xFEEDFACF, 1 + is_signed, len(commands))
        content = (header + commands).ljust(256, b"\0") + code + b"signature" * is_signed
        return cache._name("stem", content, ".so")

    assert name() == name(is_signed=True) != name(b"c0de")


def test_a_load_that_fails_gives_the_loader_s_reason(path):
    path.write_bytes(path.read_bytes()[:18] + b"\xff" + path.read_bytes()[19:])  # Its machine.
    assert "would not load the library" in python("-c", USE).stderr
    script = f"import sys; sys.modules['llvmlite'] = None; {USE}"
    said = python("-c", script, check=False).stderr.splitlines()[-1]
    assert f"would not load the library of kernels ({path}: " in said


def test_a_frozen_program_takes_the_narrowest_code_too_or_says_so(monkeypatch):
    def code_for(target):
        if target.name == "sse2" and not has_numba:
            raise CompilerError
        return Path(target.name)

    monkeypatch.setattr(native, "host_target", lambda: targets._X86[1])
    monkeypatch.setattr(native, "narrowest_target", lambda: targets._X86[2])
    monkeypatch.setattr(native, "_code_for", code_for)
    has_numba = True
    assert native.code_to_take_along() == ([Path("avx2"), Path("sse2")], "")
    has_numba = False
    assert "will not run on processors without avx2" in native.code_to_take_along()[1]


OTHER_SYSTEM = """
import ctypes, struct, sys
from llvmlite import binding
from shamans_fast.kernels.compiler import library, targets
import far_call
code = library.built("far_call", targets.Target("other", "x86-64", 4, triple=sys.argv[1]))
# As in macOS's shared cache, the function lies out of reach of a near call.
far = ctypes.CDLL(None).mmap
far.restype, far.argtypes = ctypes.c_void_p, [ctypes.c_void_p, *[ctypes.c_long] * 5]
page = far(1 << 40, 4096, 7, 0x22, -1, 0)
ctypes.memmove(page, bytes.fromhex("f20f58c0c3"), 5)  # It doubles its argument.
binding.add_symbol("_exp", page)
sys.platform = sys.argv[2]
if sys.platform == "darwin":  # An engine takes only objects of its own format.
    binding.Target.from_default_triple = lambda: binding.Target.from_triple(sys.argv[1])
    parse = binding.parse_assembly
    binding.parse_assembly = lambda _: parse(f'target triple = "{sys.argv[1]}"')
address_of = library.load_object(code)
address = address_of("_shamans_grown") or address_of("shamans_grown")
if sys.platform == "darwin":  # Windows passes arguments otherwise, so its code is not called.
    assert library._ENTRY(address)(struct.pack("d", 4.0)) == 8.0
print(code[:4], address > 0)
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the loader must run this code's kind")
@pytest.mark.parametrize(
    ("triple", "system", "start"),
    [
        ("x86_64-apple-darwin", "darwin", b"\xcf\xfa\xed\xfe"),
        ("x86_64-pc-windows-msvc", "win32", b"\x7fELF"),
    ],
)
def test_object_code_for_other_systems_loads(tmp_path, triple, system, start):
    (tmp_path / "far_call.py").write_text(
        "import math\nfrom shamans_fast.kernels.compiler.decorators import kernel\n"
        "@kernel\ndef grown(x: float) -> float:\n    return math.exp(x)\n"
    )
    settings = os.environ | {"PYTHONPATH": str(tmp_path)}
    assert python("-c", OTHER_SYSTEM, triple, system, env=settings).stdout == f"{start} True\n"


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
