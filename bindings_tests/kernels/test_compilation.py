"""Vectorisation, caching, and the kernels with the JIT off."""

import os
import shutil

import pytest

from bindings_tests.support.scenes import ROOT, python

SMALL_JOB = (
    "from shamans_fast import *; Localizer(SteeringVectors.from_device('ps-eye'), method='music')\n"
)
COUNT_COMPILED = (
    "from shamans_fast.kernels.planar import normalize\n"
    "print(len(normalize.jitted().dispatcher.stats.cache_misses))"
)


@pytest.fixture
def install(tmp_path):
    """A folder with a copy of the package that has never been compiled."""
    shutil.copytree(
        ROOT / "shamans_fast",
        tmp_path / "shamans_fast",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    return tmp_path


def environment(**changes):
    return {
        **{k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "PYTHONPATH")},
        **changes,
    }


def test_inner_loops_are_vectorised_and_release_the_gil(tmp_path):
    done = python(
        "-m", "bindings_tests.support.assembly", env=environment(NUMBA_CACHE_DIR=str(tmp_path))
    )
    assert "characteristic_sums" in done.stdout
    assert "judge_candidates" in done.stdout


def test_kernels_with_the_jit_off():
    """NumPy also checks every index, which the compiled kernels do not."""
    names = "kernels", "default_hearing", "default_judging", "default_state"
    tests = [f"bindings_tests/kernels/test_{name}.py" for name in names]
    twin = "bindings_tests/tracking/test_tracker.py::test_the_kernel_agrees_with_its_twin"
    tests += [f"{twin}[0-0.1-0]", f"{twin}[3-0.1-5]"]
    done = python(
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        *tests,
        env=environment(NUMBA_DISABLE_JIT="1"),
    )
    assert " passed" in done.stdout


def test_the_cache_is_used_until_an_inlined_file_changes(install):
    def compiled():
        return int(python("-c", SMALL_JOB + COUNT_COMPILED, cwd=install, env=environment()).stdout)

    assert [compiled(), compiled()] == [1, 0]
    with open(install / "shamans_fast/kernels/elementary.py", "a") as file:
        file.write("TINY = 2e-30\n")
    assert compiled() == 1


def test_an_install_with_no_writable_cache_folder(install):
    # Permissions do not stop root, but a file in a folder's place does.
    blocked = install / "shamans_fast/kernels/__pycache__"
    blocked.touch()
    nowhere = {
        name: str(blocked / "none") for name in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")
    }
    done = python("-m", "shamans_fast", "demo", cwd=install, env=environment(**nowhere))
    assert "262.0" in done.stdout
    assert not done.stderr
    assert not list(install.rglob("*.nbi"))


def test_a_call_compiles_only_what_it_uses_and_nothing_after_warmup():
    script = """
import sys, numpy as np
from shamans_fast import *
from shamans_fast.kernels import driver, jit, tangent
def signatures(kernel):
    return kernel.jitted().dispatcher.signatures
def loaded():
    modules = [m for name, m in sys.modules.items() if name.startswith("shamans_fast.kernels.")]
    kernels = [k for m in modules for k in vars(m).values() if isinstance(k, jit.Kernel)]
    return {(kernel.__name__, signature) for kernel in kernels for signature in signatures(kernel)}
assert not loaded()
warmup("srp-phat")
assert not signatures(driver.drive)
svs = SteeringVectors.from_device("respeaker-usb-4", 44100)
x = np.random.default_rng(0).standard_normal((9000, 6))
frozen = x.astype("f4"); frozen.setflags(write=False)
spectra = (x[:353 * 20].reshape(20, 353, 6) + 1j).T
for method in "shamans", "paper", "srp-phat", "music":
    warmup(method)
    assert method != "shamans" or not signatures(tangent.curvature)
    before = loaded()
    for given in x, frozen, (x * 99).astype(">i2").T, x * 1e20, spectra, spectra.astype("c8"):
        localize(given, svs, 2, method=method)
    localize(x, svs, method=method, threads=2)
    Stream(svs, method=method).push(x)
    assert loaded() == before, loaded() - before
"""
    python("-c", script)
