"""The options of `localize`, `Localizer` and `Stream`, and their validation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from .._support import checks
from .._support.loading import no_fork
from ..errors import InputError

_MEASURE_OPTIONS = {"alpha", "beta", "sparsity", "n_iter", "p"}
_OWN_OPTIONS = {
    "shamans": _MEASURE_OPTIONS | {"refine"},  # But for `refine`, only with refine=False.
    "paper": _MEASURE_OPTIONS,
    "srp-phat": set(),
    "music": {"subspace", "normalize"},
}
_USING_NOISE = "shamans", "music"
METHOD_NAMES = tuple(_OWN_OPTIONS)
MIN_ALPHA = 0.05
_MAX_THREADS = 256
_MAX_PLAYBACK = 8
_MAX_ITERATIONS = 1_000_000


class _UnknownOptionError(InputError, TypeError):
    """Also a TypeError, as for any other unknown keyword in Python."""


@dataclass(frozen=True)
class Options:
    """Checked options. `Localizer` documents them."""

    method: str = "shamans"
    fs: float | None = None
    band: tuple[float, float] | None = None
    threshold: float | None = None
    threads: int = 1
    alpha: float | None = None
    beta: float = 1.0
    sparsity: float = 1e-3
    n_iter: int | None = None
    p: float = 1.0
    refine: bool = True
    subspace: int | None = None
    normalize: bool = True
    noise: bool = False  # Whether one is given. The front end keeps the sound itself.
    playback: tuple[int, ...] = ()
    seat_width: float = 25.0

    @property
    def is_default(self) -> bool:
        return self.method == "shamans" and self.refine


_DEFAULTS = {field.name: field.default for field in fields(Options)}
_PLAIN = {name: Options(name) for name in METHOD_NAMES}


def _band(value: Any) -> tuple[float, float]:
    try:
        low, high = value
    except (TypeError, ValueError):
        raise InputError(f"band={value!r} cannot be used; give (low, high) in hertz") from None
    low, high = (checks.number("an edge of band", edge, 0, 1e9) for edge in (low, high))
    if low >= high:
        raise InputError(f"band={value!r} is empty; give (low, high) with low below high")
    return low, high


def _playback(value: Any) -> tuple[int, ...]:
    given = checks.numeric_array("playback", value).ravel().tolist()
    if len(given) > _MAX_PLAYBACK or len(set(given)) < len(given):
        raise InputError(
            f"playback has {len(given)} values; name up to {_MAX_PLAYBACK} different "
            "channels of the input, and append a separate signal with np.column_stack"
        )
    return tuple(checks.integer("a playback channel", i, 0, checks.MAX_CHANNELS) for i in given)


_VALIDATORS: dict[str, Callable[[Any], Any]] = {
    "method": lambda value: checks.choice("method", value, METHOD_NAMES),
    "fs": checks.sample_rate,
    "band": _band,
    "threshold": lambda value: checks.number("threshold", value, 0, 1),
    "threads": lambda value: checks.integer("threads", value, 1, _MAX_THREADS),
    "alpha": lambda value: checks.number("alpha", value, MIN_ALPHA, 2),
    "beta": lambda value: checks.number("beta", value),
    "sparsity": lambda value: checks.number("sparsity", value, 0, 1e12),
    "n_iter": lambda value: checks.integer("n_iter", value, 0, _MAX_ITERATIONS),
    "p": lambda value: checks.number("p", value, 1e-3, 1e3),
    "refine": lambda value: checks.flag("refine", value),
    "subspace": lambda value: checks.integer("subspace", value, 1, checks.MAX_CHANNELS),
    "normalize": lambda value: checks.flag("normalize", value),
    "noise": lambda value: True,
    "playback": _playback,
    "seat_width": lambda value: checks.number("seat_width", value, 0, 180),
}


def parse_options(given: Mapping[str, Any], *own: str) -> Options:
    """Check keyword options. None stands for the default. `own` are the caller's other keywords."""
    for name in given.keys() - _DEFAULTS.keys():
        with no_fork:  # Only a mistake pays for it.
            import difflib

        close = difflib.get_close_matches(name, [*own, *_DEFAULTS, "n_src"], n=1)
        cure = (
            f"did you mean {close[0]}?" if close else f"choose from {', '.join([*own, *_DEFAULTS])}"
        )
        if close == ["n_src"]:
            cure = "pass the count as in localize(x, svs, n_src) or Localizer(svs)(x, n_src)"
        raise _UnknownOptionError(f"the option {name!r} is unknown; {cure}")
    values = {name: _VALIDATORS[name](value) for name, value in given.items() if value is not None}
    if values.keys() == {"method"}:
        return _PLAIN[values["method"]]
    options = Options(**values)
    if options.noise and options.method not in _USING_NOISE:
        raise InputError(
            f"method={options.method!r} cannot use noise; leave it out, or choose from "
            f"{', '.join(_USING_NOISE)}"
        )
    own_options = {"refine"} if options.is_default else _OWN_OPTIONS[options.method]
    for name in sorted((set().union(*_OWN_OPTIONS.values()) - own_options) & values.keys()):
        if values[name] != _DEFAULTS[name]:
            other = ', or give method="paper"' * (name in _MEASURE_OPTIONS)
            checks.warn(f"{name} has no effect with method={options.method!r}; leave it out{other}")
    return options
