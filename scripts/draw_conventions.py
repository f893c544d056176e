"""Draw the figure of docs/conventions.md. Run as `python -m scripts.draw_conventions`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

PICTURE = Path(__file__).parents[1] / "docs" / "img" / "conventions.png"


def draw(ax: Axes, title: str, across: str, up: str, name: str, degrees: float) -> None:
    def ray(angle: float, length: float, label: str, color: str) -> None:
        tip = np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
        ax.annotate("", length * tip, (0, 0), arrowprops={"arrowstyle": "-|>", "color": color})
        ax.text(*(length + 0.17) * tip, label, color=color, ha="center", va="center")

    ray(0, 1.0, across, "0.2")
    ray(90, 1.0, up, "0.2")
    ray(degrees, 1.05, "source", "tab:red")
    arc = np.radians(np.linspace(0, degrees))
    ax.plot(0.55 * np.cos(arc), 0.55 * np.sin(arc), color="tab:blue")
    ax.text(0.6, 0.15, f"{name} {degrees:g}°", color="tab:blue")
    ax.set(title=title, xlim=(-1.1, 1.5), ylim=(-0.45, 1.35), aspect="equal")
    ax.axis("off")


if __name__ == "__main__":
    figure = Figure(figsize=(8, 3.1), layout="constrained")
    above, side = figure.subplots(1, 2)
    draw(above, "From above", "+x\n0°", "+y, 90°", "azimuth", 130)
    draw(side, "From the side", "x-y\nplane", "+z, 90°", "elevation", 35)
    mics = 0.28 * np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)]) / np.sqrt(2)
    above.plot(*mics.T, "o", color="0.4")
    above.text(0, -0.4, "microphones", color="0.4", ha="center")
    side.plot(mics[:, 0], np.zeros(len(mics)), "o", color="0.4")
    figure.savefig(PICTURE, dpi=90)
