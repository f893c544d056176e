"""The paper's experiments, with a simulated sphere in place of its glasses."""

from functools import cache
from pathlib import Path

import numpy as np

from shamans_fast import Grid, Result, SteeringVectors, localize
from shamans_fast.sim import Scene, accuracy, angular_errors, counting_auc, simulate
from testbed.material import SPHERE_MICS, sphere, talkers

from ..report import table
from . import figures
from .runner import Row, Runner, column, found_share, group

_FS, _GRID = 48_000, Grid.circle(60)
_CANDIDATES = 10  # Peaks per scene that a counting threshold chooses from.
_METHODS: dict[str, dict[str, object]] = {
    "default": {},
    "paper": {"method": "paper"},
    "MUSIC-1": {"method": "music", "subspace": 1, "normalize": False},
    "MUSIC-4": {"method": "music", "subspace": 4, "normalize": False},
    "normalised MUSIC": {"method": "music"},
    "SRP-PHAT": {"method": "srp-phat"},
}
# Each point is (its place on the axis, sources, RT60, SNR).
_EXPERIMENTS = {
    "SNR": [(snr, 1, 0.27, snr) for snr in (-15, -10, -5, 0, 10, 20)],
    "RT60": [(rt60, 1, rt60, 20) for rt60 in (0.0, 0.123, 0.27, 0.45, 0.6)],
    "sources": [(n, n, 0.27, 20) for n in range(1, 8)],
    "sources, RT60 0.123 s": [(n, n, 0.123, 20) for n in range(2, 7)],
}


def _fit(folder: Path, count: int) -> list[Row]:
    from shamans_fast.steerer import NeuralSteerer

    chosen = np.random.default_rng(count).choice(1020, count, replace=False)
    measured = sphere(_FS)(Grid(Grid.sphere(1020).vectors[chosen]))
    NeuralSteerer.fit(measured, progress=False).render(_GRID).save(folder / f"NS-{count}.npz")
    return [{"model": f"NS-{count}"}]


@cache
def _steering(folder: Path, model: str) -> SteeringVectors:
    if model == "full":
        return sphere(_FS)(_GRID)
    if model == "algebraic":
        return SteeringVectors.free_field(SPHERE_MICS, _FS, _GRID, distance=1.7)
    return SteeringVectors.load(folder / f"{model}.npz")


def _scene(n_src: int, rt60: float, snr: float, index: int) -> Scene:
    speech = talkers(np.random.default_rng([n_src, index, 2]), n_src, 2.0, fs=_FS)
    return simulate(
        sphere(_FS), speech, seed=100 * index + n_src, rt60=rt60, snr=snr, candidates=_GRID.azimuth
    )


def _peaks(scene: Scene, svs: SteeringVectors, method: str) -> Result:
    options = dict(_METHODS[method])
    if method == "normalised MUSIC":
        options["subspace"] = min(len(scene.azimuth), len(SPHERE_MICS) - 1)
    return localize(scene.audio, svs, _CANDIDATES, **options)


def _text(values: np.ndarray) -> str:
    return " ".join(f"{value:.5g}" for value in values)


def _evaluated(
    folder: Path,
    models: tuple[str, ...],
    experiment: str,
    point: tuple[float, int, float, float],
    index: int,
) -> list[Row]:
    place, n_src, rt60, snr = point
    scene, rows = _scene(n_src, rt60, snr, index), []
    for model in models:
        for method in _METHODS:
            result = _peaks(scene, _steering(folder, model), method)
            found, is_peak = result.vectors[:n_src], result.strength > 0
            rows.append({
                "experiment": experiment, "place": place, "model": model, "method": method,
                "sources": n_src, "found": round(n_src * accuracy(found, scene.vectors)),
                "error": angular_errors(found, scene.vectors).mean(), "truth": _text(scene.azimuth),
                "peaks": _text(result.azimuth[is_peak]),
                "heights": _text(result.spectrum[result.indices[is_peak]]),
            })  # fmt: skip
    return rows


def _mean_error(rows: list[Row]) -> float:
    return float(column(rows, "error").mean())


def _auc(rows: list[Row]) -> float:
    scenes = [
        [np.array(row[name].split(), float) for name in ("peaks", "heights", "truth")]
        for row in rows
    ]
    try:
        return counting_auc(scenes)
    except ValueError:  # No ghost at all, as in one scene of a quick run.
        return np.nan


def paper(runner: Runner) -> str:
    counts = [32] if runner.quick else [8, 16, 32, 64, 128]
    fitted = runner.run("paper_steerers", _fit, [(runner.folder, count) for count in counts])
    models = ("full", "algebraic", *(row["model"] for row in fitted))
    jobs = [
        (runner.folder, models, experiment, point, index)
        for experiment, points in _EXPERIMENTS.items()
        for point in (points[1:3] if runner.quick else points)
        for index in range(runner.size(30))
    ]
    by_experiment, tables = group(runner.run("paper", _evaluated, jobs), "experiment"), []
    for name, experiment, score, axes in [
        ("snr", "SNR", _mean_error, ("SNR (dB)", "mean error (°)")),
        ("rt60", "RT60", _mean_error, ("RT60 (s)", "mean error (°)")),
        ("accuracy", "sources", found_share, ("sources", "found within 15°")),
        ("accuracy-dry", "sources, RT60 0.123 s", found_share, ("sources", "found within 15°")),
        ("auc", "sources", _auc, ("sources", "counting AUC")),
    ]:
        curves: figures.Curves = {model: {method: {} for method in _METHODS} for model in models}
        for (model, method, place), rows in group(
            by_experiment[experiment,], "model", "method", "place"
        ).items():
            curves[model][method][float(place)] = score(rows)
        figures.curves(curves, *axes, runner.folder / f"paper-{name}.png")
        for model in ("full", "algebraic", "NS-32"):
            header = [axes[0], *(f"{place:g}" for place in curves[model]["default"])]
            lines = [
                [method, *(f"{v:.3f}" if name == "auc" else v for v in curve.values())]
                for method, curve in curves[model].items()
            ]
            tables.append(table(f"{axes[1]}: {experiment}, {model}", header, lines))

    scene = _scene(3, 0.27, 20, 0)
    spectra = {
        model: {
            method: _peaks(scene, _steering(runner.folder, model), method).spectrum
            for method in _METHODS
        }
        for model in models
    }
    figures.spectra(spectra, _GRID.azimuth, scene.azimuth, runner.folder / "paper-spectra.png")
    return "\n".join(tables)
