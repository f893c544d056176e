"""`pytest bench`: each kernel and each whole call, beside plain NumPy and pyroomacoustics."""

import time
from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from bench.speed import kernels, live, stages, workload
from bench.speed.separation import separation_calls
from shamans_fast import SteeringVectors, Stream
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


@pytest.mark.parametrize("preset", live.PRESETS)
@pytest.mark.parametrize(("name", "seconds"), [("peer", 0.1), *(("ours", s) for s in live.BLOCKS)])
def test_a_push_after_waiting_for_its_block(benchmark, preset, name, seconds):
    svs, blocks = SteeringVectors.from_device(preset), live.blocks_of(preset, seconds)
    take = live.peer_for(svs) if name == "peer" else Stream(svs).push
    benchmark.group = f"live, {preset}"
    benchmark.pedantic(
        take, setup=lambda: (time.sleep(seconds) or (next(blocks),), {}), rounds=round(4 / seconds)
    )


@pytest.mark.parametrize("preset", live.PRESETS)
@pytest.mark.parametrize("name", ["ours", "peer", "SRP", "MUSIC"])
def test_a_call_after_the_others(benchmark, preset, name):
    takers, clips = live.call_takers(preset), live.blocks_of(preset, 2.0)

    def others():
        for other in takers.keys() - {name}:
            takers[other](next(clips))
        return (next(clips),), {}

    benchmark.group = f"in turns, {preset}"
    benchmark.pedantic(takers[name], setup=others, rounds=30)


@pytest.mark.parametrize("name", ["offline", "live", "AuxIVA, 1024"])
def test_separation(benchmark, name):
    benchmark.group = "separation"
    benchmark(separation_calls()[name])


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
            naive.multiplicative_updates, psi, target, np.ones(60), 1, 1e-3, 3
        ),
    }
    benchmark.group = name
    benchmark(twins[name])
