"""The errors and warnings that shamans-fast raises."""


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause and the cure."""


class InputWarning(UserWarning):
    """The input can be used, but probably does not give what was meant."""


class CompilerError(RuntimeError):
    """The kernels cannot be compiled. The message names the versions and the cure."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed. The message holds the install command."""
