"""`pytest bench`: each kernel and each whole call, beside plain NumPy and pyroomacoustics."""

from functools import partial
from itertools import cycle

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from bench.speed import kernels, stages, workload
from shamans_fast import Stream
from shamans_fast.kernels.default.driver import drive
from testbed.twins import naive

CALLS = workload.stft_calls()


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.mark.parametrize("name", CALLS)
def test_from_stft(benchmark, name):
    benchmark.group = "whole call, from the STFT"
    benchmark(CALLS[name])


@pytest.mark.parametrize("name", workload.audio_calls(16_000))
@pytest.mark.parametrize("fs", [16_000, 48_000])
def test_from_audio(benchmark, fs, name):
    benchmark.group = f"whole call, from audio at {fs} Hz"
    benchmark(workload.audio_calls(fs)[name])


def test_stream_step(benchmark):
    stream, blocks = Stream(workload.steering()), cycle(np.split(workload.audio()[:32_000], 20))
    assert len(benchmark(lambda: stream.push(next(blocks)))) == 1


@pytest.mark.parametrize("name", kernels.cases())
def test_kernel(benchmark, name):
    benchmark.group = name
    benchmark(kernels.cases()[name].call)


@pytest.mark.parametrize("name", stages.WORKLOADS)
def test_driver(benchmark, name):
    benchmark.group = "drive"
    benchmark(drive.bind(*stages.driver_arguments(name)))


@pytest.mark.parametrize(
    "name",
    ["stft_of_doubles", "outer_sums", "characteristic_sums", "gram", "multiplicative_updates"],
)
def test_numpy_twin(benchmark, name):
    x, table = workload.bare(workload.steering(), workload.audio())
    spectra, steering = x.transpose(1, 0, 2), naive.unit(table.transpose(0, 2, 1))
    psi, target = naive.gram(steering, steering, 1.5), naive.levy_exponents(spectra, steering, 1.5)
    twins = {
        "stft_of_doubles": partial(naive.stft, workload.audio(), 256),
        "outer_sums": partial(naive.outer_sums, spectra),
        "characteristic_sums": partial(naive.levy_exponents, spectra, steering, 1.5),
        "gram": partial(naive.gram, steering, steering, 1.5),
        # As many updates as the kernel's heaviest call makes.
        "multiplicative_updates": partial(
            naive.multiplicative_updates, psi, target, np.ones(60), 1, 1e-3, 10
        ),
    }
    benchmark.group = name
    benchmark(twins[name])
