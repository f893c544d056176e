"""A damaged or full cache costs a compilation, and nothing else."""

import errno
import importlib.util
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

# A helper has no machine code of its own, so the cached kernel must hold all of it.
SOURCE = """
from shamans_fast.kernels.jit import helper, kernel
@helper
def add(x, y):
    return x + y
@kernel
def twice(x):
    return add(x, x)
"""


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Calls a kernel as a new process would, and tells how often it was compiled."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "sample.py").write_text(SOURCE)

    def run(value=3):
        spec = importlib.util.spec_from_file_location("sample", tmp_path / "sample.py")
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        monkeypatch.setitem(sys.modules, "sample", module)
        assert module.twice(value) == 2 * value
        return len(module.twice.jitted().dispatcher.stats.cache_misses)

    return run


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_torn_file_is_replaced(compilations, tmp_path, suffix, kept):
    assert [compilations(), compilations()] == [1, 0]
    [path] = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:kept])
    assert [compilations(), compilations()] == [1, 0]


@pytest.mark.parametrize("failing", ["_save_index", "_save_data"])
def test_a_full_disk(compilations, tmp_path, monkeypatch, failing):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    compilations(3)
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")  # The code for integers is now an orphan.
    with monkeypatch.context() as full:
        full.setattr(IndexDataCacheFile, failing, refuse)
        assert compilations(0.25) == 1
    assert [compilations(0.25), compilations(0.25)] == [1, 0]
