"""The kernels' tests once more in NumPy, which checks every index, as compiled code does not."""

import os

import pytest

from bindings_tests.support.scenes import python

TRACKER = "tracking/test_tracker.py::test_the_kernel_agrees_with_its_twin"


@pytest.mark.parametrize(
    "tests",
    [
        ["default"],
        ["paper", "algebra", "separation"],
        ["spectra", "stft", "frontend", f"{TRACKER}[0-0.1-0]", f"{TRACKER}[3-0.1-5]"],
    ],
    ids=lambda tests: tests[0],
)
def test_kernels_with_the_jit_off(tests):
    paths = [f"bindings_tests/kernels/{name}" for name in tests]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = python(
        "-m", "pytest", "-q", "-p", "no:cacheprovider", "-k", "not fitted", *paths, env=environment
    )
    assert " passed" in done.stdout
