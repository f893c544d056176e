"""What marks a function for compilation. Numba is not imported, here or by a call."""

import os
from collections.abc import Callable
from struct import Struct
from typing import Any, TypeVar

from . import library
from .arguments import interpreted, packer

_Function = TypeVar("_Function", bound=Callable[..., Any])

KERNELS: list["Kernel"] = []
STAGES: list[Callable[..., Any]] = []
HELPERS: list[Callable[..., Any]] = []
FAILED = float("-inf")  # What machine code returns after an exception.
IS_JIT_OFF = os.environ.get("NUMBA_DISABLE_JIT", "") not in ("", "0")


class Kernel:
    """A function that Python calls. It runs serially, without the GIL, and takes no keywords."""

    def __init__(self, function: Any, module: str) -> None:
        self.function, self.module = function, module
        *self.annotations, self.returns = function.__annotations__.values()
        self.symbol = f"shamans_{function.__name__}"
        # The package's kernels are compiled together, and any others with their module.
        self.unit = library.PACKAGE if module.startswith(f"{library.PACKAGE}.") else module
        self.bound: tuple[Any, ...] = ()
        self._take(b"", self.annotations)

    def _take(self, words: bytes, rest: list[Any]) -> None:
        self._words, self._n_arguments = words, len(rest)
        self._entry: Callable[[bytes], float] | None = None
        # A stream makes its calls with cold caches, so the numbers at the end are packed at once.
        codes = "".join({int: "q", bool: "q", float: "d"}.get(kind, " ") for kind in rest)
        numbers = codes.rpartition(" ")[2]
        self._numbers = Struct(numbers).pack
        self._packers = [*map(packer, rest[: len(rest) - len(numbers)])]

    def bind(self, *leading: Any) -> "Kernel":
        """A cheaper call, for leading arguments that stay. A copy is bound to copies of them."""
        new = object.__new__(Kernel)
        vars(new).update(vars(self), bound=self.bound + leading)
        kinds, words = self.annotations[len(self.bound) :], self._words
        for i, value in enumerate(leading):
            words += packer(kinds[i])(value)
        new._take(words, kinds[len(leading) :])
        return new

    def __call__(self, *rest: Any) -> Any:
        if len(rest) != self._n_arguments:
            raise TypeError(f"{self.function.__name__} takes {self._n_arguments} more arguments")
        if self._entry is None:
            if IS_JIT_OFF:
                return self.function(*map(interpreted, self.annotations, self.bound + rest))
            self._entry = library.entry(self.unit, self.symbol)
        words = self._words
        for pack in self._packers:
            words, rest = words + pack(rest[0]), rest[1:]
        if (result := self._entry(words + self._numbers(*rest))) == FAILED:
            raise RuntimeError(f"the kernel {self.function.__name__} raised an exception")
        return int(result) if self.returns is int else result

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebound, (self.module, self.symbol, self.bound)


def _rebound(module: str, symbol: str, bound: tuple[Any, ...]) -> Kernel:
    __import__(module)
    return next(k for k in KERNELS if (k.module, k.symbol) == (module, symbol)).bind(*bound)


def kernel(function: Callable[..., Any], module: str = "") -> Kernel:
    """Its annotations declare the `arguments`, and a result: an int, a float, or None for 0."""
    KERNELS.append(Kernel(function, module or function.__module__))
    return KERNELS[-1]


def stage(function: _Function) -> _Function:
    """A large step of a kernel. It stays a function of its own, which a profiler shows."""
    STAGES.append(function)
    return function


def helper(function: _Function) -> _Function:
    """A small one, which is inlined."""
    HELPERS.append(function)
    return function
