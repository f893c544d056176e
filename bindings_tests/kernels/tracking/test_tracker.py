"""The tracker's kernel on made-up observations. Some of these tests also run with the JIT off."""

import copy
import pickle

import numpy as np
import pytest

from shamans_fast import Grid
from shamans_fast._geometry.projection import Projection
from shamans_fast._tracking import Rules, Tracker
from shamans_fast.kernels.default.tuning import STRENGTH_POWER
from shamans_fast.kernels.detections import Observed
from testbed.twins.naive_tracker import NaiveTracker

RULES = Rules(
    window=1.0,
    step=0.1,
    birth=0.2,
    death=1.0,
    threshold=0.02,
    n_src=0,
    frame_rate=100.0,
    seat_width=25,
)
SOLID, FLAT = Projection((0.0, 0.0, 0.0), 0.0), Projection((0.0, 0.0, 1.0), 0.99)
GRID = Grid.circle(60).vectors


def toward(azimuth, elevation=20):
    return Grid.from_angles(azimuth, elevation).vectors[0]


def detection(vector, time, strength=0.95, mass=40.0, motion=0.01, spread=0.2, steady=False):
    frames = RULES.frame_rate * np.array([time, spread])
    odds = -np.log(strength ** (-1 / STRENGTH_POWER) - 1)
    return [
        *vector,
        strength,
        *frames,
        mass,
        odds,
        motion,
        0,
        steady or motion > 0.97,
        0b0101 * (mass > 20),  # It sounds at once with the first and the third.
        9 / mass,
        20 / mass,
    ]


def observation(detections, peaks=()):
    table = np.reshape(sorted(detections or [], key=lambda row: -row[3]), (-1, 14))
    counts = -1 if detections is None else len(table), len(peaks), 0
    return Observed(table, np.reshape(peaks, (-1, 4)), np.array(counts))


def follow(tracker, observations, step=0.1, first=1):
    found = []
    for number, seen in enumerate(map(copy.deepcopy, observations), first):
        seen.counts[2] = round(number * step * RULES.frame_rate)
        found.append(tracker.update(number * step, seen))
    return found


def party(seed, step, n_talkers=4, seconds=8):
    """Talkers who sit, walk, pause and cross among echoes. Some steps bring no news."""
    rng, observations = np.random.default_rng(seed), []
    starts, speeds = rng.uniform(0, 360, n_talkers), rng.choice([-25, 0, 15, 60], n_talkers)
    starts[:2], speeds[:2] = (0, 120), (15, -15)
    heights, phases = rng.uniform(-5, 50, n_talkers), rng.uniform(0, 4, n_talkers)
    for time in step * np.arange(1, round(seconds / step) + 1):
        detections, peaks = [], []
        for start, speed, height, phase in zip(starts, speeds, heights, phases, strict=True):
            if (time + phase) % 4 < 3.2:
                now = np.array([start + speed * time, height])
                peaks.append([*toward(*now + rng.normal(0, 2, 2)), rng.uniform(0.2, 8)])
                age, motion = rng.uniform(0.1, 0.7), rng.uniform(0, 1 if speed else 0.1)
                then = toward(*now - [speed * age, 0] + rng.normal(0, 2, 2))
                motion = np.nan if seed % 3 == 2 else motion
                detections.append(
                    detection(then, time - age, rng.random(), rng.uniform(2, 60), motion)
                )
        for _ in range(rng.integers(3)):
            echo = toward(rng.uniform(0, 360), rng.uniform(0, 80))
            peaks.append([*echo, rng.uniform(0.2, 2)])
            detections.append(detection(echo, time - 0.5, rng.random() ** 8, 2.0, rng.random()))
        is_detected, is_heard = rng.random(2) < 10 * step + np.array([0, 0.3])
        observations.append(observation(detections if is_detected else None, peaks * int(is_heard)))
    return observations


def assert_same(found, expected):
    for own, twin in zip(found, expected, strict=True):
        for name in "id", "seat_id", "is_active", "index", "strength", "uncertainty":
            np.testing.assert_array_equal(own[name], twin[name])
        np.testing.assert_allclose(own["vector"], twin["vector"], atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("n_src", "step"), [(0, 0.1), (3, 0.1), (0, 0.04)])
def test_the_kernel_agrees_with_its_twin(seed, n_src, step):
    setting = RULES._replace(n_src=n_src, step=step), [SOLID, FLAT][seed % 2], GRID
    observations = party(seed, step)
    found = follow(Tracker(*setting), observations, step)
    assert_same(found, follow(NaiveTracker(*setting), observations, step))
    assert max(map(len, found)) >= 3


@pytest.mark.parametrize(("n_src", "n_directions"), [(0, 60), (0, 5), (55, 60)])
def test_a_crowd_outgrows_the_first_tables(n_src, n_directions):
    setting = RULES._replace(n_src=n_src), SOLID, Grid.circle(n_directions).vectors
    observations = party(0, 0.1, n_talkers=70, seconds=0.6)
    found = follow(Tracker(*setting), observations)
    assert_same(found, follow(NaiveTracker(*setting), observations))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_goes_on_alike_and_apart(duplicate):
    tracker, observations = Tracker(RULES, FLAT, GRID), party(0, 0.1, seconds=3)
    follow(tracker, observations[:20])
    own, other = (follow(t, observations[20:], first=21) for t in (duplicate(tracker), tracker))
    assert_same(own, other)


def walking(path, times, mass=40.0):
    return [
        observation([detection(path(t), t, mass=mass, motion=0.9, spread=0)], [[*path(t), 8.0]])
        for t in times
    ]


@pytest.mark.parametrize(
    "path",
    [
        lambda t: toward(340 + 30 * t, 25),
        lambda t: np.array([np.cos(1.2 + 0.15 * t), 0, np.sin(1.2 + 0.15 * t)]),
    ],
    ids=["through 0 degrees", "over the pole"],
)
def test_the_filter_learns_a_velocity_and_coasts_on_it(path):
    """After a pause, the walker is found further on, and is the same person."""
    unheard = [observation(None)] * 9
    steps = walking(path, np.arange(1, 41) / 10) + unheard + walking(path, [5.0])
    found = follow(Tracker(RULES, SOLID, GRID), steps)
    for step in 41, 49:
        (vector,) = found[step]["vector"]
        assert np.degrees(np.arccos(path((step + 1) / 10) @ vector)) < 3
    assert {(*rows["id"], *rows["seat_id"]) for rows in found[2:]} == {(0, 0)}


def test_a_walker_who_pauses_stays_where_they_were_last_heard():
    spoken = walking(lambda t: toward(20 * t), np.arange(1, 31) / 10)
    last_word = observation([detection(toward(56), 2.8, spread=0.1)])
    found = follow(Tracker(RULES, FLAT, GRID), spoken + [last_word] * 8)
    assert [rows["is_active"].item() for rows in found[29:]] == [True] * 3 + [False] * 6
    (azimuth,) = {Grid(rows["vector"]).azimuth.item() for rows in found[31:]}
    assert azimuth == pytest.approx(62, abs=3)


@pytest.mark.parametrize(
    ("strength", "n_src", "wait"), [(0.9, 0, 2), (0.2, 0, 6), (0.03, 0, 8), (0.2, 2, 1)]
)
def test_a_doubtful_source_must_last_longer(strength, n_src, wait):
    peaks = [[*toward(azimuth), 4.0] for azimuth in (0, 150)]
    observations = [
        observation([detection(toward(0), t), detection(toward(150), t, strength, 4.0)], peaks)
        for t in np.arange(1, 15) / 10
    ]
    found = follow(Tracker(RULES._replace(n_src=n_src), FLAT, GRID), observations)
    assert [*map(len, found)].index(2) + 1 == wait


@pytest.mark.parametrize("steps_a_verdict", [1, 2, 5])
def test_birth_and_death_do_not_depend_on_the_step(steps_a_verdict):
    def first_reports(absence):
        step, heard = 0.1 / steps_a_verdict, observation([detection(toward(0), 0, steady=True)])
        verdicts = [heard] * 5 + [observation([])] * absence
        waits = [observation(None)] * (steps_a_verdict - 1)
        observations = [seen for last in verdicts + [heard] * 5 for seen in [*waits, last]]
        found = follow(Tracker(RULES._replace(step=step), FLAT, GRID), observations, step)
        times = {i: (n + 1) * step for n, rows in [*enumerate(found)][::-1] for i in rows["id"]}
        return sorted(times.values())

    assert first_reports(11) == pytest.approx([0.2])
    assert first_reports(12) == pytest.approx([0.2, 1.9])


def test_a_seated_source_is_not_lost_to_a_run_of_stray_peaks():
    """They drift away for a second. The window has the source at rest, and soon brings it back."""
    seat = toward(40)
    observations = [
        observation([detection(seat, n / 10 - 0.5)], [[*toward(45 - n), 3.0]] * (5 <= n < 15))
        for n in range(1, 31)
    ]
    for rows in follow(Tracker(RULES, FLAT, GRID), observations)[18:]:
        assert rows["id"].tolist() == [0]
        assert rows["vector"][0] @ seat > np.cos(np.radians(5))
