"""How time grows with each size of the problem, as a plot."""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from shamans_fast import Grid, SteeringVectors, localize
from testbed.material import ring

from .timing import interleaved
from .workload import ALPHA, N_SRC, audio, bare

_SIZES = {
    "microphones M": [4, 6, 8, 16, 32],
    "bins F": [32, 64, 128, 256, 512],
    "frames T": [31, 124, 249, 996, 3984],
    "directions L": [30, 60, 120, 250, 500, 2000],
}
_LARGEST_PAPER_GRID = 250


def _problem(axis: str, size: int) -> tuple[np.ndarray, np.ndarray]:
    n_mics, n_bins, n_frames, n_directions = (
        size if name == axis else usual
        for name, usual in zip(_SIZES, (6, 128, 249, 60), strict=True)
    )
    svs = SteeringVectors.free_field(
        ring(n_mics, 0.046), 16_000, Grid.circle(n_directions), 2 * n_bins
    )
    return bare(svs, np.resize(audio(n_mics=n_mics), ((n_frames + 1) * n_bins, n_mics)))


def growth(folder: Path) -> str:
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    panels = figure.subplots(1, len(_SIZES), sharey=True)
    for panel, (axis, sizes) in zip(panels, _SIZES.items(), strict=True):
        problems = {str(size): _problem(axis, size) for size in sizes}
        for method, options in [
            ("shamans", {}),
            ("paper", {"alpha": ALPHA}),
            ("srp-phat", {}),
            ("music", {}),
        ]:
            calls = {
                size: partial(localize, x, svs, N_SRC, method=method, **options)
                for size, (x, svs) in problems.items()
                if method != "paper" or svs.shape[1] <= _LARGEST_PAPER_GRID
            }
            times = interleaved(calls, 3, 2)
            panel.loglog([*map(int, times)], [*times.values()], marker=".", label=method)
        panel.set(xlabel=axis, xticks=sizes, xticklabels=sizes)
        panel.minorticks_off()
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("ms per call")
    panels[0].legend(frameon=False, fontsize="small")
    figure.savefig(folder / "growth.png", dpi=85)
    return f"The plot is {folder / 'growth.png'}.\n"
