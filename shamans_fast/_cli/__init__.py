"""The `shamans-fast` command."""

import os
import sys
import warnings
from collections.abc import Sequence

from ..errors import InputError, InputWarning, MissingExtraError
from .output import say
from .parser import make_parser

_MISTAKE, _INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. A user's mistake is one line, and status 2."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            arguments = make_parser().parse_args(argv)
            arguments.run(arguments)
        sys.stdout.flush()
    except (InputError, MissingExtraError) as error:
        say(f"error: {error}")
        return _MISTAKE
    except BrokenPipeError:  # The reader has had enough. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return _INTERRUPTED
    return 0
