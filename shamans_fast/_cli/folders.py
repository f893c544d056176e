"""The folders that separated audio goes to."""

import argparse
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays.steering import SteeringVectors
from .._io.files import atomic_write
from .._io.pcm import append_to_wav
from .._result import Result
from .._typing import StreamResult
from ..errors import InputError
from ..separation import Piece, SeparationStream
from ..separation._offline import Job
from .inputs import check_no_input
from .output import say

if TYPE_CHECKING:
    from typing_extensions import Self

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


class _Folder(ExitStack):
    """Context manager. The folder is made, locked and looked through before any work is done."""

    own_files: str

    def __init__(self, path: str, arguments: argparse.Namespace) -> None:
        super().__init__()
        self.path, self._arguments = Path(path), arguments

    def __enter__(self) -> "Self":
        if self.path.is_file():
            raise InputError(f"{self.path} is a file; name a folder for the audio")
        with _writing(self.path), ExitStack() as stack:
            self.path.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_locked(self.path))
            self._earlier = {p for p in self.path.iterdir() if re.fullmatch(self.own_files, p.name)}
            for path in sorted(self._earlier):
                check_no_input(path, self._arguments)
            if self._earlier and not self._arguments.overwrite:
                cure = "choose another folder, or give --overwrite"
                raise InputError(f"{min(self._earlier)} exists; {cure}")
            self.push(stack.pop_all())
        return self

    def __exit__(self, *error: Any) -> None:
        super().__exit__(*error)
        if self._earlier and error[0] is None:
            say(f"warning: there is no new audio, so {self.path} still holds an earlier run's")

    def _remove_earlier(self, new: Iterable[Path]) -> None:
        """Once the `new` files exist. Beside those, the others would pass for more sources."""
        for path in self._earlier - {*new}:
            with _writing(path):
                path.unlink(missing_ok=True)
        self._earlier = set()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system ends the lock with the process, so a crash leaves none behind."""
    with ExitStack() as stack:
        try:
            if sys.platform == "win32":
                flags = os.O_CREAT | os.O_EXCL | os.O_TEMPORARY
                stack.callback(os.close, os.open(folder / ".lock", flags))
            else:
                import fcntl

                stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, FileExistsError):
            cure = "wait for it, or choose another folder"
            raise InputError(f"another run is writing to {folder}; {cure}") from None
        except OSError:  # Some network drives cannot lock a folder.
            pass
        yield


class SourceFolder(_Folder):
    own_files = r"source-\d+_azimuth-\d{3}\.wav|turns\.rttm"

    def write(
        self, job: Job, blocks: Iterable[np.ndarray], recording: str
    ) -> tuple[Result, list[Path]]:
        """No file appears until all are whole. If one would clip, all are turned down."""
        peaks = np.zeros(len(job.sources))
        with ExitStack() as stack:
            # Only the end of the job tells which sources get a file, and how loud.
            stack.enter_context(_writing(self.path))
            spool = stack.enter_context(tempfile.TemporaryFile(dir=self.path))
            for block in blocks:
                peaks = np.maximum(peaks, np.abs(block).max(axis=0, initial=0.0))
                spool.write(block.astype(np.float32).tobytes())
            spool.seek(0)
            columns, sources, turns = job.outcome()
            if not columns:
                return sources, []
            names = [_name("source", *pair) for pair in enumerate(sources.azimuth.tolist())]
            paths = [*(self.path / f"{name}.wav" for name in names), self.path / "turns.rttm"]
            *files, rttm = (stack.enter_context(atomic_write(path)) for path in paths)
            gain = _HEADROOM / max(peaks[columns].max(), _HEADROOM)
            while data := spool.read(len(peaks) << 20):
                block = np.frombuffer(data, np.float32).reshape(-1, len(peaks))
                for file, column in zip(files, columns, strict=True):
                    append_to_wav(file, gain * block[:, column], job.fs)
            label = re.sub(r"[^\w.-]", "_", Path(recording).stem)  # RTTM has no way to quote.
            for source, start, stop in turns:
                times = f"{start:.3f} {stop - start:.3f}"
                line = f"SPEAKER {label} 1 {times} <NA> <NA> {names[source]} <NA> <NA>\n"
                rttm.write(line.encode())
            for file in *files, rttm:  # Now, so that the files then appear within a moment.
                file.flush()
                os.fsync(file.fileno())
        self._remove_earlier(paths)
        return sources, paths


class TrackFolder(_Folder):
    own_files = r"track-\d+_azimuth-\d{3}_from-\d+\.\d{3}s\.wav"

    @contextmanager
    def recording(
        self, svs: SteeringVectors, n_src: int | None, options: dict[str, Any]
    ) -> Iterator[Callable[[np.ndarray], list[StreamResult]]]:
        """Gives a `push` like that of `Stream`, which also writes."""
        stream, fs = SeparationStream(svs, n_src, **options), options["fs"]
        paths: dict[int, Path] = {}

        def write(pieces: list[Piece]) -> None:
            for number in {piece.track_id for piece in pieces}:
                own = [piece for piece in pieces if piece.track_id == number]
                name = f"{_name('track', number, own[0].azimuth)}_from-{own[0].start / fs:.3f}s.wav"
                path = paths.get(number, self.path / name)
                with (
                    _writing(path),
                    open(path, "r+b") if number in paths else atomic_write(path) as file,
                ):
                    append_to_wav(file, np.concatenate([piece.audio for piece in own]), fs)
                paths[number] = path
                self._remove_earlier(paths.values())

        def push(block: np.ndarray) -> list[StreamResult]:
            results = []
            for start in range(0, len(block), _AT_A_TIME):
                found, pieces = stream._push(block[start : start + _AT_A_TIME])
                write(pieces)
                results += found
            return results

        try:
            with suppress(KeyboardInterrupt):  # That is how live tracking ends.
                yield push
        except BrokenPipeError:
            say(
                f"warning: the output's pipe was closed, so the audio in {self.path} stops short; "
                "send the lines to a file to get all of it"
            )
            write(stream.flush())
            raise
        write(stream.flush())
