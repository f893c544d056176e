"""Ids on simulated paths."""

import numpy as np
import pytest

from bindings_tests.support.scenes import FS, SVS, plane_wave
from shamans_fast import Stream
from testbed.voices import voice


def walker(start, speed, seconds, seed):
    speech, audio = (
        voice(np.random.default_rng(seed), seconds + 0.2),
        np.zeros((seconds * FS + 3200, 6)),
    )
    for at in range(0, seconds * FS, 800):
        piece = np.pad(speech[at : at + 1600] * np.hanning(1600), (0, 64))
        audio[at : at + 1664] += plane_wave(piece, start + speed * (at + 800) / FS, elevation=15)
    return audio[: seconds * FS] + 0.03 * np.random.default_rng(seed).standard_normal(
        (seconds * FS, 6)
    )


def followed(steps, start, speed):
    """The id of the nearest report in each step, and how many degrees it is behind."""
    gaps = [(start + speed * step.time - step.azimuth + 180) % 360 - 180 for step in steps]
    nearest = [np.abs(gap).argmin() for gap in gaps]
    return {s.track_ids[k] for s, k in zip(steps, nearest, strict=True)}, np.array(
        [g[k] for g, k in zip(gaps, nearest, strict=True)]
    )


@pytest.mark.parametrize(
    ("speed", "step"), [(30, 0.1), (90, 0.1), (30, 0.05), (30, 0.02), (90, 0.02)]
)
def test_a_walker_is_followed_closely_under_one_id(speed, step):
    steps = [s for s in Stream(SVS, step=step).push(walker(300, speed, 4, 0)) if s.time > 1]
    ids, behind = followed(steps, 300, speed)
    assert len(ids) == max(map(len, steps)) == 1
    assert abs(np.median(behind)) / speed < 0.12
    assert np.abs(behind).max() < 15


@pytest.mark.parametrize(("step", "parted"), [(0.1, 4.5), (0.02, 4.7)])
@pytest.mark.parametrize("seed", [0, 2])
def test_ids_survive_a_crossing(seed, step, parted):
    steps = Stream(SVS, step=step).push(walker(30, 20, 6, seed) + walker(150, -20, 6, seed + 1))
    apart = [s for s in steps if 1 < s.time <= 2 or s.time > parted]
    assert sorted(map(sorted, (followed(apart, 30, 20)[0], followed(apart, 150, -20)[0]))) == [
        [0],
        [1],
    ]
