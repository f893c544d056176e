"""Running jobs on all cores, resumably, into one CSV file per experiment."""

import csv
import hashlib
import multiprocessing
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import shamans_fast
from shamans_fast._support.progress import Progress

Row = dict[str, Any]
_TESTBED = Path(__file__).parents[2] / "testbed"


def _code_digest() -> str:
    folders = Path(shamans_fast.__file__).parent, Path(__file__).parents[1], _TESTBED
    files = sorted(
        file
        for folder in folders
        for kind in ("*.py", "networks.npz")
        for file in folder.rglob(kind)
    )
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:8]


def _keyed(work: Callable[..., list[Row]], job: tuple[str, tuple[Any, ...]]) -> list[Row]:
    rows = work(*job[1])
    return [{"job": job[0], **row, "rows": len(rows)} for row in rows]


@dataclass(frozen=True)
class Runner:
    """`quick` asks experiments for a token size, which only shows that they run."""

    folder: Path
    quick: bool
    processes: int

    def size(self, full: int) -> int:
        return 1 if self.quick else full

    def run(
        self, name: str, work: Callable[..., list[Row]], jobs: Sequence[tuple[Any, ...]]
    ) -> list[Row]:
        """The rows of `work(*job)` for all jobs, as text. Jobs that this code has done are kept."""
        path, digest = self.folder / f"{name}.csv", _code_digest()
        keyed = {hashlib.sha256(f"{digest}{job}".encode()).hexdigest()[:12]: job for job in jobs}
        done = {
            key: rows
            for (key,), rows in group(_read(path), "job").items()
            if key in keyed and rows[-1]["rows"] == str(len(rows))  # Not cut short.
        }
        left = [item for item in keyed.items() if item[0] not in done]
        with (
            open(path, "w", newline="", encoding="utf-8") as file,
            Progress(name, len(left)) as progress,
        ):
            writer = csv.writer(file)

            def write(rows: list[Row]) -> None:
                writer.writerows(
                    ([] if file.tell() else [rows[0]]) + [row.values() for row in rows]
                )
                file.flush()

            for rows in done.values():
                write(rows)
            for rows in self._map(partial(_keyed, work), left):
                write(rows)
                progress.advance()
        return _read(path)

    def _map(self, function: Callable[[Any], Any], items: list[Any]) -> Iterable[Any]:
        if self.processes == 1 or not items:
            yield from map(function, items)
            return
        os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
        with multiprocessing.get_context("spawn").Pool(self.processes) as pool:
            yield from pool.imap(function, items)


def _read(path: Path) -> list[Row]:
    if not path.exists():
        return []
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def group(rows: Iterable[Row], *columns: str) -> dict[tuple[str, ...], list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[column] for column in columns)].append(row)
    return groups


def column(rows: list[Row], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows], float)


def found_share(rows: list[Row]) -> float:
    """Sources found within 15 degrees, over all sources."""
    return float(column(rows, "found").sum() / column(rows, "sources").sum())


def with_interval(rows: list[Row]) -> str:
    """`found_share` in percent, with its 95% bootstrap interval over scenes."""
    draws = np.random.default_rng(0).integers(len(rows), size=(2000, len(rows)))
    shares = column(rows, "found")[draws].sum(axis=1) / column(rows, "sources")[draws].sum(axis=1)
    low, high = 100 * np.percentile(shares, [2.5, 97.5])
    return f"{100 * found_share(rows):.1f} ({low:.0f}–{high:.0f})"
