"""Fitting the network that `shamans_fast.kernels.default.classifier` describes."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from shamans_fast._io.files import atomic_write
from shamans_fast.kernels.default.classifier import ACROSS, ALONG, N_INPUTS
from shamans_fast.kernels.default.features import N_ZONE_FEATURES
from shamans_fast.kernels.layout import LANES

from .labels import Example
from .losses import WEIGHTS, losses, share_right

SHAPES = {
    "zone_in": (N_ZONE_FEATURES, 32),
    "zone_out": (32, 32),
    "bin_in": (LANES, LANES),
    "bin_out": (LANES, LANES),
    "own": (N_INPUTS, 64),
    "as_self": (64, 32),
    "as_other": (64, 32),
    "pair": (LANES, 32),
    "joint": (64 + 32, 64),
    "output": (64, LANES),
}
_BATCH = 128
_HELD_OUT = 0.03  # These examples only report.


class Batch(NamedTuple):
    """Examples joined. Owners and pairs index the candidates."""

    zones: torch.Tensor
    zone_weight: torch.Tensor
    zone_owner: torch.Tensor
    bins: torch.Tensor
    bin_weight: torch.Tensor
    bin_owner: torch.Tensor
    own: torch.Tensor
    pairs: torch.Tensor
    truth: torch.Tensor
    first: torch.Tensor
    second: torch.Tensor
    scene: torch.Tensor


def batch_of(examples: list[Example]) -> Batch:
    counts = [len(example.own) for example in examples]
    starts = np.cumsum([0, *counts[:-1]], dtype=np.int64)
    moved = [
        e._replace(zone_owner=e.zone_owner + s, bin_owner=e.bin_owner + s)
        for e, s in zip(examples, starts[:, None], strict=True)
    ]
    pairs = [np.nonzero(~np.eye(n, dtype=bool)) + s for n, s in zip(counts, starts, strict=True)]
    columns = *map(np.concatenate, zip(*moved, strict=True)), *np.hstack(pairs)
    return Batch(*map(torch.from_numpy, (*columns, np.repeat(range(len(counts)), counts))))


class Network(torch.nn.Module):
    """The layers that take features see them standardised, which `export` folds in."""

    def __init__(self, sample: Batch) -> None:
        super().__init__()
        layers = {name: torch.nn.Linear(*shape) for name, shape in SHAPES.items()}
        self.layers = torch.nn.ModuleDict(layers)
        layers["output"].weight.data *= 0.1
        layers["output"].bias.data[[ACROSS, ALONG]] = -2.5
        pooled = 1.0 + 1.5 * torch.randn(len(sample.own), N_INPUTS - sample.own.shape[1])
        inputs = {"zone_in": sample.zones, "bin_in": sample.bins, "pair": sample.pairs}
        inputs["own"] = torch.cat([pooled, sample.own], dim=1)
        self.moments = {
            name: (x.float().mean(dim=0), x.float().std(dim=0) + 0.05) for name, x in inputs.items()
        }

    def folded(self, name: str) -> tuple[torch.Tensor, torch.Tensor]:
        layer = self.layers[name]
        if name not in self.moments:
            return layer.weight, layer.bias
        mean, spread = self.moments[name]
        return layer.weight / spread, layer.bias - layer.weight @ (mean / spread)

    def layer(self, name: str, x: torch.Tensor) -> torch.Tensor:
        return torch.nn.functional.linear(x.float(), *self.folded(name))

    def pooled(self, kind: str, batch: Batch) -> torch.Tensor:
        features, weight, owner = (getattr(batch, kind + end) for end in ("s", "_weight", "_owner"))
        embedded = self.layer(kind + "_out", self.layer(kind + "_in", features).relu_()).relu_()
        sums = torch.zeros(len(batch.own), embedded.shape[1])
        return torch.log2(1 + sums.index_add_(0, owner, embedded * weight[:, None]))

    def forward(self, batch: Batch) -> torch.Tensor:
        inputs = self.pooled("zone", batch), self.pooled("bin", batch), batch.own
        state = self.layer("own", torch.cat(inputs, dim=1)).relu()
        compared = (
            self.layer("as_self", state).index_select(0, batch.first)
            + self.layer("as_other", state).index_select(0, batch.second)
            + self.layer("pair", batch.pairs)
        )
        rows, rivals = batch.first[:, None].expand_as(compared), torch.zeros(len(state), 32)
        rivals = rivals.scatter_reduce(0, rows, compared, "amax")
        return self.layer("output", self.layer("joint", torch.cat([state, rivals], dim=1)).relu())

    def export(self) -> dict[str, np.ndarray]:
        layers = {name: self.folded(name) for name in SHAPES}
        return {name: torch.cat([w.T, b[None]]).detach().numpy() for name, (w, b) in layers.items()}


def fit(examples: list[Example], epochs: int, seed: int, checkpoint: Path) -> dict[str, np.ndarray]:
    """The classifier's entries of the weights file. It resumes from `checkpoint`."""
    torch.manual_seed(seed)
    n_held = max(round(_HELD_OUT * len(examples)), 1)
    order = n_held + np.random.default_rng(seed).permutation(len(examples) - n_held)
    held_out, sample = batch_of(examples[:n_held]), batch_of([examples[i] for i in order[:n_held]])
    parts = np.array_split(order, len(order) // _BATCH + 1)
    batches, network = [batch_of([examples[i] for i in part]) for part in parts], Network(sample)
    examples.clear()  # They are half of the memory.
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, 8e-3, total_steps=epochs * len(batches) + 20, pct_start=0.1
    )
    changing = network, optimizer, schedule
    for part, state in zip(
        changing, torch.load(checkpoint) if checkpoint.exists() else [], strict=False
    ):
        part.load_state_dict(state)
    for epoch in range(schedule.last_epoch // len(batches) + 1, epochs + 1):
        for index in np.random.default_rng([seed, epoch]).permutation(len(batches)):
            batch = batches[index]
            optimizer.zero_grad()
            (losses(network(batch), batch.truth, batch.first, batch.second) @ WEIGHTS).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5)
            optimizer.step()
            schedule.step()
        with atomic_write(checkpoint) as file:
            torch.save([part.state_dict() for part in changing], file)
        if epoch % 5 == 0 or epoch == epochs:
            print(f"classifier, epoch {epoch}: fitted {_report(network, sample)}", flush=True)
            print(f"  held out {_report(network, held_out)}", flush=True)
    return network.export()


@torch.no_grad()
def _report(network: Network, batch: Batch) -> str:
    scored = network(batch), batch.truth, batch.first, batch.second
    right = share_right(*scored, batch.scene)
    return f"{losses(*scored).numpy().round(4)}, {right:.1%} of scenes right"
