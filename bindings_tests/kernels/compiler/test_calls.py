"""Calling kernels: their arguments, results and bindings."""

import copy
import pickle
import struct
import threading

import numpy as np
import pytest

from bindings_tests.support import sample_kernels as samples
from bindings_tests.support.sample_kernels import Pair, Plan, driver, pair
from bindings_tests.support.scenes import python


def test_importing_the_kernels_loads_no_compiler():
    script = """
import importlib, pkgutil, sys, shamans_fast.kernels as kernels
for module in pkgutil.walk_packages(kernels.__path__, "shamans_fast.kernels."):
    if not module.name.endswith((".build", ".lowering", ".numba_types")):
        importlib.import_module(module.name)
assert not {"numba", "llvmlite"} & set(sys.modules)
"""
    python("-c", script)


def test_every_kind_of_argument_and_result():
    plan, out = Plan(pair(), np.arange(6).reshape(2, 3), (0.25, np.int64(-7)), True), np.zeros(6)
    result = samples.echo(plan, np.float32(1.5), 2**40, out)
    assert (result, type(result)) == (2**40 + 3, int)
    assert out.tolist() == [1.5, 4, 0.25, -7, 1, 1]


def test_a_stage_runs_alone_and_in_its_driver():
    samples.alone(arrays := pair(), 2.0)
    assert arrays.target.sum() == driver(pair(), 2.0) == 32.0


def test_read_only_empty_and_unpickled_arrays():
    source, target = pickle.loads(pickle.dumps(pair()))  # Their dtypes are new objects.
    source.setflags(write=False)
    assert driver(Pair(source, target), 1) == 16.0
    assert driver(Pair(source[:0], target[:0]), 1.0) == 0.0


def test_other_types_never_reach_the_machine_code():
    source, target = pair()
    arrays = [target.astype(kind) for kind in ("f8", "i4", target.dtype.newbyteorder())]
    arrays += [target[None], np.tile(target, 2)[::2], np.broadcast_to(target[:1], 16)]
    calls = [(Pair(source, array), 1.0) for array in arrays]
    for args in *calls, (pair(), None), ((source,), 1.0), (), (pair(), 1.0, 1.0):
        with pytest.raises((TypeError, ValueError, struct.error)):
            driver(*args)
    assert not target.any()


def test_bound_arguments():
    bound = driver.bind(pair())
    assert [bound(2), bound(0.5), bound(np.float32(0.5))] == [32.0, 40.0, 48.0]
    assert driver.bind(pair(), 2.0)() == driver.bind().bind(pair())(2.0) == 32.0
    with pytest.raises(TypeError):
        bound(1.0, 2.0)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_is_bound_to_the_copied_arrays(duplicate):
    own = pair()
    bound = driver.bind(own)
    bound(1.0)
    other, other_bound = duplicate((own, bound))
    assert other_bound(1.0) == other.target.sum() == 32.0
    assert own.target.sum() == 16.0


def test_an_exception_is_not_lost():
    samples.refuse(0)
    with pytest.raises(RuntimeError, match="the kernel refuse raised"):
        samples.refuse(1)


def test_the_gil_is_released():
    flags = np.zeros(2, np.float32)
    thread = threading.Thread(target=samples.wait_for, args=(flags, beside := flags.copy()))
    thread.start()
    while thread.is_alive() and not beside[0]:
        pass
    flags[1] = 1.0
    thread.join()
    assert flags[0] == 1.0
