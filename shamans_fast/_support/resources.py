"""The package's own files, which may lie in a zip or a frozen program."""

from importlib.resources import files
from typing import Any

PACKAGE = __name__.rsplit(".", 2)[0]


def data_folder() -> Any:
    """A Traversable."""
    return files(f"{PACKAGE}._data")
