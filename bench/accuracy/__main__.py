import argparse
import os
import time
from pathlib import Path

from testbed.material import data_folder

from .calibration import calibration, faults
from .counting import counting
from .dense import dense
from .flawed import flawed
from .interpolation import interpolation
from .meetings import meetings
from .others import others, uncertainty
from .paper import paper
from .recorded import devices, recorded
from .runner import Runner
from .separation import separation, words
from .suite import real, suite, weak_spots
from .tracking import tracking
from .use import field, rooms

_OF_METHODS = rooms, field, others, uncertainty, real, counting, tracking, suite, weak_spots
_OF_METHODS += meetings, flawed, separation, words, dense, paper
_OF_ARRAYS = faults, calibration, recorded, devices, interpolation
EXPERIMENTS = {run.__name__: run for run in (*_OF_METHODS, *_OF_ARRAYS)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        "python -m bench.accuracy", description="An interrupted run resumes."
    )
    parser.add_argument(
        "experiments", nargs="*", help=f"of {', '.join(EXPERIMENTS)} (default: all but words)"
    )
    parser.add_argument(
        "--quick", action="store_true", help="a token run, whose figures mean nothing"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("bench/out"), help="for CSV, PNG and Markdown"
    )
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    if unknown := set(arguments.experiments) - set(EXPERIMENTS):
        parser.error(f"unknown experiments: {', '.join(unknown)}")
    data_folder()
    folder = arguments.out / "quick" if arguments.quick else arguments.out
    folder.mkdir(parents=True, exist_ok=True)
    runner = Runner(folder, arguments.quick, 1 if arguments.quick else arguments.processes)
    for name in arguments.experiments or [name for name in EXPERIMENTS if name != "words"]:
        started = time.monotonic()
        report = EXPERIMENTS[name](runner)
        (folder / f"{name}.md").write_text(report, encoding="utf-8")
        print(f"## {name} ({time.monotonic() - started:.0f} s)\n\n{report}", flush=True)
