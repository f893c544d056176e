"""Follow talkers in a program whose audio arrives through a callback.

python examples/audio_callback.py respeaker-usb-4                # from the sound card
python examples/audio_callback.py respeaker-usb-4 --play a.wav   # a file, as if it were live
"""

import argparse
import os
import queue
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import soundfile

from shamans_fast import SteeringVectors, Stream, warmup

BLOCK = 512
PATIENCE = 3.0  # Seconds. PortAudio may wait for an unplugged card for ever.


def play(path: str, callback: Callable[..., None], finished: threading.Event) -> None:
    """Stand in for a sound card's driver."""
    try:
        with soundfile.SoundFile(path) as file:
            for block in file.blocks(BLOCK, dtype="float32"):
                callback(block, len(block), None, False)
                finished.wait(BLOCK / file.samplerate)
    finally:
        finished.set()


def main() -> None:
    parser = argparse.ArgumentParser(description="Follow talkers from an audio callback.")
    parser.add_argument("preset")
    parser.add_argument("--play", metavar="FILE")
    parser.add_argument("--device", help="a name or number from `python -m sounddevice`")
    arguments = parser.parse_args()

    fs = soundfile.info(arguments.play).samplerate if arguments.play else None
    svs = SteeringVectors.from_device(arguments.preset, fs)
    stream = Stream(svs)
    warmup()  # Compiling later would stall the first block.
    blocks: queue.Queue[np.ndarray] = queue.Queue(maxsize=200)
    finished, has_dropped = threading.Event(), threading.Event()

    def callback(block: np.ndarray, _count: int, _time: object, has_overflowed: object) -> None:
        # The driver reuses its buffer and must never wait: copy, hand over, return.
        if has_overflowed or blocks.full():
            has_dropped.set()
        with suppress(queue.Full):
            blocks.put_nowait(block.copy())

    if arguments.play:
        threading.Thread(
            target=play, args=(arguments.play, callback, finished), daemon=True
        ).start()
    else:
        import sounddevice

        name = arguments.device
        device = int(name) if name and name.isdecimal() else name
        card = sounddevice.InputStream(
            svs.fs,
            BLOCK,
            device,
            svs.stream_channels,
            callback=callback,
            finished_callback=finished.set,
        )
        card.start()
    heard = time.monotonic()
    with suppress(KeyboardInterrupt):
        while not (blocks.empty() and (finished.is_set() or time.monotonic() > heard + PATIENCE)):
            with suppress(queue.Empty):
                for result in stream.push(blocks.get(timeout=0.1)):
                    for seat, azimuth in zip(result.seat_ids, result.azimuth, strict=True):
                        print(f"{result.time:.1f} s: talker {seat} at {azimuth:.0f} degrees")
                heard = time.monotonic()
            if has_dropped.is_set():
                has_dropped.clear()
                print("some blocks were dropped", file=sys.stderr)
        if not arguments.play:
            print("the sound card stopped", file=sys.stderr)
            sys.stdout.flush()
            os._exit(1)  # Closing a card that is gone may wait for ever.


if __name__ == "__main__":
    main()
