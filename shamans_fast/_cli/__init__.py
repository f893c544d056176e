"""The `shamans-fast` command."""

import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout

from ..errors import CompilerError, InputError, InputWarning, MissingExtraError
from .output import CheckedOutput, in_own_words, say
from .parser import make_parser

_MISTAKE = 2
_BY_SIGNAL = 128  # Shells add the signal's number to this.


@contextmanager
def _stopping_cleanly(received: list[int]) -> Iterator[None]:
    """Let SIGTERM unwind a command as Ctrl-C does, so that it leaves no partial files."""

    def stop(number: int, _: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    is_ours = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, stop) if is_ours else None
    try:
        yield
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. A user's mistake is one line, and status 2."""
    output, files = CheckedOutput(sys.stdout), list[str]()
    signals: list[int] = []

    def report(kind: str, message: object) -> None:
        say(f"{kind}: {in_own_words(str(message), files)}")

    try:
        with warnings.catch_warnings(), redirect_stdout(output), _stopping_cleanly(signals):
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: report("warning", message)
            arguments = make_parser().parse_args(argv)
            files += getattr(arguments, "files", [])
            status = arguments.run(arguments)
        output.flush()
    except (CompilerError, InputError, MissingExtraError) as error:
        report("error", error)
        return _MISTAKE
    except BrokenPipeError:  # The reader has had enough.
        return 0
    except KeyboardInterrupt:
        return _BY_SIGNAL + (signals or [signal.SIGINT])[0]
    finally:
        if output.has_failed:  # Python would complain again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if argv is None:  # The process is about to end, and searching it for cycles only delays that.
        gc.freeze()
    return _BY_SIGNAL + signals[0] if signals else status or 0
