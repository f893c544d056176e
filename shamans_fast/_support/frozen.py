"""Arrays that must not change: in frozen classes, and in private copies."""

from typing import Any, TypeVar

import numpy as np

_Frozen = TypeVar("_Frozen", bound="Frozen")


class Frozen:
    """Base of frozen dataclasses whose arrays stay read-only, through pickling too."""

    @classmethod
    def _of(cls: type[_Frozen], **fields: Any) -> _Frozen:
        """Several times faster than `__init__`. It takes every field, and arrays read-only."""
        made = object.__new__(cls)
        object.__setattr__(made, "__dict__", fields)
        return made

    def _set(self, **fields: Any) -> None:
        for value in fields.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
        self.__dict__.update(fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)


class Snapshot:
    """A private, read-only copy of an array."""

    def __init__(self, array: np.ndarray) -> None:
        self._bytes = array.tobytes()
        self.array = np.frombuffer(self._bytes, array.dtype).reshape(array.shape)

    def matches(self, array: np.ndarray) -> bool:
        """Whether `array` is the same, bit for bit."""
        if (array.shape, array.dtype) != (self.array.shape, self.array.dtype):
            return False
        # Unlike ==, this compares with a buffer without copying it.
        return self._bytes.startswith(np.ascontiguousarray(array).data)
