"""HDF5 containers: what SOFA's netCDF-4 needs, and the responses of the SPEAR glasses."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._geometry.directions import unit_vectors
from .._support.loading import require
from ..errors import InputError
from .files import MAX_DATA_BYTES, FilePath, existing_file, reading
from .measurements import Measurements

_UNWRITTEN = 9.9e36  # netCDF fills what was never written with 9.97e36.


@contextmanager
def open_hdf5(path: FilePath, kind: str, cure: str) -> Iterator[Any]:
    """Yield the open file. Whatever goes wrong while it is used counts as damage to it."""
    h5py, file = require("h5py"), existing_file(path, MAX_DATA_BYTES)
    with reading(path, kind, cure), h5py.File(file, "r") as content:
        yield content


def read_variable(variable: Any) -> np.ndarray:
    """A dataset as floats, with NaN where nothing was written."""
    if 8 * variable.size > MAX_DATA_BYTES:
        raise InputError(
            f"it unpacks to {8 * variable.size / 2**30:.1f} GiB, past the limit of "
            f"{MAX_DATA_BYTES >> 30} GiB; shorten the responses or keep fewer"
        )
    values = np.asarray(variable[()], float)
    values[(values > _UNWRITTEN) | (values == variable.attrs.get("_FillValue", np.nan))] = np.nan
    return values


def read_attribute(owner: Any, name: str) -> str:
    """A text attribute in lower case, or "" if there is none."""
    value = np.ravel(owner.attrs.get(name, ""))[0]
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    return value.strip().lower() if isinstance(value, str) else ""


def read_spear(path: FilePath) -> Measurements:
    cure = "give Device_ATFs.h5, with IR, Theta, Phi and SamplingFreq_Hz"
    with open_hdf5(path, "SPEAR responses", cure) as content:
        responses, colatitude, azimuth, fs = (
            read_variable(content[name]) for name in ("IR", "Theta", "Phi", "SamplingFreq_Hz")
        )
        sources = unit_vectors(np.degrees(azimuth.ravel()), 90.0 - np.degrees(colatitude.ravel()))
        if responses.ndim != 3 or responses.shape[1] != len(sources):
            raise InputError(
                f"IR has shape {responses.shape}; "
                f"give (samples, {len(sources)} directions, channels)"
            )
        return Measurements(responses.transpose(1, 2, 0), sources, float(np.ravel(fs)[0]))
