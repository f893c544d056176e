"""Zips, forks, interrupts, bare installs and type checkers."""

import os
import shutil
import sys
from itertools import count

import numpy as np
import pytest

from bindings_tests.support.scenes import FS, ROOT, SVS, assert_finds, clean, python
from shamans_fast import Localizer, Stream
from shamans_fast.kernels.compiler import native
from shamans_fast.separation import SeparationStream

WITHOUT = (
    "import sys; sys.modules.update(dict.fromkeys(['numba', 'llvmlite', 'scipy', 'libconf']))\n"
)
COMMAND = WITHOUT + "from shamans_fast._cli import main; sys.exit(main())"


@pytest.fixture
def install(tmp_path, monkeypatch, c_compiler):
    """A copy of the package with a library in it, as a wheel has."""
    package = tmp_path / "site/shamans_fast"
    shutil.copytree(ROOT / "shamans_fast", package, ignore=shutil.ignore_patterns("__pycache__"))
    with monkeypatch.context() as patch:
        patch.setenv("SHAMANS_FAST_CACHE", str(tmp_path / "cache"))
        shutil.copy(native.build_library(), package / "_data")
    monkeypatch.setenv("PYTHONPATH", str(package.parent))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "empty"))
    monkeypatch.delenv("SHAMANS_FAST_NATIVE", raising=False)
    return package


def run(install, *words):
    return python("-c", COMMAND, *words, cwd=install.parents[1], check=False)


def test_from_a_zip_with_only_numpy_and_soundfile(install, monkeypatch):
    monkeypatch.setenv(
        "PYTHONPATH", shutil.make_archive(str(install.parent), "zip", install.parent)
    )
    shutil.rmtree(install)
    done = run(install, "demo", "--audio", "out")
    assert (done.returncode, done.stderr) == (0, "")
    assert len([*install.parents[1].glob("out/*.wav")]) == 3


def test_a_feature_that_needs_more_names_the_package(install):
    np.savetxt(install / "mics.txt", SVS.mics)
    done = run(install, "check", install / "_data/demo.flac", "--array", install / "mics.txt")
    assert done.stderr.endswith("run: pip install scipy\n")


@pytest.mark.parametrize("changed", ["_data/kernels-*.so", "kernels/layout.py"])
def test_a_damaged_or_stale_library_is_refused_with_the_cure(install, changed):
    (path,) = install.glob(changed)
    content = path.read_bytes()
    path.write_bytes(content[: len(content) // 2] + content[len(content) // 2 + 1 :])
    done = run(install, "demo")
    assert done.returncode == 2
    assert done.stderr.endswith("pip install numba\n")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_at_any_moment_of_a_first_use(tmp_path):
    script = """
import os, signal, threading, time, shamans_fast
from bindings_tests.support.scenes import Grid, SteeringVectors, RING, np
def use():
    shamans_fast.warmup()
    svs = SteeringVectors.free_field(RING, 16000, Grid.hemisphere(99))
    shamans_fast.localize(np.sin(np.arange(6e4) ** 2).reshape(-1, 6), svs, method="music")
(thread := threading.Thread(target=use)).start()
children = []
while thread.is_alive() and len(children) < 12:
    if not (child := os.fork()):
        signal.alarm(100)
        use()
        os._exit(0)
    children.append(child)
    time.sleep(0.002 * len(children))
print(len(children) > 1, {os.waitpid(child, 0)[1] for child in children})
"""
    assert python("-c", script).stdout == "True {0}\n"


def interrupted(call, line):
    """Raise KeyboardInterrupt at that line of ours. False if the call has fewer."""
    lines = count()

    def trace(frame, event, _):
        if event == "line" and next(lines) == line:
            raise KeyboardInterrupt
        return trace if "shamans_fast" in frame.f_code.co_filename else None

    sys.settrace(trace)
    try:
        call()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(None)
    return False


@pytest.mark.filterwarnings("ignore::shamans_fast.errors.InputWarning")
@pytest.mark.parametrize("way", ["plain", "a channel dies", "playback"])
def test_a_stream_works_on_after_an_interrupt_at_any_line(way):
    audio = np.c_[clean(), clean()[::-1, 0]] if way == "playback" else clean()
    block = audio[:4000] * ([1, 1, 0, 1, 1, 1] if way == "a channel dies" else 1)
    stream = Stream(SVS, window=0.5, playback=[6] if way == "playback" else None)
    for line in count(0, 1 if way == "plain" else 11):
        last = stream.push(audio[:14_000])[-1]
        assert_finds(last, within=5)
        if not interrupted(lambda: stream.push(block), line):
            break
        assert 0.9 < stream.push(audio[:16_000])[-1].time - last.time < 1.45
    assert line > 100


def test_a_call_and_a_separation_work_on_after_an_interrupt():
    localizer, stream = Localizer(SVS), SeparationStream(SVS)
    expected = localizer(clean()).to_dict()
    for line in range(0, 1500, 37):
        interrupted(lambda: localizer(clean()), line)
        assert localizer(clean()).to_dict() == expected
        assert interrupted(lambda: stream.push(clean()[:8000]), line)
        assert len({piece.track_id for piece in stream.push(clean()[:FS])}) == 2


def test_an_interrupted_first_import_can_be_tried_again():
    script = """
import sys, numpy
class Interrupter:
    def find_spec(self, name, *_):
        if name == "shamans_fast._stream":
            sys.meta_path.remove(self)
            raise KeyboardInterrupt
sys.meta_path.insert(0, Interrupter())
try:
    import shamans_fast
except KeyboardInterrupt:
    import shamans_fast
    shamans_fast.warmup()
    print(shamans_fast.errors.InputError.__name__)
"""
    assert python("-c", script).stdout == "InputError\n"


def test_mypy_sees_the_options(tmp_path):
    pytest.importorskip("mypy")
    lines = """
from shamans_fast import *
from shamans_fast.separation import *
svs = SteeringVectors.from_device("ps-eye")
for step in Stream(svs, threshold=0.1, playback=[4], method="music").push([[0]]):
    print(step.time + 1, step.track_ids.tolist())
SeparationStream(svs, death=3, band=(100, 4000))
localize([[0]], svs, treshold=0.1)
Localizer(svs, treshold=0.1)
Stream(svs, treshold=0.1)
warmup(treshold=0.1)
separate([[0]], svs, treshold=0.1)
SeparationStream(svs, treshold=0.1)
"""
    (path := tmp_path / "host.py").write_text(lines)
    said = python("-m", "mypy", "--no-error-summary", path, check=False).stdout
    errors = [line for line in said.splitlines() if ": error:" in line]
    assert ['did you mean "threshold"' in line for line in errors] == [True] * 6, said
