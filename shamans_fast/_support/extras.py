"""Dependencies that are imported on first use: they are slow to import, and may be missing."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from ..errors import MissingExtraError
from .forks import no_fork


@contextmanager
def needing(package: str) -> Iterator[None]:
    """For the imports from `package`, which is its name on PyPI."""
    try:
        with no_fork:
            yield
    except MissingExtraError:
        raise
    except ImportError as error:
        raise MissingExtraError(
            f"{package} cannot be imported ({error}); run: pip install {package}"
        ) from error


def require(module: str) -> ModuleType:
    """For an extra, which a tool that freezes programs should not take along unasked."""
    with needing(module.partition(".")[0]):
        return importlib.import_module(module)
