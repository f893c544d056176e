"""The decorators of compiled code. They leave Numba unimported until a call needs it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, update_wrapper
from types import CodeType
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
REGISTERS: dict[CodeType, int] = {}  # In a function's vectors, unless they are `LANES` wide.
_recordings: list[dict[tuple["Kernel", Any], tuple[Any, ...]]] = []


class Kernel:
    """A function that runs from the native library, or else the JIT. It takes no keywords."""

    __name__: str

    def __init__(self, function: _Function) -> None:
        update_wrapper(self, function)
        self.py_func = function
        self._entries: dict[Any, _Function] = {}

    def __call__(self, *args: Any) -> Any:
        return self.entry(args)(*args)

    def entry(self, args: tuple[Any, ...]) -> _Function:
        """What takes arguments of just these types, and checks nothing."""
        if _recordings:
            _recordings[-1][self, native.kinds(args)] = args
            return self.jitted().entry(args)
        key = self.fingerprint(args)
        if key not in self._entries:
            library = native.library()
            found = library and library.entry(self.py_func, args)
            self._entries[key] = found or self.jitted().entry(args)
        return self._entries[key]

    @cached_property
    def fingerprint(self) -> _Function:
        """What gives equal keys only to arguments of equal types."""
        library = native.library()
        return library.fingerprint if library else self.jitted().fingerprint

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
        self._entries: dict[Any, _Function] = {}

    def __call__(self, *rest: Any) -> Any:
        args = self.leading + rest
        if _recordings:
            return self.kernel(*args)
        key = self.kernel.fingerprint(rest)
        entry = self._entries.get(key) or self._entries.setdefault(key, self.kernel.entry(args))
        return entry(*args)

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


def paired(function: _Function) -> _Function:
    """Make the vectors of a function two registers wide; see `pairs`."""
    REGISTERS[function.__code__] = 2
    return function


def narrow(function: _Function) -> _Function:
    """Make them one register wide, for work that keeps many at once. See `simd.vector_lanes`."""
    REGISTERS[function.__code__] = 1
    return function


def bundle(kind: _Kind) -> _Kind:
    """Pass a NamedTuple by address. Kernels can only read its members, by name."""
    NEW_BUNDLES.append(kind)
    return kind
