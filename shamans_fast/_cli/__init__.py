"""The `shamans-fast` command."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout

from ..errors import CompilerError, InputError, InputWarning, MissingExtraError
from .output import CheckedOutput, in_own_words, say
from .parser import make_parser

_MISTAKE, _INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. A user's mistake is one line, and status 2."""
    output, files = CheckedOutput(sys.stdout), list[str]()

    def report(kind: str, message: object) -> None:
        say(f"{kind}: {in_own_words(str(message), files)}")

    try:
        with warnings.catch_warnings(), redirect_stdout(output):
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
        return _INTERRUPTED
    finally:
        if output.has_failed:  # Python would complain again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if argv is None:  # The process is about to end, and searching it for cycles only delays that.
        gc.freeze()
    return status or 0
