"""A damaged, full, foreign or contested cache costs a build, and nothing else."""

import errno
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path

import pytest

from bindings_tests.support.scenes import ROOT, python
from shamans_fast.kernels.compiler import cache, library, targets
from shamans_fast.kernels.compiler.cache import PACKAGE

TARGET, CODE = targets.Target("some", "", 4), bytes(range(200))
TWICE = """
from shamans_fast.kernels.compiler.decorators import kernel
@kernel
def twice(x: float) -> float:
    return x + x
"""


@pytest.fixture
def builds(tmp_path, monkeypatch):
    """Asks for object code as a new process would, and tells whether it had to be built."""
    monkeypatch.setattr(library, "folders", lambda: [tmp_path / "first", tmp_path / "second"])

    def run(target=TARGET):
        calls = []
        monkeypatch.setattr(library, "built", lambda *job: calls.append(job) or CODE)
        assert library.object_code(PACKAGE, target) == CODE
        return len(calls)

    return run


@pytest.mark.parametrize("damage", [lambda x: b"", lambda x: x[:40], lambda x: x[:-1] + b"\xff"])
def test_a_torn_file_is_replaced(builds, tmp_path, damage):
    assert [builds(), builds()] == [1, 0]
    [path] = tmp_path.rglob("*.o")
    path.write_bytes(damage(path.read_bytes()))
    assert [builds(), builds()] == [1, 0]


def test_a_full_disk(builds, tmp_path, monkeypatch):
    def write_some(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as full:
        full.setattr(Path, "write_bytes", write_some)
        assert builds() == 1
    assert not list(tmp_path.glob("*/*"))
    assert [builds(), builds()] == [1, 0]


def test_a_folder_that_cannot_be_written_is_passed_over(builds, tmp_path):
    (tmp_path / "first").touch()  # Permissions do not stop root, but this does.
    assert [builds(), builds()] == [1, 0]


@pytest.mark.parametrize("digest", ["another", ""])
def test_other_sources_or_another_target(builds, tmp_path, monkeypatch, digest):
    assert builds() == 1
    [path] = tmp_path.rglob("*.o")
    shutil.copy(path, path.with_name(path.name.replace("some", "wider")))
    assert builds(TARGET._replace(name="wider")) == 1
    monkeypatch.setattr(cache, "source_digest", lambda _: digest)
    assert [builds(), builds()] == [1, 0 if digest else 1]


def test_a_reader_never_sees_half_a_file(tmp_path):
    versions = [bytes([i]) * 300_000 for i in range(4)]

    def save_and_find(i):
        cache.save(versions[i % 4], tmp_path, PACKAGE, TARGET, ".o")
        return cache.find(tmp_path, PACKAGE, TARGET, ".o").read_bytes()

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(save_and_find, range(200))) <= set(versions)
    assert len(list(tmp_path.iterdir())) == 4


@pytest.fixture
def install(tmp_path):
    """A folder with a copy of the package and a kernel, and an environment that has no cache."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "shamans_fast", tmp_path / "shamans_fast", ignore=ignored)
    (tmp_path / "sample.py").write_text(TWICE)
    return {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}}


def test_processes_and_threads_that_compile_at_once(install, tmp_path):
    script = """
from concurrent.futures import ThreadPoolExecutor
from sample import twice
from shamans_fast.kernels.compiler import library
builds, built = [], library.built
library.built = lambda *job: builds.append(job) or built(*job)
assert [*ThreadPoolExecutor(4).map(twice, range(4))] == [0, 2, 4, 6]
print(len(builds))
"""
    command = [sys.executable, "-c", script]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE, **install) for _ in range(3)]
    assert max(int(process.communicate()[0]) for process in processes) == 1
    assert python("-c", script, **install).stdout == "0\n"
    with open(tmp_path / "shamans_fast/kernels/algebra/elementary.py", "a") as file:
        file.write("TINY = 2e-30\n")
    assert python("-c", script, **install).stdout == "1\n"


def test_an_install_with_no_writable_cache_folder(install, tmp_path):
    (blocked := tmp_path / "shamans_fast/kernels/__pycache__").touch()
    del install["env"]["SHAMANS_FAST_CACHE"]
    install["env"] |= dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], f"{blocked}/no")
    done = python("-c", "from sample import twice; print(twice(4))", **install)
    assert (done.stdout, done.stderr) == ("8.0\n", "")
    assert not list(tmp_path.rglob("*.o"))


def test_source_that_was_replaced_after_its_import_is_not_mixed_in(install):
    script = """
from sample import twice
with open("shamans_fast/kernels/layout.py", "a") as file:
    file.write("TINY = 2e-30")
twice(1)
"""
    assert "start again" in python("-c", script, check=False, **install).stderr


@pytest.mark.parametrize(
    ("numba", "cause"),
    [
        ("raise AttributeError('a name\\nis gone')", "AttributeError('a name"),
        ("import os, signal; os.kill(os.getpid(), signal.SIGSEGV)", "it died (status -11)"),
    ],
    ids=["fails", "crashes"],
)
def test_a_numba_that_cannot_compile_us(install, tmp_path, numba, cause):
    (tmp_path / "numba.py").write_text(numba)
    done = python("-m", "shamans_fast", "demo", check=False, **install)
    notice, line = done.stderr.splitlines()
    assert "compiling the kernels" in notice
    assert done.returncode == 2
    for part in (
        cause,
        f"numba {version('numba')}",
        f"llvmlite {version('llvmlite')}",
        "pip install",
    ):
        assert part in line
