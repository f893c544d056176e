"""The paper's figures: one panel per kind of steering vectors, one line per method."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Curves = dict[str, dict[str, dict[float, float]]]


def _panels(titles: list[str], x_label: str, y_label: str) -> tuple[Figure, list[Axes]]:
    """The last panel is blank, and takes the legend."""
    figure = Figure(figsize=(11, 5), layout="constrained")
    panels = list(figure.subplots(2, len(titles) // 2 + 1, sharex=True, sharey=True).flat)
    for panel, title in zip(panels, titles, strict=False):
        panel.set_title(title)
        panel.grid(alpha=0.3)
    figure.supxlabel(x_label)
    figure.supylabel(y_label)
    return figure, panels


def _style(method: str) -> dict[str, object]:
    return {
        "label": method,
        **(
            {"color": "black", "linewidth": 2.2, "zorder": 3}
            if method == "default"
            else {"linewidth": 1.2}
        ),
    }


def _save(figure: Figure, panels: list[Axes], path: Path) -> None:
    panels[-1].axis("off")
    panels[-1].legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    figure.savefig(path, dpi=85)


def curves(data: Curves, x_label: str, y_label: str, path: Path) -> None:
    figure, panels = _panels(list(data), x_label, y_label)
    for panel, methods in zip(panels, data.values(), strict=False):
        for method, curve in methods.items():
            panel.plot(list(curve), list(curve.values()), marker=".", **_style(method))
    if "error" in y_label:
        panels[0].set_yscale("symlog", linthresh=1)
        panels[0].set(ylim=(0, 120), yticks=[0, 1, 10, 100], yticklabels=["0", "1", "10", "100"])
    _save(figure, panels, path)


def spectra(
    data: dict[str, dict[str, np.ndarray]], azimuth: np.ndarray, truth: np.ndarray, path: Path
) -> None:
    figure, panels = _panels(list(data), "azimuth (°)", "spectrum")
    for panel, methods in zip(panels, data.values(), strict=False):
        panel.vlines(truth, 0, 1, color="0.85", linewidth=6, label="true sources")
        for method, spectrum in methods.items():
            panel.plot(azimuth, spectrum, **_style(method))
    panels[0].set_xticks(range(0, 361, 90))
    _save(figure, panels, path)
