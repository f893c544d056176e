"""Room impulse responses in which each reflection arrives from its own direction."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy.signal
import scipy.sparse

from .._arrays.acoustics import SPEED_OF_SOUND
from .._arrays.steering import SteeringVectors
from .._geometry.directions import azimuth_of, elevation_of
from .._geometry.grid import Grid
from .._support.loading import require
from ..errors import InputError

ArrayModel = Callable[[Grid], SteeringVectors]

_EXACT_ARRIVALS = 32  # The earliest keep their exact direction and fractional delay.
_LATE_STEP = 6  # Later ones are rounded to this many degrees, and to whole samples.
_KEPT_ENERGY = 0.9999
_TABLE_RADIUS, _TABLE_REFLECTION = 0.6, 0.9


def room_response(
    array: ArrayModel,
    size: np.ndarray,
    rt60: float,
    centre: np.ndarray,
    source: np.ndarray,
    table: float | None = None,
    decay: float = 60.0,
) -> np.ndarray:
    """The (samples, channels) response of the array at `centre` to a point at `source`.

    `table` and `decay` are as in `simulate`.
    """
    offsets, gains = _image_sources(size, rt60, centre, source, decay / 60.0)
    if table is not None:
        offsets, gains = over_table(offsets, gains, table)
    ranges = np.linalg.norm(offsets, axis=1)
    directions, gains = offsets / ranges[:, None], gains / ranges
    order = np.argpartition(ranges, min(_EXACT_ARRIVALS, len(ranges) - 1))
    early, late = order[:_EXACT_ARRIVALS], order[_EXACT_ARRIVALS:]

    svs = array(Grid(directions[early]))
    delays = ranges * (svs.fs / SPEED_OF_SOUND)
    starts = np.rint(delays).astype(int)
    response = np.zeros((starts.max() + svs.n_fft + 1, svs.values.shape[2]))
    for arrival, taps in zip(early, _filters(svs, (delays - starts)[early]), strict=True):
        response[starts[arrival] :][: svs.n_fft] += gains[arrival] * taps

    if len(late):
        first_tap, filters = _late_filters(array)
        ring = np.rint((elevation_of(directions[late]) + 90) / _LATE_STEP).astype(int)
        spoke = np.rint(azimuth_of(directions[late]) / _LATE_STEP).astype(int)
        cells = ring * (360 // _LATE_STEP) + spoke % (360 // _LATE_STEP)
        trains = scipy.sparse.csr_matrix(
            (gains[late].astype(np.float32), (starts[late], cells)),
            shape=(starts.max() + 1, len(filters)),
        )
        spread = (trains @ filters.reshape(len(filters), -1)).reshape(-1, *filters.shape[1:])
        for tap in range(filters.shape[1]):
            response[first_tap + tap :][: len(spread)] += spread[:, tap]
    # Image sources all have one sign, which piles up as a false rumble.
    rumble_filter = scipy.signal.butter(2, 40.0, "highpass", fs=svs.fs, output="sos")
    return scipy.signal.sosfilt(rumble_filter, response[svs.n_fft // 2 :], axis=0)


def _image_sources(
    size: np.ndarray, rt60: float, centre: np.ndarray, source: np.ndarray, share: float
) -> tuple[np.ndarray, np.ndarray]:
    """Offsets from `centre` and wall losses of the images that arrive within `share` of `rt60`."""
    pra = require("pyroomacoustics")
    if rt60 == 0:
        return (source - centre)[None], np.ones(1)
    try:
        absorption, max_order = pra.inverse_sabine(rt60, size)
    except ValueError:
        raise InputError(
            f"rt60={rt60} s is shorter than a room of {size.tolist()} m can have; "
            "give a longer one, or 0 for no reflections"
        ) from None
    room = pra.ShoeBox(size, materials=pra.Material(absorption), max_order=round(share * max_order))
    room.add_source(source)
    room.add_microphone(centre)
    room.image_source_model()
    offsets = room.sources[0].images.T - centre
    in_time = np.linalg.norm(offsets - (source - centre), axis=1) < SPEED_OF_SOUND * rt60 * share
    return offsets[in_time], room.sources[0].damping[0, in_time]


def over_table(offsets: np.ndarray, gains: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray]:
    """The arrivals when a round table `gap` metres down blocks some, and mirrors others."""

    def meets_table(rays: np.ndarray) -> np.ndarray:
        depth = -rays[:, 2]
        return (depth > gap) & (np.hypot(rays[:, 0], rays[:, 1]) * gap <= _TABLE_RADIUS * depth)

    mirrored = offsets * [1, 1, -1] - [0, 0, 2 * gap]
    is_free, is_mirrored = ~meets_table(offsets), meets_table(mirrored)
    if not is_free.any():
        raise InputError("the table hides a source; raise its elevation, or leave the table out")
    return (
        np.concatenate([offsets[is_free], mirrored[is_mirrored]]),
        np.concatenate([gains[is_free], _TABLE_REFLECTION * gains[is_mirrored]]),
    )


def _filters(svs: SteeringVectors, delays: np.ndarray) -> np.ndarray:
    """Centred (directions, taps, channels) filters, delayed by fractions of a sample."""
    cycles = np.fft.rfftfreq(svs.n_fft)[:, None]
    # Rolling off before Nyquist, as a converter does, keeps the filters short.
    roll_off = np.sin(np.pi / 2 * np.clip((0.5 - cycles) / 0.04, 0.0, 1.0)) ** 2
    shift = roll_off * np.exp(-2j * np.pi * cycles * (delays + svs.n_fft // 2))
    return np.fft.irfft(svs.values * shift[..., None], svs.n_fft, axis=0).transpose(1, 0, 2)


@lru_cache(maxsize=8)
def _late_filters(array: ArrayModel) -> tuple[int, np.ndarray]:
    grid = Grid.from_angles(np.arange(0, 360, _LATE_STEP), np.arange(-90, 91, _LATE_STEP)[:, None])
    filters = _filters(array(grid), np.zeros(len(grid)))
    energy = np.cumsum((filters**2).sum(axis=(0, 2)))
    first, last = np.searchsorted(energy / energy[-1], [1 - _KEPT_ENERGY, _KEPT_ENERGY])
    return int(first), filters[:, first : last + 1].astype(np.float32)
