"""Python threads round the serial kernels. They live for one call, so forking stays safe."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import Any, Generic, TypeVar

from .loading import no_fork

_Item = TypeVar("_Item")
_MOST_SPARE_BYTES = 16 << 20


class Workers:
    """Context manager that shares work over `count` threads; with one, it starts none."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._pool = None
        if count > 1:
            with no_fork:  # Slow to import.
                from concurrent.futures import ThreadPoolExecutor

            self._pool = ThreadPoolExecutor(count)

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def over(self, function: Callable[[slice], Any], length: int) -> list[Any]:
        """Call `function` on one slice of range(length) per thread."""
        if self._pool is None:
            return [function(slice(0, length))]
        parts = min(self.count, length)
        first, *others = (
            slice(*ends) for ends in pairwise(i * length // parts for i in range(parts + 1))
        )
        futures = [self._pool.submit(function, part) for part in others]
        return [function(first), *(future.result() for future in futures)]


class Spares(Generic[_Item]):
    """Objects with large buffers, kept for the next call, since fresh ones cost a fifth of it.

    Popping and appending are atomic, so threads may share them.
    """

    def __init__(self) -> None:
        self._items: deque[_Item] = deque(maxlen=2)

    def take(self, fits: Callable[[_Item], bool]) -> _Item | None:
        with suppress(IndexError):
            if fits(item := self._items.pop()):
                return item
        return None

    def give(self, item: _Item, n_bytes: int) -> None:
        if n_bytes < _MOST_SPARE_BYTES:
            self._items.append(item)


SERIAL = Workers()
