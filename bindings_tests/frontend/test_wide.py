"""What is done to the steering vectors and the audio of a wide array."""

import numpy as np
import pytest

from bindings_tests.support.scenes import FS, RING, talkers
from shamans_fast import Grid, SteeringVectors, Stream, localize
from shamans_fast._arrays.frames import with_longer_frames
from shamans_fast._geometry.projection import space_for
from shamans_fast._methods.default.grids import with_closer_directions
from testbed.twins.naive_frontend import precedence

WIDE = 20 * RING[::2]
SVS = SteeringVectors.free_field(WIDE, FS, Grid.circle(90))


@pytest.mark.parametrize(("width", "factor"), [(0.1, 1), (1.0, 2), (5.0, 4)])
def test_longer_frames_are_those_that_the_model_gives(width, factor):
    mics, grid = np.outer([-0.5, 0, 0.5], [width, 0, 0]), Grid.arc(0, 180, 31)
    table, found = with_longer_frames(
        SteeringVectors.free_field(mics, FS, grid, allow_large=True).values, grid, mics, 99
    )
    assert found == factor
    exact = SteeringVectors.free_field(mics, FS, grid, 256 * factor, allow_large=True).values
    np.testing.assert_allclose(table[1:-1], exact[1:-1], atol=2e-3)


def test_closer_directions_are_those_that_the_model_gives():
    grid = Grid.hemisphere(300)
    table, space = with_closer_directions(
        SteeringVectors.free_field(RING, FS, grid).values, space_for(RING, grid, grid)
    )
    assert len(space.searched) > 2 * len(grid)
    np.testing.assert_allclose(
        table, SteeringVectors.free_field(RING, FS, space.searched).values, atol=2e-3
    )


def test_an_echo_is_held_down_against_the_first_wavefront():
    audio = 1e-3 * np.random.default_rng(0).standard_normal((4000, 3))
    audio[[2000, 2200]] += 1
    first, echo = np.abs(precedence(audio, FS, 1)[[2000, 2200]]).mean(axis=1)
    assert first > 30 * echo


def test_neither_the_level_nor_the_cutting_of_blocks_matters():
    audio = talkers([123], WIDE)
    whole = localize(audio, SVS)
    for scale in 1e-30, 1e30:
        np.testing.assert_allclose(localize(scale * audio, SVS).vectors, whole.vectors, atol=1e-4)
    stream = Stream(SVS)
    pieces = [step for block in np.array_split(audio, 37) for step in stream.push(block)]
    for piece, step in zip(pieces, Stream(SVS).push(audio), strict=True):
        np.testing.assert_array_equal(piece.vectors, step.vectors)


def test_digital_silence_round_a_sound():
    audio = np.pad(talkers([123], WIDE, seconds=1), [(FS, FS), (0, 0)])
    assert localize(audio, SVS).azimuth == pytest.approx([123], abs=1)
