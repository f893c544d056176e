"""The SHAMaNS paper from end to end, on a simulated head-worn array: python examples/paper.py

It measures a few directions, interpolates them with the Neural Steerer, and runs the paper's
method on a recording and then live. It needs the extras `steerer` and `sim`.
"""

import numpy as np
from scipy.signal import lfilter

from shamans_fast import Grid, SteeringVectors, Stream, localize
from shamans_fast.sim import simulate
from shamans_fast.steerer import NeuralSteerer

FS = 16_000
MICS = 0.09 * Grid.from_angles([55, 0, -40, -70, 95, -95], [15, 20, 25, 10, -10, -10]).vectors
AZIMUTHS = 50, 200


def true_response(grid: Grid) -> SteeringVectors:
    """For a real array, use `SteeringVectors.from_recordings` or `.from_impulse_responses`."""
    return SteeringVectors.rigid_sphere(MICS, FS, grid)


def bursts(rng: np.random.Generator) -> np.ndarray:
    """Three seconds of noise that comes and goes as syllables do."""
    levels = rng.exponential(size=30).repeat(FS // 10) ** 2
    return lfilter([1], [1, -0.8], levels * rng.standard_normal(len(levels)))


def main() -> None:
    measured = true_response(Grid.sphere(32))
    svs = NeuralSteerer.fit(measured, seed=0, steps=100).render(Grid.circle(60))

    rng = np.random.default_rng(0)
    audio = simulate(true_response, [bursts(rng), bursts(rng)], azimuth=AZIMUTHS, rt60=0.2).audio
    print("simulated at", *AZIMUTHS)
    result = localize(audio, svs, 2, method="paper")
    print("recording:", *result.azimuth.round(), f"(alpha = {result.alpha:.2f})")

    stream = Stream(svs, 2, method="paper", alpha=result.alpha, step=0.5)
    for block in np.split(audio, 30):  # As a sound card would hand them over.
        for step in stream.push(block):
            print(f"live at {step.time} s:", *step.azimuth.round())


if __name__ == "__main__":
    main()
