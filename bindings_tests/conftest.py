import os
from pathlib import Path

import pytest

from shamans_fast import warmup
from shamans_fast.errors import InputError
from shamans_fast.kernels.compiler import native, targets


def pytest_configure(config):
    """No test, nor a process that it starts, reads or writes the developer's own cache."""
    os.environ["SHAMANS_FAST_CACHE"] = os.devnull
    os.environ.setdefault("NUMBA_CACHE_DIR", str(config.rootpath / "build" / "kernels"))
    if config.getoption("numprocesses", None):  # Else each worker would compile.
        warmup()


@pytest.fixture(scope="session")
def c_compiler():
    try:
        native._c_compiler(targets.host_target())
    except InputError:
        pytest.skip("needs a C compiler that works")


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings. Tests skip when none is named, and fail on a wrong one."""
    folder = os.environ.get("SHAMANS_DATA")
    if folder and Path(folder, "respeaker").is_dir():
        return Path(folder)
    if folder:
        pytest.fail(f"SHAMANS_DATA={folder} does not hold the test data")
    pytest.skip("set SHAMANS_DATA to run the tests on real data (see docs/test-data.md)")
