"""Simulate the clip of `shamans-fast demo`. Run as `python -m scripts.make_demo_clip`."""

import json
from pathlib import Path

import numpy as np
import soundfile

from shamans_fast.sim import simulate
from testbed.material import open_air, ring
from testbed.voices import voice

CLIP = Path(__file__).parents[1] / "shamans_fast" / "_data" / "demo.flac"
MICS = ring(6, 0.046).round(4)[:, :2] + 0.0
AZIMUTH, RT60 = [40, 155, 262], 0.35

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    scene = simulate(open_air(MICS), [voice(rng, 2.0) for _ in AZIMUTH], azimuth=AZIMUTH, rt60=RT60)
    soundfile.write(CLIP, 0.25 * scene.audio / np.abs(scene.audio).max(), scene.fs)
    truth = {"azimuth": AZIMUTH, "rt60": RT60, "mics": MICS.tolist()}
    CLIP.with_suffix(".json").write_text(json.dumps(truth) + "\n")
