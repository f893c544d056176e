"""Size limits, and the validators that every public entry point shares."""

import math
import numbers
import os
import sys
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np

from ..errors import InputError, InputWarning

MAX_CHANNELS = 256
MAX_DIRECTIONS = 20_000
MAX_N_FFT = 16_384
MAX_STEERING_VALUES = 2**27  # 2 GiB as complex128
MIN_RATE, MAX_RATE = 100, 1_000_000


def integer(name: str, value: Any, low: int, high: int) -> int:
    """`value` as an int in [low, high]."""
    if not isinstance(value, int | numbers.Integral) or isinstance(value, bool):
        raise InputError(f"{name}={value!r} is not an integer; give one from {low} to {high}")
    if not low <= int(value) <= high:
        raise InputError(f"{name}={value} is out of range; give an integer from {low} to {high}")
    return int(value)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float in [low, high]."""
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_real and math.isfinite(value) and low <= value <= high):
        bounds = f" from {low:g} to {high:g}" if math.isfinite(low) else ""
        raise InputError(f"{name}={value!r} cannot be used; give a finite number{bounds}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """`value` as a bool. Other truthy things, such as "no", are refused."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name}={value!r} cannot be used; give True or False")
    return bool(value)


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    """`value`, if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}={value!r} is unknown; choose from {', '.join(choices)}")
    return value


def sample_rate(value: Any) -> float:
    """A sample rate in hertz, as an int when it is whole."""
    rate = number("fs", value, MIN_RATE, MAX_RATE)
    return int(rate) if rate.is_integer() else rate


def numeric_array(name: str, value: Any, *, allow_complex: bool = False) -> np.ndarray:
    """`value` as an array of numbers, without a copy where none is needed."""
    if hasattr(value, "detach") and hasattr(value, "resolve_conj"):  # a torch tensor
        value = value.detach().resolve_conj()
        if value.is_floating_point() and value.element_size() < 4:  # NumPy has no bfloat16
            value = value.float()
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{name} cannot be read as an array ({error}); give a rectangular array on the CPU"
        ) from error
    if array.dtype.kind not in ("iufc" if allow_complex else "iuf"):
        held = type(value).__name__ if array.ndim == 0 else f"an array of {array.dtype}"
        wanted = "numbers" if allow_complex else "real numbers"
        raise InputError(f"{name} is {held}; give an array of {wanted}")
    return array


def finite_array(name: str, value: Any, *, allow_complex: bool = False) -> np.ndarray:
    """`value` as an array of finite numbers."""
    return finite(name, numeric_array(name, value, allow_complex=allow_complex))


def finite(name: str, array: np.ndarray, first: int = 0) -> np.ndarray:
    """`array` is the part of `name` that begins at row `first`."""
    if array.dtype.kind in "iu":
        return array
    is_finite = np.isfinite(array)
    if np.count_nonzero(is_finite) < array.size:  # Sooner done than `all`, on a stream's blocks.
        where = np.unravel_index(np.argmin(is_finite), array.shape)
        place = tuple(int(i) + first * (axis == 0) for axis, i in enumerate(where))
        raise InputError(
            f"{name} holds {array[where]} at index {place}; remove or replace NaN and infinity"
        )
    return array


def steering_size(n_bins: int, n_directions: int, n_channels: int) -> None:
    """Refuse steering vectors that are too large, before they are allocated."""
    integer("the number of channels", n_channels, 2, MAX_CHANNELS)
    integer("the number of directions", n_directions, 1, MAX_DIRECTIONS)
    if n_bins * n_directions * n_channels > MAX_STEERING_VALUES:
        raise InputError(
            f"{n_bins} bins x {n_directions} directions x {n_channels} channels is past the limit "
            f"of {MAX_STEERING_VALUES} steering values; use a coarser grid or a smaller n_fft"
        )


def warn(message: str) -> None:
    """Issue an `InputWarning` that points at the first caller outside this package."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)
