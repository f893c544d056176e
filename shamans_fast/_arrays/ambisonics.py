"""The gains of Ambisonic channels."""

import numpy as np

CONVENTIONS = ("ambix", "fuma")
MAX_ORDER = 3
ORDERS_BY_WIDTH = {(order + 1) ** 2: order for order in range(1, MAX_ORDER + 1)}
AMBISONIC_RATE = 48_000

# Each of FuMa's channels is one of ACN's, scaled to a peak of 1, but for W.
_FUMA_NAMES = "WXYZRSTUVKLMNOPQ"
_PARTIAL = "WXY", "WXYUV", "WXYZUV", "WXYUVPQ", "WXYZUVPQ", "WXYZRSTUVPQ"
_FUMA_FILES = {len(names): names for names in (*_PARTIAL, "WXYZ", "WXYZRSTUV", _FUMA_NAMES)}
_FUMA_ORDER = [0, 3, 1, 2, 6, 7, 5, 8, 4, 12, 13, 11, 14, 10, 15, 9]
_FUMA_GAINS = np.sqrt(
    [1 / 2, 1, 1, 1, 1, *[4 / 3] * 4, 1, 45 / 32, 45 / 32, 9 / 5, 9 / 5, 8 / 5, 8 / 5]
)


def ambisonic_gains(directions: np.ndarray, order: int, convention: str) -> np.ndarray:
    """(directions, channels) for plane waves. "ambix" is ACN order with SN3D weights."""
    x, y, z = directions.T
    r3, r15, r38, r58 = np.sqrt([3, 15, 3 / 8, 5 / 8])
    # fmt: off
    gains = np.column_stack([
        np.ones(len(directions)),
        y, z, x,
        r3 * x * y, r3 * y * z, (3 * z**2 - 1) / 2, r3 * x * z, r3 * (x**2 - y**2) / 2,
        r58 * y * (3 * x**2 - y**2), r15 * x * y * z, r38 * y * (5 * z**2 - 1),
        z * (5 * z**2 - 3) / 2,
        r38 * x * (5 * z**2 - 1), r15 * z * (x**2 - y**2) / 2, r58 * x * (x**2 - 3 * y**2),
    ])
    # fmt: on
    if convention == "fuma":
        gains = gains[:, _FUMA_ORDER] * _FUMA_GAINS
    return gains[:, : (order + 1) ** 2]


def fuma_to_ambix(n_channels: int) -> np.ndarray | None:
    """The matrix for a FuMa file of this width, with empty rows for the channels that it lacks."""
    if n_channels not in _FUMA_FILES:
        return None
    held = [_FUMA_NAMES.index(name) for name in _FUMA_FILES[n_channels]]
    matrix = np.zeros((min(width for width in ORDERS_BY_WIDTH if width > max(held)), n_channels))
    matrix[np.take(_FUMA_ORDER, held), range(n_channels)] = 1 / _FUMA_GAINS[held]
    return matrix


def needed_channels(values: np.ndarray, directions: np.ndarray) -> tuple[int, ...]:
    """W, X and Y of Ambisonics; all of other coincident microphones; and else none."""
    if not is_coincident(values):
        return ()
    gains, heights = values[0, :, :4].real, directions[:, 2]
    if values.shape[2] not in ORDERS_BY_WIDTH or np.ptp(gains[:, 0]):
        return tuple(range(values.shape[2]))
    return 0, *(i for i in range(1, 4) if not np.allclose(gains[:, i], heights))


def is_coincident(values: np.ndarray) -> bool:
    """Whether (bins, directions, channels) steering values are gains alone, as Ambisonics' are.

    Such a channel is silent for a source in its null, and equals another for one on its axis, so
    neither is a fault.
    """
    return not values[len(values) // 2].imag.any() and np.array_equal(values[0], values[-1])
