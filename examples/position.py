"""Find a talker's place in a room from two or more boards, and draw it.

    python examples/position.py respeaker-usb-4 --room 6 4 -o place.png \\
        --board a.wav 1.0 0.8 0.75 0 --board b.wav 5.0 1.0 0.75 90

Each board has its recording, its x, y and z in metres from a corner of the floor, and the azimuth
to which its own +x points. It lies flat. The recordings need not be in step with each other.
With no arguments, it simulates three boards. Needs the `plot` extra, and to simulate `sim`.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
import soundfile
from matplotlib.figure import Figure

from shamans_fast import Grid, Result, SteeringVectors, localize

STEP = 0.12  # Metres between the places that are tried,
HEIGHTS = np.arange(0.9, 2.0, STEP)  # at the heights that a mouth has.
TAILS = 4  # Errors follow Student's law, so that one board which heard an echo is outvoted.
SURVEYING = 2.0  # Degrees: how well a board's place and heading are known.


class Board(NamedTuple):
    position: np.ndarray
    heading: float
    result: Result


def log_likelihood(board: Board, places: np.ndarray) -> np.ndarray:
    """Of the board's answer, were the talker at each of (n, 3) places."""
    seen, result = Grid(places - board.position), board.result
    around = (seen.azimuth - board.heading - result.azimuth[0] + 180) % 360 - 180
    up = np.abs(seen.elevation) - result.elevation[0]  # A flat board cannot tell below from above.
    deviations = np.hypot(result.uncertainty[0], SURVEYING)
    squares = (np.column_stack([around, up]) / deviations) ** 2
    return -(TAILS + 1) / 2 * np.nansum(np.log1p(squares / (TAILS - 2)), axis=1)


def posterior(boards: list[Board], room: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """(x, y, z, 3) places, and the probability of each."""
    axes = *(np.arange(STEP / 2, length, STEP) for length in room), HEIGHTS
    places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    scores = sum(log_likelihood(board, places.reshape(-1, 3)) for board in boards)
    weights = np.exp(scores - np.max(scores)).reshape(places.shape[:3])
    return places, weights / weights.sum()


def draw(boards: list[Board], probability: np.ndarray, place: np.ndarray, path: str) -> None:
    ax = Figure(layout="constrained").add_subplot(xlabel="x (m)", ylabel="y (m)")
    extent = 0, STEP * probability.shape[0], 0, STEP * probability.shape[1]
    ax.imshow(probability.sum(axis=2).T, cmap="Blues", origin="lower", extent=extent)
    ax.autoscale(False)
    for board in boards:
        azimuth, deviation = board.heading + board.result.azimuth[0], board.result.uncertainty[0, 0]
        far = 100 * Grid.from_angles([azimuth - 2 * deviation, azimuth + 2 * deviation]).vectors
        ax.fill(*(board.position + np.vstack([[0, 0, 0], far])).T[:2], color="0.5", alpha=0.15)
        ax.plot(*board.position[:2], "s", color="0.25")
    ax.plot(*place[:2], "x", color="tab:red", markersize=12)
    ax.figure.savefig(path, dpi=110)


def simulated(svs: SteeringVectors, room: tuple[float, float]) -> list[Board]:
    from shamans_fast.sim import simulate

    warnings.filterwarnings("ignore", "a flat array cannot tell")  # Echoes come from both sides.
    talker, boards = np.array([0.6 * room[0], 0.55 * room[1], 1.5]), []
    print("simulated talker at x {:.2f}, y {:.2f}, z {:.2f} m".format(*talker))
    bursts = np.random.default_rng(0).standard_normal(32_000) * (np.arange(32_000) % 4000 < 800)
    for x, y in (0.2, 0.2), (0.85, 0.25), (0.4, 0.85):
        position = np.array([x * room[0], y * room[1], 0.75])
        way = Grid([talker - position])
        scene = simulate(
            lambda grid: SteeringVectors.free_field(svs.mics, svs.fs, grid),
            [bursts],
            rt60=0.4,
            room=(*room, 2.8),
            position=position,
            azimuth=way.azimuth,
            elevation=way.elevation,
            distance=np.linalg.norm(talker - position),
        )
        boards.append(Board(position, 0.0, localize(scene.audio, svs, 1)))
    return boards


def main() -> None:
    parser = argparse.ArgumentParser(description="Find a talker's place from several boards.")
    parser.add_argument("preset", nargs="?", default="respeaker-usb-4")
    parser.add_argument("--room", nargs=2, type=float, default=(6, 4), metavar=("X", "Y"))
    parser.add_argument("--board", nargs=5, action="append", metavar=("FILE", *"XYZ", "HEADING"))
    parser.add_argument("-o", "--output", default="position.png")
    arguments = parser.parse_args()

    svs = SteeringVectors.from_device(arguments.preset)
    boards = [] if arguments.board else simulated(svs, arguments.room)
    for file, *position, heading in arguments.board or []:
        audio, fs = soundfile.read(file)
        if len(result := localize(audio, svs, fs=fs)):
            boards.append(Board(np.array(position, float), float(heading), result))
    if len(boards) < 2:
        parser.error("fewer than two boards heard a talker, and one tells nothing of distance")

    places, probability = posterior(boards, arguments.room)
    place = np.tensordot(probability, places, 3)
    spread = np.sqrt(np.tensordot(probability, (places - place) ** 2, 3).sum())
    print("found at x {:.2f}, y {:.2f}, z {:.2f} m, give or take {:.2f} m".format(*place, spread))
    draw(boards, probability, place, arguments.output)


if __name__ == "__main__":
    main()
