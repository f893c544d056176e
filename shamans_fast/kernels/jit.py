"""The decorators of compiled code. They leave Numba unimported until a call needs it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import update_wrapper
from typing import TYPE_CHECKING, Any

from . import native

if TYPE_CHECKING:
    from .compiler import Jitted

_Function = Callable[..., Any]

# Those that `compiler` has yet to register.
NEW_STAGES: list[_Function] = []
NEW_HELPERS: list[_Function] = []
_recordings: list[set["Kernel"]] = []


class Kernel:
    """A function that runs from the native library, or else the JIT. It takes no keywords."""

    __name__: str

    def __init__(self, function: _Function) -> None:
        update_wrapper(self, function)
        self.py_func = function
        self._entries: list[native.Entry] | None = None

    def __call__(self, *args: Any) -> Any:
        result = self.natively(args)
        return self.jitted().dispatcher(*args) if result is NotImplemented else result

    def natively(self, args: tuple[Any, ...]) -> Any:
        """The result, or NotImplemented if the library lacks this kernel for these types."""
        if _recordings:
            _recordings[-1].add(self)
            return NotImplemented
        if self._entries is None:
            self._entries = native.entries(self.py_func)
        for entry in self._entries:
            if (result := entry(args)) is not NotImplemented:
                return result
        return NotImplemented

    def bind(self, *leading: Any) -> "Bound":
        """A cheaper call for arguments that stay. Their arrays must keep their type and flags."""
        return Bound(self, leading)

    def jitted(self) -> "Jitted":
        if "_jitted" not in self.__dict__:
            from .compiler import Jitted

            self.__dict__.setdefault("_jitted", Jitted(self.py_func))  # One thread's wins.
        return self.__dict__["_jitted"]

    @property
    def _numba_type_(self) -> Any:
        """Lets one kernel call another."""
        return self.jitted().dispatcher._numba_type_

    def __reduce__(self) -> str:
        return self.__name__


class Bound:
    """A kernel with its leading arguments. A copy is bound to copies of them."""

    def __init__(self, kernel: Kernel, leading: tuple[Any, ...]) -> None:
        self.kernel, self.leading = kernel, leading
        self._jitted: _Function | None = None

    def __call__(self, *rest: Any) -> Any:
        # The library checks an array in nanoseconds, so it has nothing to gain from remembering.
        if (result := self.kernel.natively(self.leading + rest)) is not NotImplemented:
            return result
        if self._jitted is None:
            self._jitted = self.kernel.jitted().bind(self.leading)
        return self._jitted(*rest)

    def __reduce__(self) -> tuple[Any, ...]:
        return Bound, (self.kernel, self.leading)


@contextmanager
def recording() -> Iterator[set[Kernel]]:
    """Send every call to the JIT, and collect the kernels that are called."""
    _recordings.append(set())
    try:
        yield _recordings[-1]
    finally:
        _recordings.pop()


def kernel(function: _Function) -> Kernel:
    """Compile on first call: serial, without the GIL, and cached on disk where possible."""
    return Kernel(function)


def stage(function: _Function) -> _Function:
    """Compile a step of a driver, as a function of its own inside each kernel that calls it."""
    NEW_STAGES.append(function)
    return function


def helper(function: _Function) -> _Function:
    """Compile a piece of a kernel. It is inlined wherever a kernel calls it."""
    NEW_HELPERS.append(function)
    return function
