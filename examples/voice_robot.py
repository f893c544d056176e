"""A robot that faces whoever speaks, and hands each utterance to a recogniser.

python examples/voice_robot.py respeaker-usb-4 --television 90   # from the sound card
python examples/voice_robot.py respeaker-usb-4 --play a.wav      # from a file

It needs the extra `speech`, and `live` for a sound card. Put your own in `face` and `recognise`.
"""

import argparse
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import soundfile
from scipy.signal import resample_poly

from shamans_fast import SteeringVectors
from shamans_fast.separation import Piece, SeparationStream

RATE = 16_000  # The recogniser's.
PAUSE = 0.5  # Seconds of silence that end an utterance,
LEAD_IN = 0.5  # that are kept before one,
LONGEST = 30.0  # and that one may last.
IGNORED = 20.0  # Degrees to either side of the television.


def face(azimuth: float) -> None:
    """If the array turns with the head, give `push` its yaw as `orientation`."""
    print(f"facing {azimuth:.0f} degrees")


def recognise(seat: int, samples: np.ndarray) -> None:
    print(f"seat {seat} said {len(samples) / RATE:.1f} s of {samples.dtype}")


@dataclass
class Utterance:
    seat: int
    pieces: list[Piece] = field(default_factory=list)
    spoken_until: int | None = None  # A sample of the input.


class Listener:
    def __init__(self, fs: int, television: float | None) -> None:
        self._fs, self._television = fs, television
        self._open: dict[int, Utterance] = {}  # By track.

    def hear(self, pieces: Iterable[Piece], now: int) -> None:
        for piece in filter(self._is_wanted, pieces):
            utterance = self._open.setdefault(piece.track_id, Utterance(piece.seat_id))
            utterance.pieces.append(piece)
            if piece.active:
                if utterance.spoken_until is None:
                    face(piece.azimuth)
                utterance.spoken_until = piece.start + len(piece.audio)
        for track, utterance in [*self._open.items()]:
            if utterance.spoken_until is None:
                oldest = now - LEAD_IN * self._fs
                utterance.pieces = [p for p in utterance.pieces if p.start + len(p.audio) > oldest]
                if not utterance.pieces:
                    del self._open[track]
            elif (
                now - utterance.spoken_until > PAUSE * self._fs
                or now - utterance.pieces[0].start > LONGEST * self._fs
            ):
                self._finish(self._open.pop(track))

    def _is_wanted(self, piece: Piece) -> bool:
        if self._television is None:
            return True
        return abs((piece.azimuth - self._television + 180) % 360 - 180) > IGNORED

    def _finish(self, utterance: Utterance) -> None:
        audio = resample_poly(np.concatenate([p.audio for p in utterance.pieces]), RATE, self._fs)
        recognise(utterance.seat, (16_000 * audio / np.abs(audio).max()).astype(np.int16))


def from_card(svs: SteeringVectors, device: str | None) -> Iterator[np.ndarray]:
    import sounddevice

    with sounddevice.InputStream(svs.fs, device=device, channels=svs.stream_channels) as card:
        while True:
            block, has_overflowed = card.read(512)
            if has_overflowed:
                print("some audio was dropped")
            yield block


def main() -> None:
    parser = argparse.ArgumentParser(description="Face each talker, and recognise what they say.")
    parser.add_argument("preset")
    parser.add_argument("--play", metavar="FILE")
    parser.add_argument("--device", help="part of a sound card's name")
    parser.add_argument("--television", type=float, metavar="AZIMUTH", help="a direction to ignore")
    arguments = parser.parse_args()

    fs = soundfile.info(arguments.play).samplerate if arguments.play else RATE
    svs = SteeringVectors.from_device(arguments.preset, fs)
    stream = SeparationStream(svs, speech_only=True, death=4)
    listener, now = Listener(fs, arguments.television), 0
    file = arguments.play
    with suppress(KeyboardInterrupt):
        for block in soundfile.blocks(file, 512) if file else from_card(svs, arguments.device):
            now += len(block)
            listener.hear(stream.push(block), now)
    listener.hear(stream.flush(), now + fs)


if __name__ == "__main__":
    main()
