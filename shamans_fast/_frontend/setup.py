"""What steering vectors and options say about the input: its bins, frames and channels."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.ambisonics import needed_channels
from .._arrays.devices import firmware_advice
from .._arrays.frames import bin_frequencies, fast_length, with_longer_frames
from .._arrays.steering import SteeringVectors
from .._geometry.grid import Grid
from .._geometry.projection import Space, space_for
from .._methods import Method, make_method
from .._methods.default.grids import pair_opposites, suited_grid, without_z
from .._methods.options import Options
from .._support import checks
from .._support.frozen import Frozen
from .._support.loading import lazy
from ..errors import InputError
from ..kernels.layout import floats, padded, scratch
from ..kernels.spectra import normalize, whiten
from .planar import finite_peak, is_safe, pack, safe_shift

_SHADOW = 3.0  # Of amplitudes, in the middle of the band.
# A click is this many times what the other microphones reach. The second is for arrays whose
# channels cannot vouch for each other well, and for the methods that are meant to run as published.
_CLICK_RATIOS = 6.0, 60.0
_DEFAULT_BAND = (100.0, 7_990.0)


@dataclass(frozen=True)
class Setup(Frozen):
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
    is_wide: bool = False  # Audio gets the precedence effect, and longer frames than stated.
    click_ratio: float = 0.0  # With 0, no clicks are removed.
    noise: np.ndarray | None = None  # Its complex (bins, channels, channels) covariance.
    playback: tuple[int, ...] = ()  # The input's channels that hold what the device plays.
    is_measuring: bool = False  # Every bin and channel is kept, even if it holds no direction.
    memo: dict[object, Any] = field(default_factory=dict, init=False)  # What others work out once.

    @property
    def grid(self) -> Grid:
        return self.space.shown

    @lazy
    def n_microphones(self) -> int:
        return len(next(iter(self.channels.values())))

    def columns(self, width: int) -> np.ndarray:
        """Of an input this wide: the microphones', and then the playback's."""
        return np.array([*self.channels[width], *self.playback], np.int64)

    def for_noise(self) -> "Setup":
        """A recording of noise may have the playback's channels or not."""
        channels = {self.n_microphones: np.arange(self.n_microphones), **self.channels}
        return replace(self, playback=(), channels=channels, is_measuring=True)

    def whitening(self, mics: tuple[int, ...]) -> np.ndarray:
        """The Cholesky factors of the known noise in these microphones, or an empty array."""
        if self.noise is None:
            return floats(0, 0, 2, 0)
        lower = np.linalg.cholesky(self.noise[:, mics][:, :, mics])  # It reads the lower triangle.
        diagonal = np.eye(len(mics), dtype=bool)
        lower[:, diagonal] = 1.0 / lower[:, diagonal]
        factors = floats(*diagonal.shape, 2, padded(len(lower)))
        factors[..., : len(lower)] = np.stack([lower.real, lower.imag]).transpose(2, 3, 0, 1)
        return factors

    def method(self, options: Options, mics: tuple[int, ...]) -> Method:
        """Prepared for these microphones."""
        steering, space = self.steering, self.space
        if options.method == "music" and (options.subspace or 0) >= self.n_microphones:
            raise InputError(
                f"subspace={options.subspace} leaves no noise subspace with {self.n_microphones} "
                f"microphones; give at most {self.n_microphones - 1}"
            )
        if len(self.needed) == 3 < self.n_microphones and mics[:4] != (0, 1, 2, 3):
            if options.is_default:
                steering, space = without_z(steering, space)
            else:  # The others give a value to each direction of the grid.
                heights = space.searched.vectors[:, 2]
                is_kept = heights >= min(heights.max(), -1e-9)
                steering = steering * np.pad(is_kept, (0, steering.shape[3] - len(heights)))
        if self.noise is not None or len(mics) < self.n_microphones:
            steering = steering.take(mics, axis=1)
            whiten(self.whitening(mics), steering)
            normalize(steering, len(mics))
        return make_method(steering, space, options)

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
    search = svs._search if options.is_default else None
    table, searched, factor = (search or svs).values, (search or svs).grid, 1
    if options.is_default and svs.mics is not None and not options.noise:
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
    if options.is_default:
        values, space = suited_grid(values, space, frequencies[inside], is_own=bool(search))
    steering, space = _planar(values, space, options)
    needed = needed_channels((search or svs).values, (search or svs).grid.vectors)
    has_witnesses = options.is_default and not needed and values.shape[2] > 2
    return Setup(
        steering,
        space,
        bins,
        n_fft // 2 + 1,
        channels,
        fs,
        n_fft,
        svs.mics,
        needed,
        is_wide=factor > 1,
        click_ratio=0.0 if factor > 1 else _CLICK_RATIOS[not has_witnesses],
        playback=options.playback,
    )


def microphone_places(
    n_mics: int, svs: SteeringVectors, playback: tuple[int, ...]
) -> dict[int, np.ndarray]:
    """For each accepted width. Playback lies in a device's stream, or is added to either form."""
    plain = {n_mics: [*range(n_mics)]}
    if svs.stream_channels and svs.channel_map:
        plain[svs.stream_channels] = [*svs.channel_map]
    found = {}
    for width, places in plain.items():
        others = [i for i in range(width + len(playback)) if i not in playback]
        if len(others) == width:
            found[width + len(playback)] = [others[i] for i in places]
    for width, places in plain.items():
        if all(i < width and i not in places for i in playback):
            found[width] = places
    if not found:
        raise InputError(
            f"playback={list(playback)} lies beyond an input of {max(plain) + len(playback)} "
            "channels; count from 0"
        )
    return {width: np.array(found[width], np.int64) for width in sorted(found)}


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
    steering, space = _planar(values, space_for(None, grid, grid), options)
    return Setup(steering, space, range(n_bins), n_bins, channels)


def _planar(values: np.ndarray, space: Space, options: Options) -> tuple[np.ndarray, Space]:
    """With unit norm, and in the order that suits the method."""
    table = values.swapaxes(1, 2)
    steering = scratch(*table.shape[:2], 2, padded(table.shape[2]))
    if not is_safe(pack(table, 0, steering)):
        if not (peak := finite_peak("svs", values)):
            raise InputError("svs is zero throughout the band; give other steering vectors or band")
        pack(table, safe_shift(peak), steering)
    normalize(steering, values.shape[2])
    return steering, pair_opposites(steering, space) if options.is_default else space


_circle = lru_cache(maxsize=8)(Grid.circle)  # Keeps the grid's neighbours between calls.
