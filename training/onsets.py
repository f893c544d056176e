"""Fitting the network that gives each bin its κ.

A zone should find the true directions likelier than others drawn from the grid. Each bin that is
used costs a little, since it costs time.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch.nn.functional import leaky_relu, softplus

from shamans_fast.kernels.default import tuning
from shamans_fast.kernels.default.driver import LISTEN
from shamans_fast.kernels.default.records import BAND, Networks
from shamans_fast.kernels.layout import LANES
from testbed.twins import naive_default

from .listening import Listener
from .scenes import Scene, draw_scene
from .venues import TICK, Venue

_SCENES, _FRAMES, _TRUE, _OTHERS = 5, 20, 4, 28  # Sampled from each venue, scene and frame.
STEPS, _BATCH = 4000, 384
_COST_OF_A_BIN = 0.3
_SCARCE_SAY = 15.0  # In noise there is little to gain, and that little decides.
_MOST_TEMPERING = 1.5
# The fit asks for honest odds of each zone. Sharper ones part near sources better, most of all with
# few microphones, and the classifier discards the duplicates.
_SHARPER, _BOLDER = np.array([1.8, 1.0, 0.6], np.float32), 1.7
# Brings the features to about 1.
SCALE = torch.tensor([0.25] * 6 + [0.7, 0.75, 0.75, 0.5, 0.7, 0.25, 3, 3, 6, 1.5, 0.7, 1])


class Examples(NamedTuple):
    features: np.ndarray  # (zones, bins, features)
    fits: np.ndarray  # (zones, bins, directions), the true directions first
    ceiling: np.ndarray  # (zones, bins)
    n_channels: np.ndarray
    say: np.ndarray


def examples(rng: np.random.Generator, venue: Venue, networks: Networks) -> list[Examples]:
    if venue.array.band or venue.array.n_fft != 256 or venue.array.radius > 0.2:
        return []
    listener, scenes = (
        Listener(venue.array, networks),
        [draw_scene(rng, venue) for _ in range(_SCENES)],
    )
    return [
        _sampled(rng, listener, scene)
        for scene in scenes
        if len(scene.audio) > 4 * TICK and not all(source.is_steady for source in scene.sources)
    ]


def _sampled(rng: np.random.Generator, listener: Listener, scene: Scene) -> Examples:
    passing = [source for source in scene.sources if not source.is_steady][:_TRUE]
    engine, spectra = listener.hear(scene.audio, LISTEN)
    response, state, grid = engine.array.response, engine.state, listener.grid
    (n_bins, n_channels), levels = response.steering.shape[:2], state.levels
    frames = rng.choice(len(spectra), _FRAMES, replace=False)
    known = naive_default.Known(
        *(
            row[:n_bins]
            for row in (levels.floor, levels.mean, levels.steadiness, response.coherence)
        ),
        state.background.purity[:n_bins],
        response.evenness,
        n_channels,
    )
    level = levels.history[: len(spectra), LANES : LANES + n_bins].T
    features = naive_default.features(level, levels.imbalance[frames, :n_bins].T, known, frames)

    ticks = (frames + 1) * listener.hop // TICK
    places = np.stack([listener.places(source.path[ticks]) for source in passing], axis=1)
    apart = places[..., None] - grid.places[:3, : grid.n_directions]
    nearest = (apart**2).sum(axis=2).argmin(axis=2)[:, np.arange(_TRUE) % len(passing)]
    directions = np.hstack([nearest, rng.integers(grid.n_directions, size=(_FRAMES, _OTHERS))])
    gains = levels.gains[np.arange(n_bins) // BAND, :n_channels, None]
    x = gains * naive_default.from_planar(spectra[frames], n_bins).T
    precision = naive_default.from_planar(state.background.precision, n_bins).transpose(2, 0, 1)
    probes = (precision @ x).conj()
    steering = naive_default.from_planar(response.steering, grid.n_directions)
    chosen = np.s_[:, np.arange(_FRAMES)[:, None], directions]
    fits = np.abs((probes.swapaxes(1, 2) @ steering)[chosen]) ** 2
    fits *= state.background.inverse_norms[:, directions] / (
        (probes * x).real.sum(axis=1)[..., None] + 1e-30
    )

    def by_zone(values: np.ndarray) -> np.ndarray:
        whole = np.pad(values, [(0, -n_bins % BAND), (0, 0), (0, 0)])
        bands = whole.reshape(-1, BAND, *values.shape[1:]).swapaxes(1, 2)
        return bands.reshape(-1, *bands.shape[2:]).astype(np.float16)

    ceiling = by_zone(np.tile(response.ceiling[:n_bins, None, None], (1, _FRAMES, 1)))
    say = 1 + _SCARCE_SAY * known.steadiness.mean() ** 4
    each = np.ones(len(ceiling), np.float32)
    return Examples(by_zone(features), by_zone(fits), ceiling, n_channels * each, say * each)


def fit(parts: list[Examples], steps: int, seed: int) -> dict[str, np.ndarray]:
    """The entries "onsets" and "tempering" of the weights file."""
    data = Examples(
        *(torch.from_numpy(np.concatenate(column)) for column in zip(*parts, strict=True))
    )
    torch.manual_seed(seed)
    hidden, out = (
        torch.nn.Linear(len(SCALE), tuning.ONSET_UNITS, bias=False),
        torch.nn.Linear(tuning.ONSET_UNITS, 1),
    )
    torch.nn.init.constant_(out.bias, 0.6)
    tempering = torch.tensor([1.3, -0.3, 0.6], requires_grad=True)
    optimizer = torch.optim.Adam([*hidden.parameters(), *out.parameters(), tempering])
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 2e-2, total_steps=steps)
    for step in range(steps + 1):
        rows = torch.randint(len(data.features), (_BATCH if step < steps else 40 * _BATCH,))
        # Early on nothing is clipped flat, so that no unit and no kind of scene dies for good.
        leak = 0.2 * max(1 - 2 * step / steps, 0)
        z = out(leaky_relu(hidden(data.features[rows].float() * SCALE), leak))
        z = softplus(z, beta=1 / leak) if leak else z.relu()
        kappa = z / (1 + z) * data.ceiling[rows]
        used = torch.sigmoid((kappa - tuning.LEAST_KAPPA) / 0.03)
        kappa = kappa * (used + ((used > 0.5).float() - used).detach())  # A step with a slope.
        scores = -torch.log1p(-kappa * data.fits[rows].float().clamp(max=1)).sum(dim=1)
        size = data.n_channels[rows].clamp(max=tuning.MOST_MICROPHONES) / 4
        scores = (
            scores
            * (
                tempering[0].exp()
                * (1 + kappa.sum(dim=(1, 2))) ** tempering[1]
                * size ** tempering[2]
            )[:, None]
        )
        lift = scores.softmax(dim=1)[:, :_TRUE].sum(dim=1) * (1 + _OTHERS / _TRUE)
        gain = (torch.log(0.9 * lift + 0.1) * data.say[rows]).mean()
        if step < steps:
            optimizer.zero_grad()
            (_COST_OF_A_BIN * used.mean() * min(4 * step / steps, 1) - gain).backward()
            optimizer.step()
            schedule.step()
            # Else a fainter κ under a sharper τ would dodge the cost.
            tempering.data[0].clamp_(max=_MOST_TEMPERING)
    print(f"onsets: {gain:.3f} nats a zone, from {(used > 0.5).float().mean():.1%} of the bins")
    layers = np.zeros((len(SCALE) + 1, LANES), np.float32)
    layers[:-1, : tuning.ONSET_UNITS] = (hidden.weight * SCALE).detach().T
    layers[-1, : tuning.ONSET_UNITS], layers[-1, -1] = out.weight.detach()[0], out.bias.item()
    layers[-1] *= _BOLDER
    scale, *powers = tempering.tolist()
    return {
        "onsets": layers,
        "tempering": np.array([np.exp(scale), *powers], np.float32) * _SHARPER,
    }
