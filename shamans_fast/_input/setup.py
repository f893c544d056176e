"""What steering vectors and options say about the input: its bins, frames and channels."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.ambisonics import needed_channels
from .._arrays.devices import firmware_advice, loopback_channels
from .._arrays.frames import bin_frequencies, fast_length
from .._arrays.steering import SteeringVectors
from .._geometry.grid import Grid
from .._geometry.projection import Space, space_for
from .._geometry.search import TOP_FREQUENCY
from .._geometry.thinning import thinned
from .._methods.options import Options
from .._support import checks
from ..errors import InputError
from ..kernels.layout import floats, padded
from ..kernels.spectra.scaling import normalize
from .layouts import microphone_places
from .opposites import in_opposite_pairs
from .planar import finite_peak, safe_shift, to_planar
from .refining import with_closer_directions, with_longer_frames

_SHADOW = 3.0  # Of amplitudes, in the middle of the band.
_HIGHEST_WITHOUT_Z = 0.64  # The sine of 40°.
_DEFAULT_BAND = (100.0, 7_990.0)


@dataclass(frozen=True)
class Setup:
    """`steering` is planar, of unit norm, and cut to `bins`. It is not to be modified.

    `channels` maps each accepted number of input channels to the microphones' places in it.
    `fs` and `n_fft` describe the input, and are 0 for a bare array, which takes no audio.
    """

    steering: np.ndarray
    space: Space
    bins: range
    n_input_bins: int
    channels: dict[int, np.ndarray]
    fs: float = 0
    n_fft: int = 0
    mics: np.ndarray | None = None
    needed: tuple[int, ...] = ()  # Of Ambisonics, the channels that cannot be absent.
    is_wide: bool = False  # Audio goes through `Precedence`, and into longer frames than stated.
    blanks_clicks: bool = False
    noise: np.ndarray | None = None  # Its complex (bins, channels, channels) covariance.
    playback: tuple[int, ...] = ()  # The input's channels that hold what the device plays.
    keeps_band: bool = False  # Even where it holds no direction. Whitening needs every bin.
    # What others work out from it once, by their own keys.
    memo: dict[Any, Any] = field(default_factory=dict, init=False)

    def loopback(self, width: int) -> list[int]:
        """The loopback channels of an input this wide, if it is a preset's stream."""
        if width not in self.memo:
            self.memo[width] = loopback_channels(self.mics, width)
        return self.memo[width]

    @property
    def has_nulls(self) -> bool:
        """Whether a sound may leave a channel silent, or two alike, with no fault."""
        return bool(self.needed)

    @property
    def grid(self) -> Grid:
        return self.space.shown

    @property
    def n_microphones(self) -> int:
        return self.steering.shape[1]

    def columns(self, width: int) -> np.ndarray:
        """Of an input this wide: the microphones', and then the playback's."""
        return np.array([*self.channels[width], *self.playback], np.int64)

    def for_noise(self) -> "Setup":
        """A recording of noise may have the playback's channels or not."""
        channels = {self.n_microphones: np.arange(self.n_microphones), **self.channels}
        return replace(self, playback=(), channels=channels, keeps_band=True)

    def checked_count(self, n_src: int | None) -> int | None:
        return None if n_src is None else checks.integer("n_src", n_src, 1, len(self.grid))

    @property
    def accepted_widths(self) -> str:
        return " or ".join(map(str, self.channels))

    @property
    def advice_on_widths(self) -> str:
        if self.playback:
            return f" (playback={list(self.playback)} counts among the channels)"
        return firmware_advice(self.mics, max(self.channels))


def make_setup(
    svs: SteeringVectors | ArrayLike, options: Options, longest_hop: float = 0.0
) -> Setup:
    """Audio from a wide array is cut into longer frames, up to `longest_hop` seconds apart."""
    if not isinstance(svs, SteeringVectors):
        return _bare_setup(svs, options)
    search = svs._search if _is_driven(options) else None
    table, searched, factor = (search or svs).values, (search or svs).grid, 1
    if _is_driven(options) and svs.mics is not None and not options.noise:
        most = longest_hop * svs.fs / (svs.n_fft // 2)
        table, factor = with_longer_frames(table, searched, svs.mics, most)
    fs, own_n_fft = options.fs or svs.fs, factor * svs.n_fft
    # Frames of the same duration have the same bins, so no audio is resampled.
    n_fft = own_n_fft if fs == svs.fs else fast_length(own_n_fft * fs / svs.fs)
    if not 4 <= n_fft <= 8 * checks.MAX_N_FFT:
        raise InputError(
            f"fs={fs} is too far from the steering vectors' {svs.fs} Hz; "
            "make steering vectors for this rate"
        )
    frequencies = bin_frequencies(svs.fs, own_n_fft)[: min(n_fft // 2 + 1, len(table))]
    nyquist = min(fs, svs.fs) / 2
    # The bin at Nyquist is real, and tells no direction from its opposite.
    low, high = options.band or (_DEFAULT_BAND[0], min(_DEFAULT_BAND[1], 0.999 * nyquist))
    inside = np.flatnonzero((frequencies >= low) & (frequencies <= high))
    if not len(inside):
        raise InputError(
            f"band=({low:g}, {high:g}) holds no bin; give hertz, with bins every "
            f"{frequencies[1]:g} Hz up to {nyquist:g} Hz"
        )
    bins = range(inside[0], inside[-1] + 1)
    values = table[bins.start : bins.stop]
    channels = microphone_places(values.shape[2], svs, options.playback)
    mics = None if _is_head(values) else svs.mics
    space = space_for(mics, searched, svs.grid)
    if search and frequencies[bins[-1]] > TOP_FREQUENCY:
        values, space = with_closer_directions(values, space)
        if frequencies[bins[0]] > TOP_FREQUENCY / 2:  # No low bins tell a source from its aliases.
            values, space = with_closer_directions(values, space)
    elif _is_driven(options) and not search:
        values, space = thinned(values, space)
    steering, space = _arranged(values, space, options)
    needed = needed_channels((search or svs).values, (search or svs).grid.vectors)
    framing = bins, n_fft // 2 + 1, channels, fs, n_fft
    blanks_clicks = _is_driven(options) and not needed and factor == 1
    traits = svs.mics, needed, factor > 1, blanks_clicks
    return Setup(steering, space, *framing, *traits, playback=options.playback)


def without_z(setup: Setup, options: Options) -> Setup:
    """For Ambisonics that lacks it. Below then sounds like above, and echoes like the zenith."""
    vectors = setup.space.searched.vectors
    heights = vectors[:, 2]
    is_kept = heights >= min(heights.max(), -1e-9)
    if not _is_driven(options):  # The others give a value to each direction of the grid.
        mask = np.pad(is_kept, (0, setup.steering.shape[3] - len(vectors)))
        return replace(setup, steering=setup.steering * mask)
    kept = np.flatnonzero(is_kept & (heights <= heights[is_kept].min() + _HIGHEST_WITHOUT_Z))
    steering = floats(*setup.steering.shape[:3], padded(len(kept)))
    steering[..., : len(kept)] = setup.steering[..., kept]
    space = setup.space._replace(searched=Grid(vectors[kept]))
    return replace(setup, steering=steering, space=space)


def _is_head(table: np.ndarray) -> bool:
    """Two ears lie on a line, but the shadow between them parts directions that a line cannot."""
    sizes = np.abs(table[len(table) // 2])
    return sizes.shape[1] == 2 and bool((sizes[:, 0] > _SHADOW * sizes[:, 1]).any())


def _bare_setup(svs: ArrayLike, options: Options) -> Setup:
    if isinstance(svs, str):
        raise InputError(f"svs is the text {svs!r}; use SteeringVectors.from_device or .load")
    values = checks.numeric_array("svs", svs, allow_complex=True)
    if values.ndim != 3 or values.dtype.kind != "c" or not values.size:
        raise InputError(
            f"svs is a {values.dtype} array of shape {values.shape}; give SteeringVectors (from "
            "positions: SteeringVectors.free_field) or a complex (bins, directions, channels) array"
        )
    if options.band is not None:
        raise InputError(
            f"band={options.band} needs frequencies, which a bare array lacks; "
            "slice both arrays, or use SteeringVectors"
        )
    if options.playback:
        raise InputError(
            "playback needs audio, which a bare array does not take; use SteeringVectors"
        )
    checks.steering_size(*values.shape)
    n_bins, n_directions, n_channels = values.shape
    channels = {n_channels: np.arange(n_channels, dtype=np.int64)}
    grid = _circle(n_directions)
    return Setup(
        *_arranged(values, space_for(None, grid, grid), options),
        range(n_bins),
        n_bins,
        channels,
    )


def _is_driven(options: Options) -> bool:
    return options.method == "shamans" and options.refine


def _arranged(values: np.ndarray, space: Space, options: Options) -> tuple[np.ndarray, Space]:
    steering = _unit_planar(values)
    if _is_driven(options) and (pairing := in_opposite_pairs(space)):
        order, n_own, paired = pairing
        first, opposite = steering[-1, ..., order[0]], steering[-1, ..., order[n_own]]
        if np.abs(first - opposite * [1, -1]).max() < 1e-4:  # Else the copying would gain nothing.
            steering[..., : len(order)], space = steering.take(order, axis=3), paired
    return steering, space


def _unit_planar(values: np.ndarray) -> np.ndarray:
    (steering, *_), is_safe = to_planar(values.transpose(0, 2, 1))
    if not is_safe:
        if not (peak := finite_peak("svs", values)):
            raise InputError("svs is zero throughout the band; give other steering vectors or band")
        (steering, *_), _ = to_planar(values.transpose(0, 2, 1), safe_shift(peak))
    normalize(steering, values.shape[2])
    return steering


_circle = lru_cache(maxsize=8)(Grid.circle)  # Keeps the grid's neighbours between calls.
