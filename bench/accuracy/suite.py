"""The default against every baseline: the nine conditions, the weak spots and real data."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from shamans_fast import SteeringVectors, localize
from shamans_fast.errors import InputWarning
from shamans_fast.sim import accuracy
from testbed import recordings
from testbed.baselines import Pyroomacoustics
from testbed.twins import naive

from ..report import table
from .ablation import VARIANTS, ablated
from .conditions import SUITE, WEAK_SPOTS, Condition
from .runner import Row, Runner, found_share, group, with_interval

_Method = Callable[[np.ndarray, SteeringVectors, int], np.ndarray]
_UNNAMED, _UNCOUNTED = "default, no grid named", "default, no count"
_STEADY = "steady noise", "harmonic hum", "steady noise at -10 dB"
_BINS = range(2, 128)  # The default band.


def _ours(x: np.ndarray, svs: SteeringVectors, n_src: int, **options: object) -> np.ndarray:
    return localize(x, svs, n_src, **options).vectors


def _music(most: int, x: np.ndarray, svs: SteeringVectors, n_src: int) -> np.ndarray:
    return _ours(x, svs, n_src, method="music", subspace=min(most, svs.values.shape[2] - 1))


def _theirs(name: str, x: np.ndarray, svs: SteeringVectors, n_src: int) -> np.ndarray:
    return Pyroomacoustics(name, svs.values, svs.grid, _BINS)(naive.stft(x, svs.n_fft), n_src)


# A baseline with several settings is scored by the one that turns out best in each row.
METHODS: dict[str, list[_Method]] = {
    "default": [_ours],
    "paper": [partial(_ours, method="paper")],
    "SRP-PHAT": [partial(_ours, method="srp-phat")],
    "normalised MUSIC": [
        partial(_ours, method="music"),
        *(partial(_music, size) for size in (1, 2, 3)),
    ],
    "pra SRP": [partial(_theirs, "SRP")],
    "pra NormMUSIC": [partial(_theirs, "NormMUSIC")],
}


def _scored(
    case: str,
    x: np.ndarray,
    svs: SteeringVectors,
    truth: np.ndarray,
    ablate: bool = False,
    unnamed: SteeringVectors | None = None,
) -> list[Row]:
    answers = {
        (name, i): run(x, svs, len(truth))
        for name, runs in METHODS.items()
        for i, run in enumerate(runs)
    }
    answers |= {(name, 0): ablated(name, x, svs, len(truth)).vectors for name in VARIANTS if ablate}
    answers[_UNNAMED, 0] = _ours(x, unnamed or svs, len(truth))
    answers[_UNCOUNTED, 0] = localize(x, svs).vectors
    return [
        {
            "case": case,
            "method": name,
            "setting": i,
            "sources": len(truth),
            "reported": len(found),
            "found": round(accuracy(found, truth) * len(truth)),
        }
        for (name, i), found in answers.items()
    ]


def _simulated(case: str, condition: Condition, index: int) -> list[Row]:
    scene = condition.scene(index)
    ablate = (case in SUITE or case in _STEADY) and index % 2 == 0  # Half of the scenes suffice.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return _scored(
            case,
            scene.audio,
            condition.steering(),
            scene.vectors,
            ablate,
            condition.default_steering(),
        )


def _real(case: str, *which: str | int) -> list[Row]:
    recording = (
        recordings.respeaker()[which[0]] if case == "ReSpeaker" else recordings.surrey(*which)
    )
    return _scored(case, *recording)


def _comparison(title: str, rows: list[Row]) -> str:
    lines = []
    for (case,), of_case in group(rows, "case").items():
        by_method = group(of_case, "method")
        best = [
            max(group(by_method[name,], "setting").values(), key=found_share) for name in METHODS
        ]
        ours, *others = map(found_share, best)
        counted = by_method[_UNCOUNTED,]
        exact = np.mean([row["found"] == row["sources"] == row["reported"] for row in counted])
        shares = [*others, found_share(by_method[_UNNAMED,]), found_share(counted), exact]
        lead = f"{100 * (ours - max(others)):+.1f}"
        lines.append(
            [case, with_interval(best[0]), lead, *(f"{100 * share:.1f}" for share in shares)]
        )
    default, *rivals = METHODS
    return table(title, ["", default, "lead", *rivals, _UNNAMED, _UNCOUNTED, "exact scenes"], lines)


def _ablation(rows: list[Row]) -> str:
    ablated_jobs = {row["job"] for row in rows if row["method"] in VARIANTS}
    by_method = group((row for row in rows if row["job"] in ablated_jobs), "method")
    lines = [[name, with_interval(by_method[name,])] for name in ["default", *VARIANTS]]
    return table("Ablation", ["", "found (%)"], lines)


def suite(runner: Runner) -> str:
    jobs = [
        (case, condition, index)
        for case, conditions in SUITE.items()
        for condition in conditions[: runner.size(9)]
        for index in range(runner.size(30))
    ]
    rows = runner.run("suite", _simulated, jobs)
    return _comparison("Nine conditions", rows) + "\n" + _ablation(rows)


def weak_spots(runner: Runner) -> str:
    jobs = [
        (case, condition, index)
        for case, conditions in list(WEAK_SPOTS.items())[: runner.size(len(WEAK_SPOTS))]
        for condition in conditions
        for index in range(runner.size(15 if condition.array in ("ring-16", "ring-32") else 50))
    ]
    rows = runner.run("weak_spots", _simulated, jobs)
    return _comparison("Weak spots", rows) + "\n" + _ablation(rows)


def real(runner: Runner) -> str:
    jobs = [("ReSpeaker", name) for name in list(recordings.respeaker())[: runner.size(9)]]
    jobs += [("Surrey", n_src, index) for n_src in (1, 2, 3, 4) for index in range(runner.size(30))]
    return _comparison("Real data", runner.run("real", _real, jobs))
