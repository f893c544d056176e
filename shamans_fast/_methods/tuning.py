"""The constants of the default method. One set serves all arrays and recordings."""

from typing import NamedTuple


class Tuning(NamedTuple):
    # Onsets
    floor_share: float = 0.15  # The quantile of a frequency's power that is its noise floor.
    floor_margin: float = 7.0  # Onsets exceed the floor 1 + this / sqrt(channels) times.
    memory: tuple[float, ...] = (1.0, 0.8, 0.6, 0.4, 0.3, 0.2)  # Of the frames before.
    least_weight: float = 0.05

    # Likelihoods
    tile_bins: int = 32
    spread: tuple[float, float] = (0.03, 0.25)  # 1 - κ at weights 1 and 0.
    dependence: float = 0.6
    loading: float = 0.2  # White noise added to the covariance that whitens.
    most_channels: int = 256

    # Steady sources
    steady_tile_bins: int = 8
    steady_spread: tuple[float, float] = (0.3, 1.0)
    steady_weight: float = 0.3  # Per bin, for coherence beyond that of a diffuse field.
    faint_weight: float = 0.02  # Per bin, for coherence beyond that of white noise.
    steady_floor: float = 0.3  # Noise floor over mean power from which a bin is fully steady.

    # The characteristic-function start
    start_bins: int = 8
    start_probes: int = 32
    start_updates: int = 10
    alpha_sample: int = 4096
    fit_floor: bool = True

    # Refinement
    updates: int = 10
    stride: float = 1.6
    doubt: float = 0.002  # Weight per bin that strength sets against the evidence,
    least_doubt: float = 10.0  # and weight that it sets against any recording.
    shoulder: float = 1.0
    counting_shoulder: float = 0.5
    threshold: float = 0.05
