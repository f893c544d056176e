"""Simulated recordings that need nothing but the core dependencies."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np

from shamans_fast import Grid, SteeringVectors
from testbed.voices import voice

FS = 16_000
ROOT = Path(__file__).parents[2]
RING = 0.046 * Grid.circle(6).vectors
SVS = SteeringVectors.free_field(RING, FS)
METHODS = ["shamans", "paper", "srp-phat", "music"]
AZIMUTHS = (47.0, 200.0)


def plane_wave(signal, azimuth, mics=RING, fs=FS, elevation=0.0):
    """(samples, channels): the microphone nearer to the source hears it earlier."""
    around, up = np.radians([azimuth, elevation])
    towards = [np.cos(around) * np.cos(up), np.sin(around) * np.cos(up), np.sin(up)]
    lead = np.asarray(mics) @ towards[: len(mics[0])] / 343.0
    shift = np.exp(2j * np.pi * np.fft.rfftfreq(len(signal), 1 / fs)[:, None] * lead)
    return np.fft.irfft(np.fft.rfft(signal)[:, None] * shift, len(signal), axis=0)


def talkers(azimuths=AZIMUTHS, mics=RING, seconds=2.0, fs=FS, seed=0, elevation=0.0):
    """Anechoic synthetic voices in faint noise, with a peak of 0.5."""
    rng = np.random.default_rng(seed)
    audio = sum(plane_wave(voice(rng, seconds, fs), a, mics, fs, elevation) for a in azimuths)
    audio += 0.03 * rng.standard_normal(audio.shape)
    return 0.5 * audio / np.abs(audio).max()


@cache
def clean():
    audio = talkers()
    audio.setflags(write=False)
    return audio


def finds(found, truth=AZIMUTHS, within=3.0):
    """Whether exactly these azimuths came back. Near the threshold, ask for a total of these."""
    found = np.asarray(getattr(found, "azimuth", found))
    errors = np.abs((found[:, None] - np.asarray(truth) + 180) % 360 - 180)
    return bool(len(found) == len(truth) and errors.min(axis=0).max() <= within)


def assert_finds(found, truth=AZIMUTHS, within=3.0):
    assert finds(found, truth, within), (found, truth)


def complex_noise(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def python(*arguments, check=True, **options):
    """Run a new interpreter in the project's folder."""
    options = {"cwd": ROOT, "capture_output": True, "text": True, **options}
    done = subprocess.run([sys.executable, *map(str, arguments)], **options)
    assert not (check and done.returncode), done.stdout[-3000:] + done.stderr
    return done
