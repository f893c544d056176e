"""The native library of a few small kernels: what it takes, and when it is not used."""

import os
import pickle
import shutil
import threading

import numpy as np
import pytest

from bindings_tests.support import sample_kernels as samples
from bindings_tests.support.sample_kernels import Pair, Plan, Swapped, pair
from shamans_fast._cli import main
from shamans_fast.kernels import native
from shamans_fast.kernels.jit import compiled_by, kernel

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")

TABLE = np.arange(24).reshape(4, 6)[::2, 1:4]
ECHOED = (Plan(pair(), TABLE, (0.25, -7), True), np.float32(1.5), 2**40, None, 5)


def exercise():
    samples.driver.bind(pair())(1.0)
    samples.echo(*ECHOED)
    samples.echo(*ECHOED[:4])
    samples.wait_for(np.ones(32, np.float32))
    samples.refuse(0)
    samples.real_part(1j)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SHAMANS_FAST_CACHE", str(tmp_path_factory.mktemp("native")))
        for sample in "driver", "echo":  # Without the signatures that other tests gave them.
            patch.setattr(samples, sample, kernel(getattr(samples, sample).py_func))
        return native.build(lambda: compiled_by(exercise))


@pytest.fixture(autouse=True)
def path(built, tmp_path, monkeypatch):
    """A copy of the library, which this process has yet to look for."""
    monkeypatch.setenv("SHAMANS_FAST_CACHE", str(tmp_path))
    monkeypatch.delenv("SHAMANS_FAST_NATIVE", raising=False)
    monkeypatch.setattr(native, "library", native.library.__wrapped__)
    return tmp_path / os.path.basename(shutil.copy(built.path, tmp_path))


def natively(sample, *args):
    entry = (library := native.library()) and library.entry(sample.py_func, args)
    return entry(*args) if entry else NotImplemented


def is_used():
    assert kernel(samples.driver.py_func)(pair(), 2.0) == 32.0
    return natively(samples.driver, pair(), 2.0) is not NotImplemented


def test_every_kind_of_argument_and_result():
    expected = (1.5, (True, True), 14, (-7, 6, 2**40 + 5), 0.25)
    assert repr(natively(samples.echo, *ECHOED)) == repr(samples.echo(*ECHOED)) == repr(expected)
    plan = Plan(pair(), TABLE.T, (np.float64(0.5), np.int64(3)), np.False_)
    args = plan, np.float32(-2), np.int64(-9), None, 1
    assert natively(samples.echo, *args) == samples.echo.py_func(*args)
    assert natively(samples.refuse, 0) is None


def test_bound_calls_need_no_jit():
    arrays = pickle.loads(pickle.dumps(pair()))  # Their dtypes are new objects.
    driver = kernel(samples.driver.py_func)
    driver.jitted = None
    bound = driver.bind(arrays)
    assert [bound(1.0), bound(2.0), arrays.target.sum()] == [16.0, 48.0, 48.0]


def test_other_types_are_left_to_the_jit():
    source, target = pair()
    frozen = target.copy()
    frozen.setflags(write=False)
    unaligned = np.zeros(65, np.uint8)[1:].view(np.float32)
    arrays = [target.astype(kind) for kind in ("f8", "i4", target.dtype.newbyteorder())]
    arrays += [target[None], np.tile(target, 2)[::2], frozen, unaligned, np.ma.array(target), [0.0]]
    calls = [(Pair(source, array), 1.0) for array in arrays]
    calls += [(pair(), gain) for gain in (1, True, np.float32(1), None, "1", np.ones(()))]
    calls += [(Swapped(target, source), 1.0), ((source, target), 1.0), (), (pair(), 1.0, 1.0)]
    for args in calls:
        assert natively(samples.driver, *args) is NotImplemented, args
    assert natively(samples.refuse, 2**63) is NotImplemented
    assert natively(samples.echo, *ECHOED[:3], 0, 5) is NotImplemented
    assert natively(samples.echo, *ECHOED[:4]) is NotImplemented
    assert kernel(samples.driver.py_func).bind(Swapped(target, source))(2.0) == 32.0


def test_a_call_with_other_types_never_gets_the_last_one_s_code():
    source, target = pair()
    frozen = target.copy()
    frozen.setflags(write=False)
    arrays = [target, frozen, target[None], np.tile(target, 2)[::2], np.ma.array(target)]
    arrays += [target.astype(kind) for kind in ("f8", "i4", target.dtype.newbyteorder())]
    calls = [(Pair(source, array), 1.0) for array in arrays]
    calls += [(pair(), 1), (Swapped(target, source), 1.0), ((source,), target, 1.0)]
    calls += [((source, target), 1.0), ((source, target, 1.0),)]
    keys = [*map(native.library().fingerprint, calls)]
    assert len(set(keys)) == len(calls)
    assert native.library().fingerprint(pickle.loads(pickle.dumps((pair(), 2.0)))) == keys[0]


def test_a_kernel_of_an_unknown_type_is_left_out(built):
    assert built.left_out == ["real_part: it needs numba_complex_adaptor"]
    assert kernel(samples.real_part.py_func)(2 + 1j) == 2.0


def test_an_exception_is_not_lost():
    with pytest.raises(RuntimeError, match="a kernel failed"):
        natively(samples.refuse, 1)


def test_the_gil_is_released():
    flags, seen = np.zeros(32, np.float32), []
    thread = threading.Thread(target=lambda: seen.append(natively(samples.wait_for, flags)))
    thread.start()
    while thread.is_alive() and not flags[0]:
        pass
    flags[1] = 1.0
    thread.join()
    assert seen == [True]


@pytest.mark.parametrize(
    "damage", [lambda x: b"", lambda x: x[: len(x) // 2], lambda x: x[:-1] + b"\xff"]
)
def test_a_torn_library(path, damage):
    path.write_bytes(damage(path.read_bytes()))
    assert not is_used()


@pytest.mark.parametrize("part", ["digest", "processor"])
@pytest.mark.parametrize("value", ["another", ""])
def test_other_sources_or_another_processor(path, monkeypatch, part, value):
    assert is_used()
    theirs = native.target()
    monkeypatch.setattr(native, part, lambda: value)
    assert not is_used()
    path.rename(path.with_name(path.name.replace(theirs, native.target())))
    assert not is_used()


def test_a_record_whose_fields_have_moved(monkeypatch):
    monkeypatch.setattr(Pair, "_fields", Pair._fields[::-1])
    assert natively(samples.driver, pair(), 2.0) is NotImplemented


@pytest.mark.parametrize(
    "setting", ["SHAMANS_FAST_NATIVE=0", "NUMBA_DISABLE_JIT=1", "NUMBA_CPU_NAME=another"]
)
def test_settings_that_switch_it_off(monkeypatch, setting):
    monkeypatch.setenv(*setting.split("="))
    assert natively(samples.driver, pair(), 2.0) is NotImplemented


def test_building_again_replaces_the_library(path):
    path.write_bytes(b"torn")
    again = native.build(lambda: compiled_by(lambda: samples.refuse(0)))
    assert list(path.parent.iterdir()) == [again.path]
    assert natively(samples.refuse, 0) is None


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
    monkeypatch.setattr("shamans_fast._cli.compiling.rehearse", lambda: samples.refuse(0))
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv(name, value.format(path=path))
    assert main(["compile"]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert list(path.parent.iterdir()) == [path]
