"""Imports and data files, in any process: forked, frozen, or without an extra."""

import importlib
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.resources import files
from types import ModuleType
from typing import Any, Generic, TypeVar

from ..errors import MissingExtraError

_Value = TypeVar("_Value")

# A forked child has the locks of all its parent's threads, but only one of the threads. So a fork
# waits while this is held: round imports, and other brief work under foreign locks.
no_fork = threading.RLock()
PACKAGE = __name__.rsplit(".", 2)[0]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=no_fork.acquire,
        after_in_parent=no_fork.release,
        after_in_child=no_fork.release,
    )


class lazy(Generic[_Value]):
    """`functools.cached_property` without the lock that it has before Python 3.12."""

    def __init__(self, function: Callable[[Any], _Value]) -> None:
        self._function = function

    def __get__(self, owner: Any, _: type | None = None) -> _Value:
        if owner is None:
            return self  # type: ignore[return-value]
        value = vars(owner)[self._function.__name__] = self._function(owner)
        return value


@contextmanager
def needing(package: str, extra: str = "") -> Iterator[None]:
    """For the imports from `package`, which is its name on PyPI."""
    try:
        with no_fork:
            yield
    except MissingExtraError:
        raise
    except ImportError as error:
        cure = f', or install shamans-fast with its extra "{extra}"' * bool(extra)
        raise MissingExtraError(
            f"{package} cannot be imported ({error}); run: pip install {package}{cure}"
        ) from error


def require(module: str, extra: str = "") -> ModuleType:
    """For an extra, which a tool that freezes programs should not take along unasked."""
    with needing(module.partition(".")[0], extra):
        return importlib.import_module(module)


def data_folder() -> Any:
    """A Traversable."""
    return files(f"{PACKAGE}._data")
