"""The decorators: laziness, stages and bound arguments."""

import copy
import pickle
from itertools import product

import numpy as np
import pytest

from bindings_tests.support.sample_kernels import Pair, add_scaled, double, driver, pair, walk
from bindings_tests.support.scenes import python
from shamans_fast.kernels.jit import kernel


def test_importing_the_kernels_loads_no_compiler():
    script = """
import importlib, pkgutil, sys, shamans_fast.kernels as kernels
for module in pkgutil.iter_modules(kernels.__path__):
    if module.name not in "bundles compiler emitter instructions lowering pipeline".split():
        importlib.import_module(f"{kernels.__name__}.{module.name}")
assert not {"numba", "llvmlite"} & set(sys.modules)
"""
    python("-c", script)


def test_first_calls_from_many_threads():
    script = """
import threading
from concurrent.futures import ThreadPoolExecutor
from bindings_tests.support.sample_kernels import driver, pair
start = threading.Barrier(6)
def call(i):
    start.wait()
    return (driver.bind(pair())(2.0) if i % 2 else driver(pair(), 2.0))
assert list(ThreadPoolExecutor(6).map(call, range(6))) == [32.0] * 6
assert len(driver.jitted().dispatcher.signatures) == 1
"""
    python("-c", script)


def test_a_stage_runs_alone_and_in_its_driver():
    alone, name = pair(), add_scaled.__qualname__
    kernel(add_scaled)(alone, 2.0)
    assert alone.target.sum() == driver(pair(), 2.0) == 32.0
    assert add_scaled.__qualname__ == name


def test_loops_run_as_in_python():
    for bounds in product((-5, 0, 7), (-5, 1, 7, 16), (-3, -1, 1, 2, 16)):
        assert walk(*bounds) == walk.py_func(*bounds), bounds


@pytest.mark.parametrize("length", [16, 32, 48])
def test_a_paired_loop_does_each_value_once(length):
    values = np.arange(length + 16, dtype=np.float32)
    double(values[:length])
    assert values.tolist() == [i * (1 + (i < length)) for i in range(length + 16)]


def test_a_bound_kernel_follows_the_types_of_the_rest():
    bound = driver.bind(pair())
    assert [bound(2), bound(0.5), bound(np.float32(0.5)), bound(1)] == [32.0, 40.0, 48.0, 64.0]
    assert driver.bind(pair(), 2.0)() == driver.bind()(pair(), 2.0) == 32.0
    with pytest.raises(TypeError):
        bound(1.0, 2.0)


def test_long_calls_that_differ_early_do_not_share_code():
    many = (np.zeros((2, 2)),) * 12
    keys = {driver.jitted().fingerprint((first, *many)) for first in (None, 1.5, 1, None, 2.5)}
    assert len(keys) == 3


def test_bindings_of_other_types_do_not_share_code():
    source, target = pair()
    assert driver.bind(Pair(source, target))(1.0) == 16.0
    target.setflags(write=False)
    assert driver.bind(Pair(target, source))(1.0) == 32.0


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_is_bound_to_the_copied_arrays(duplicate):
    own = pair()
    bound = driver.bind(own)
    bound(1.0)
    other, other_bound = duplicate((own, bound))
    assert other_bound(1.0) == other.target.sum() == 32.0
    assert own.target.sum() == 16.0
