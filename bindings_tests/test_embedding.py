"""Living in other people's threads and processes."""

import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bindings_tests.support.scenes import METHODS, SVS, python, talkers
from shamans_fast import Localizer

CLIPS = [talkers([40 * i, 40 * i + 100], seconds=0.5, seed=i) for i in range(8)]


def assert_same(results, expected):
    for found, wanted in zip(results, expected, strict=True):
        assert found.to_dict() == wanted.to_dict()
        np.testing.assert_array_equal(found.spectrum, wanted.spectrum)


@pytest.mark.parametrize("method", METHODS)
def test_eight_threads_share_one_localizer(method):
    localizer = Localizer(SVS, method=method)
    with ThreadPoolExecutor(8) as pool:
        assert_same(pool.map(localizer, CLIPS * 4), [localizer(clip) for clip in CLIPS] * 4)


@pytest.mark.parametrize("method", METHODS)
def test_pickling(method):
    localizer = Localizer(SVS, method=method)
    result = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(localizer))(CLIPS[0])))
    assert_same([result], [localizer(CLIPS[0])])
    assert not result.vectors.flags.writeable


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_worker_processes(start):
    localizer = Localizer(SVS, threads=2)
    clips = [np.tile(clip, (10, 1)) for clip in CLIPS[:3]]  # Long enough to start the threads.
    expected = [localizer(clip) for clip in clips]
    with multiprocessing.get_context(start).Pool(2) as pool:
        assert_same(pool.map(localizer, clips), expected)


def test_import_is_light():
    loaded = python("-c", "import sys, shamans_fast; print(*sys.modules)").stdout.split()
    assert "shamans_fast" in loaded
    assert not {"torch", "matplotlib", "pyroomacoustics", "sofar", "h5py", "sounddevice"} & set(
        loaded
    )


def test_nothing_global_changes_and_nothing_is_printed():
    pytest.importorskip("torch")
    script = """
import os, threading, warnings, numpy as np, scipy.linalg, threadpoolctl, torch
def state():
    pools = {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
    threads = pools, torch.get_num_threads(), threading.active_count()
    numerics = np.geterr(), np.random.get_state()[1].tolist(), np.float32(1e-40) * 2 > 0
    return threads, numerics, dict(os.environ)
threadpoolctl.threadpool_limits(3)
torch.set_num_threads(5)
before = state()
from shamans_fast import *
svs = SteeringVectors.from_device("respeaker-hat-4")
x = np.random.default_rng(0).standard_normal((80000, 4))
for method in "shamans", "paper", "srp-phat", "music":
    localize(x, svs, 2, method=method, threads=2)
Stream(svs).push(x)
assert state() == before
"""
    done = python("-c", script)
    assert (done.stdout, done.stderr) == ("", "")
