"""Who said what: python transcribe_meeting.py meeting.wav respeaker-usb-4

Each talker is separated, and Whisper transcribes their turns. It needs
`pip install torch transformers`, and fetches the model from Hugging Face on its first run.
"""

import argparse
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import resample_poly

from shamans_fast import SteeringVectors
from shamans_fast.separation import Separation, separate

WHISPER_RATE = 16_000
MARGIN = 0.2  # Seconds, round a turn.
SHORTEST = 0.4  # Whisper makes words up for less.


def whisper(model: str, language: str) -> Callable[[np.ndarray], str]:
    from transformers import pipeline

    recognise = pipeline("automatic-speech-recognition", model)
    # Left to itself, it guesses a language for each turn. Models for English alone take none.
    settings = {} if model.endswith(".en") else {"language": language}

    def transcribe(audio: np.ndarray) -> str:
        is_long = len(audio) > 30 * WHISPER_RATE  # With timestamps, it takes any length.
        return recognise(audio, return_timestamps=is_long, generate_kwargs=settings)["text"]

    return transcribe


def lines(found: Separation, transcribe: Callable[[np.ndarray], str]) -> Iterator[str]:
    ratio = Fraction(WHISPER_RATE, round(found.fs))
    for source, start, stop in found.turns:
        if stop - start < SHORTEST:
            continue
        first, last = max(round((start - MARGIN) * found.fs), 0), round((stop + MARGIN) * found.fs)
        audio = resample_poly(found.audio[first:last, source], ratio.numerator, ratio.denominator)
        if words := transcribe(0.5 * audio / np.abs(audio).max()).strip():
            talker = f"talker {source} at {found.sources.azimuth[source]:3.0f} degrees"
            yield f"{start // 60:02.0f}:{start % 60:04.1f}  {talker}  {words}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording")
    parser.add_argument("array", help="a preset, or a file of microphone positions")
    parser.add_argument("-n", "--n-src", type=int, help="how many talk (default: count them)")
    parser.add_argument("--model", default="openai/whisper-base", help="a name, or a folder")
    parser.add_argument("--language", default="en", help="that is spoken (default: en)")
    arguments = parser.parse_args()
    audio, fs = soundfile.read(arguments.recording, dtype="float32")
    is_file = Path(arguments.array).is_file()
    svs = (SteeringVectors.from_geometry if is_file else SteeringVectors.from_device)(
        arguments.array, fs
    )
    transcribe = whisper(arguments.model, arguments.language)
    for line in lines(separate(audio, svs, arguments.n_src), transcribe):
        print(line, flush=True)


if __name__ == "__main__":
    main()
