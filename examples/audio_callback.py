"""Follow talkers in a program whose audio arrives through a callback.

python examples/audio_callback.py respeaker-usb-4                # from the sound card
python examples/audio_callback.py respeaker-usb-4 --play a.wav   # a file, as if it were live
"""

import argparse
import queue
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress

import numpy as np
import soundfile

from shamans_fast import SteeringVectors, Stream, warmup

BLOCK = 512


def play(path: str, callback: Callable[..., None], finished: threading.Event) -> None:
    """Stand in for a sound card's driver."""
    try:
        with soundfile.SoundFile(path) as file:
            for block in file.blocks(BLOCK, dtype="float32"):
                callback(block)
                finished.wait(BLOCK / file.samplerate)
    finally:
        finished.set()


def main() -> None:
    parser = argparse.ArgumentParser(description="Follow talkers from an audio callback.")
    parser.add_argument("preset")
    parser.add_argument("--play", metavar="FILE")
    arguments = parser.parse_args()

    fs = soundfile.info(arguments.play).samplerate if arguments.play else None
    svs = SteeringVectors.from_device(arguments.preset, fs)
    stream = Stream(svs)
    warmup()  # Compiling later would stall the first block.
    blocks: queue.Queue[np.ndarray] = queue.Queue(maxsize=200)
    finished = threading.Event()

    def callback(block: np.ndarray, *_: object) -> None:
        # The driver reuses its buffer and must never wait: copy, hand over, return.
        with suppress(queue.Full):
            blocks.put_nowait(block.copy())

    with ExitStack() as stack, suppress(KeyboardInterrupt):
        if arguments.play:
            threading.Thread(
                target=play, args=(arguments.play, callback, finished), daemon=True
            ).start()
        else:
            import sounddevice

            card = sounddevice.InputStream(
                svs.fs, BLOCK, channels=svs.stream_channels, callback=callback
            )
            stack.enter_context(card)
        while not (finished.is_set() and blocks.empty()):
            with suppress(queue.Empty):
                for result in stream.push(blocks.get(timeout=0.1)):
                    for track_id, azimuth in zip(result.track_ids, result.azimuth, strict=True):
                        print(f"{result.time:.1f} s: talker {track_id} at {azimuth:.0f} degrees")


if __name__ == "__main__":
    main()
