"""Localize a folder of recordings on Dask, and print one JSON line for each.

    python examples/dask_folder.py recordings/ respeaker-usb-4 [--scheduler ADDRESS]

The workers need shamans-fast, and must see the folder under the same path.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import soundfile
from dask.distributed import Client

from shamans_fast import SteeringVectors, localize


def locate(path: Path, svs: SteeringVectors) -> dict[str, Any]:
    try:
        audio, fs = soundfile.read(path, dtype="float32")
        return {"file": path.name, **localize(audio, svs, fs=fs).to_dict()}
    except (ValueError, soundfile.SoundFileError) as error:  # One bad file must not end the job.
        return {"file": path.name, "error": str(error)}


def main() -> None:
    parser = argparse.ArgumentParser(description="Localize a folder of recordings on Dask.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("preset")
    parser.add_argument("--scheduler", help="address of a scheduler (default: a local cluster)")
    arguments = parser.parse_args()

    paths = sorted(
        p.resolve()
        for p in arguments.folder.iterdir()
        if p.suffix.lower() in (".wav", ".flac", ".ogg")
    )
    local = {} if arguments.scheduler else {"host": "127.0.0.1", "dashboard_address": None}
    with Client(arguments.scheduler, **local) as client:
        # Workers fetch it as they need it. A broadcast would fight Dask's memory manager.
        svs = client.scatter(SteeringVectors.from_device(arguments.preset))
        for future in client.map(locate, paths, svs=svs):
            print(json.dumps(future.result()))


if __name__ == "__main__":
    main()
