"""The `shamans-fast` command."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout

from ..errors import CompilerError, InputError, InputWarning, MissingExtraError
from .output import CheckedOutput, say, with_flags
from .parser import make_parser

_MISTAKE, _INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. A user's mistake is one line, and status 2."""
    output = CheckedOutput(sys.stdout)
    try:
        with warnings.catch_warnings(), redirect_stdout(output):
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: say(with_flags(f"warning: {message}"))
            arguments = make_parser().parse_args(argv)
            status = arguments.run(arguments)
        output.flush()
    except (CompilerError, InputError, MissingExtraError) as error:
        say(f"error: {error}")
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
