"""Rows of a float64 table, read and written by the names of their fields.

A record is declared as a class of annotations, and never instantiated. In a kernel it is one
pointer, so that it is cheap to pass and to compile. With the JIT off, it is a `numpy.record`.
Kernels take plain tables, and get their records as `simd.records(table, layout)`.
"""

import numpy as np

_WORDS = {float: np.float64, int: np.int64, bool: np.int64}


def layout_of(record: type) -> np.dtype:
    """Each field is a float, an int, a bool or another record. Each number takes one column."""
    fields = record.__annotations__.items()
    return np.dtype((np.record, [(name, _WORDS.get(of) or layout_of(of)) for name, of in fields]))


def table_of(layout: np.dtype, n_rows: int) -> np.ndarray:
    return np.zeros((n_rows, layout.itemsize // 8))
