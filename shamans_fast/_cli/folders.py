"""The folders that separated audio goes to."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.steering import SteeringVectors
from .._io import wav
from .._io.atomic import atomic_write
from .._result import Result
from .._typing import StreamResult
from ..errors import InputError
from ..separation import Piece, SeparationStream

_HEADROOM = 0.99
_AT_A_TIME = 4096  # Samples. A full disk costs the last write.


def _name(kind: str, number: int, azimuth: float) -> str:
    return f"{kind}-{number}_azimuth-{round(azimuth) % 360:03}"


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write {path} ({error.strerror or error}); choose a writable folder with room"
        ) from error


class _Folder:
    """It is made and looked through before any work is done."""

    own_files: str

    def __init__(self, path: str, may_overwrite: bool) -> None:
        self.path = Path(path)
        if self.path.is_file():
            raise InputError(f"{path} is a file; name a folder for the audio")
        with _writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            self._earlier = sorted(
                p for p in self.path.iterdir() if re.fullmatch(self.own_files, p.name)
            )
        if self._earlier and not may_overwrite:
            raise InputError(
                f"{self._earlier[0]} exists; choose another folder, or give --overwrite"
            )

    def remove_earlier(self, but: Iterable[Path] = ()) -> None:
        """Beside the new files, they would pass for more sources."""
        for path in set(self._earlier) - set(but):
            with _writing(path):
                path.unlink(missing_ok=True)
        self._earlier = []


class SourceFolder(_Folder):
    own_files = r"source-\d+_azimuth-\d{3}\.wav|turns\.rttm"

    def write(
        self,
        sources: Result,
        blocks: Iterable[np.ndarray],
        fs: float,
        recording: str,
        turns: Callable[[], Iterable[tuple[int, float, float]]],
    ) -> list[Path]:
        """No file appears until all are whole. If one would clip, all are turned down."""
        names = [_name("source", *pair) for pair in enumerate(sources.azimuth.tolist())]
        paths, peak = (
            [*(self.path / f"{name}.wav" for name in names), self.path / "turns.rttm"],
            0.0,
        )
        with ExitStack() as stack:
            *files, rttm = (stack.enter_context(atomic_write(path)) for path in paths)
            stack.enter_context(_writing(self.path))
            for block in blocks:
                peak = max(float(np.abs(block).max(initial=0.0)), peak)
                for file, column in zip(files, block.T, strict=True):
                    wav.append(file, column, fs)
            for file in files if peak > _HEADROOM else []:
                wav.scale(file, _HEADROOM / peak)
            label = re.sub(r"[^\w.-]", "_", Path(recording).stem)  # RTTM has no way to quote.
            for source, start, stop in turns():
                times = f"{start:.3f} {stop - start:.3f}"
                line = f"SPEAKER {label} 1 {times} <NA> <NA> {names[source]} <NA> <NA>\n"
                rttm.write(line.encode())
            for file in *files, rttm:
                file.flush()
        self.remove_earlier(but=paths)
        return paths


class TrackFolder(_Folder):
    own_files = r"track-\d+_azimuth-\d{3}_from-\d+\.\d{3}s\.wav"

    @contextmanager
    def recording(
        self, svs: SteeringVectors, n_src: int | None, options: dict[str, Any]
    ) -> Iterator[Callable[[np.ndarray], list[StreamResult]]]:
        """Gives a `push` like that of `Stream`, which also writes."""
        stream, fs, paths = (
            SeparationStream(svs, n_src, **options),
            options["fs"],
            dict[int, Path](),
        )

        def write(pieces: list[Piece]) -> None:
            if pieces:  # Not before, or an input that fails would cost the earlier run.
                self.remove_earlier()
            for number in {piece.track_id for piece in pieces}:
                own = [piece for piece in pieces if piece.track_id == number]
                name = f"{_name('track', number, own[0].azimuth)}_from-{own[0].start / fs:.3f}s.wav"
                mode, path = (
                    "r+b" if number in paths else "xb",
                    paths.setdefault(number, self.path / name),
                )
                with _writing(path), open(path, mode) as file:
                    wav.append(file, np.concatenate([piece.audio for piece in own]), fs)

        def push(block: np.ndarray) -> list[StreamResult]:
            results = []
            for start in range(0, len(block), _AT_A_TIME):
                found, pieces = stream._push(block[start : start + _AT_A_TIME])
                write(pieces)
                results += found
            return results

        with suppress(KeyboardInterrupt):  # That is how live tracking ends.
            yield push
        self.remove_earlier()
        write(stream.flush())
