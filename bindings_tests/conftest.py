import os
import traceback
from pathlib import Path

import pytest

from shamans_fast.kernels import native
from shamans_fast.kernels.jit import Kernel

NATIVE_ONLY = ("shamans_fast/_methods/default/", "shamans_fast/_tracking/")


def pytest_addoption(parser):
    parser.addoption("--native", metavar="FOLDER", help="use the library compiled into this cache")


def pytest_configure(config):
    """No test, nor a process that it starts, reads or writes the developer's own library."""
    folder = config.getoption("--native")
    os.environ["SHAMANS_FAST_CACHE"] = os.path.abspath(folder) if folder else os.devnull
    os.environ["SHAMANS_FAST_NATIVE"] = "1" if folder else "0"
    if folder and not native.library():
        raise pytest.UsageError(f"{folder} holds no library for these sources and this processor")


@pytest.fixture(autouse=True)
def no_silent_fallback(request, monkeypatch):
    """With --native, only kernels that belong to other methods may reach the JIT."""
    if not request.config.getoption("--native"):
        return
    jitted, code = Kernel.jitted, native.library().path.read_bytes()

    def checked(kernel):
        callers = [frame.f_code.co_filename for frame, _ in traceback.walk_stack(None)]
        is_default = any(part in caller for part in NATIVE_ONLY for caller in callers)
        # These two options borrow the paper's kernels.
        borrows = any(caller.endswith(("/unrefined.py", "/start.py")) for caller in callers)
        if f"shamans_{kernel.__name__}_".encode() in code or (is_default and not borrows):
            pytest.fail(f"{kernel.__name__} fell back to the JIT; `rehearse` must call it so too")
        return jitted(kernel)

    monkeypatch.setattr(Kernel, "jitted", checked)


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings. Tests skip when none is named, and fail on a wrong one."""
    folder = os.environ.get("SHAMANS_DATA")
    if folder and Path(folder, "respeaker").is_dir():
        return Path(folder)
    if folder:
        pytest.fail(f"SHAMANS_DATA={folder} does not hold the test data")
    pytest.skip("set SHAMANS_DATA to run the tests on real data (see docs/test-data.md)")
