"""The decorators of compiled code. They leave Numba unimported until a call needs it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import update_wrapper
from typing import TYPE_CHECKING, Any, TypeVar

from . import native

if TYPE_CHECKING:
    from .compiler import Jitted

_Function = Callable[..., Any]
_Kind = TypeVar("_Kind", bound=type)

# Those that `compiler` has yet to register.
NEW_BUNDLES: list[type] = []
NEW_STAGES: list[_Function] = []
NEW_HELPERS: list[_Function] = []
_recordings: list[dict[tuple["Kernel", Any], tuple[Any, ...]]] = []


class Kernel:
    """A function that runs from the native library, or else the JIT. It takes no keywords."""

    __name__: str

    def __init__(self, function: _Function) -> None:
        update_wrapper(self, function)
        self.py_func = function
        self._entries: dict[Any, native.Entry | None] = {}

    def __call__(self, *args: Any) -> Any:
        if (_recordings or native.library()) and (entry := self.native_entry(args)):
            return entry(args)
        return self.jitted().dispatcher(*args)

    def native_entry(self, args: tuple[Any, ...]) -> native.Entry | None:
        """None if the library lacks this kernel for these types."""
        kinds = native.kinds(args)
        if _recordings:
            _recordings[-1][self, kinds] = args
            return None
        if kinds not in self._entries:
            self._entries[kinds] = native.entry(self.py_func, kinds)
        return self._entries[kinds]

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
        self._entries: dict[Any, native.Entry | None] = {}
        self._jitted: _Function | None = None

    def __call__(self, *rest: Any) -> Any:
        if _recordings:
            return self.kernel(*self.leading, *rest)
        if native.library():
            kinds, args = native.kinds(rest), self.leading + rest
            if kinds not in self._entries:
                self._entries[kinds] = self.kernel.native_entry(args)
            if entry := self._entries[kinds]:
                return entry(args)
        if self._jitted is None:
            self._jitted = self.kernel.jitted().bind(self.leading)
        return self._jitted(*rest)

    def __reduce__(self) -> tuple[Any, ...]:
        return Bound, (self.kernel, self.leading)


@contextmanager
def recording() -> Iterator[dict[tuple[Kernel, Any], tuple[Any, ...]]]:
    """Send every call to the JIT, and keep the arguments of one for each kernel and its kinds."""
    _recordings.append({})
    try:
        yield _recordings[-1]
    finally:
        _recordings.pop()


def compiled_by(exercise: Callable[[], object]) -> dict[str, Any]:
    """What Numba makes of the calls in `exercise`, for `native.build`."""
    with recording() as calls:
        exercise()
    return {
        native.symbol(called.py_func, kinds): called.jitted().compiled(args)
        for (called, kinds), args in calls.items()
        # A closure's name would not tell it from its siblings, and only Numba fills in defaults.
        if not called.py_func.__closure__ and len(args) == called.py_func.__code__.co_argcount
    }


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


def bundle(kind: _Kind) -> _Kind:
    """Pass a NamedTuple by address. Kernels can only read its members, by name."""
    NEW_BUNDLES.append(kind)
    return kind
