"""Fitting the network that `shamans_fast.kernels.default.classifier` describes."""

from typing import NamedTuple

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits, huber_loss, softplus

from shamans_fast.kernels.default.features import N_ZONE_FEATURES, CandidateFeatures
from shamans_fast.kernels.layout import LANES

from .labels import Example

_SHAPES = {
    "zone_in": (N_ZONE_FEATURES, 32),
    "zone_out": (32, 32),
    "bin_in": (LANES, LANES),
    "bin_out": (LANES, LANES),
    "own": (4 * LANES, 48),
    "as_self": (48, 32),
    "as_other": (48, 32),
    "pair": (LANES, 32),
    "joint": (48 + 32, 48),
    "output": (48, LANES),
}
_BATCH = 96
_STRETCH_UNIT = 0.05
_WEIGHTS = torch.tensor([1, 0.5, 0.5, 0.5])  # Of the losses.
_IS_SURFACE = CandidateFeatures._fields.index("is_surface")
_LEVEL_WEIGHT, _DEGREE_UNIT = 2.0, 12.0


class Batch(NamedTuple):
    """Examples joined, with their features squashed. Owners and pairs index the candidates."""

    zones: torch.Tensor
    zone_weight: torch.Tensor
    zone_owner: torch.Tensor
    bins: torch.Tensor
    bin_weight: torch.Tensor
    bin_owner: torch.Tensor
    own: torch.Tensor
    pairs: torch.Tensor
    targets: torch.Tensor
    first: torch.Tensor
    second: torch.Tensor
    scene: torch.Tensor


def _squash(x: torch.Tensor) -> torch.Tensor:
    return x.sign() * torch.log2(1 + x.abs().float())


def batch_of(examples: list[Example]) -> Batch:
    counts = [len(example.own) for example in examples]
    starts = np.cumsum([0, *counts[:-1]])
    moved = [
        e._replace(zone_owner=e.zone_owner + s, bin_owner=e.bin_owner + s)
        for e, s in zip(examples, starts[:, None], strict=True)
    ]
    columns = {
        name: np.concatenate([getattr(e, name) for e in moved]) for name in Example._fields[:-1]
    }
    pairs = np.hstack(
        [np.nonzero(~np.eye(n, dtype=bool)) + s for n, s in zip(counts, starts, strict=True)]
    )
    columns |= {
        "first": pairs[0],
        "second": pairs[1],
        "scene": np.repeat(range(len(counts)), counts),
    }
    batch = Batch(**{name: torch.from_numpy(column) for name, column in columns.items()})
    return batch._replace(
        **{name: _squash(getattr(batch, name)) for name in ("zones", "bins", "own", "pairs")}
    )


class Network(torch.nn.Module):
    """The layers that take features see them standardised, which `export` folds in."""

    def __init__(self, sample: Batch) -> None:
        super().__init__()
        self.layers = torch.nn.ModuleDict(
            {name: torch.nn.Linear(*shape) for name, shape in _SHAPES.items()}
        )
        inputs = {
            "zone_in": sample.zones,
            "bin_in": sample.bins,
            "pair": sample.pairs,
            "own": sample.own,
        }
        self.moments = {name: (x.mean(dim=0), x.std(dim=0) + 0.05) for name, x in inputs.items()}
        mean, spread = self.moments["own"]
        self.moments["own"] = (
            torch.cat([torch.ones(3 * LANES), mean]),
            torch.cat([1.5 * torch.ones(3 * LANES), spread]),
        )

    def folded(self, name: str) -> tuple[torch.Tensor, torch.Tensor]:
        layer = self.layers[name]
        mean, spread = self.moments.get(name, (0, 1))
        return layer.weight / spread, layer.bias - (layer.weight * mean / spread).sum(dim=1)

    def layer(self, name: str, x: torch.Tensor) -> torch.Tensor:
        return torch.nn.functional.linear(x, *self.folded(name))

    def pooled(self, kind: str, batch: Batch) -> torch.Tensor:
        features, weight, owner = (
            getattr(batch, kind + part) for part in ("s", "_weight", "_owner")
        )
        embedded = self.layer(kind + "_out", self.layer(kind + "_in", features).relu_()).relu_()
        sums = torch.zeros(len(batch.own), embedded.shape[1])
        return torch.log2(1 + sums.index_add_(0, owner, embedded * weight[:, None]))

    def forward(self, batch: Batch) -> torch.Tensor:
        own = batch.own
        if self.training:
            own = own + 0.1 * torch.randn_like(own) * self.moments["own"][1][-LANES:]
        state = self.layer(
            "own", torch.cat([self.pooled("zone", batch), self.pooled("bin", batch), own], dim=1)
        ).relu()
        compared = (
            self.layer("as_self", state).index_select(0, batch.first)
            + self.layer("as_other", state).index_select(0, batch.second)
            + self.layer("pair", batch.pairs)
        )
        rows = batch.first[:, None].expand_as(compared)
        rivals = torch.zeros(len(state), compared.shape[1]).scatter_reduce(
            0, rows, compared, "amax"
        )
        return self.layer("output", self.layer("joint", torch.cat([state, rivals], dim=1)).relu())

    def export(self) -> dict[str, np.ndarray]:
        weights = {
            name: torch.cat([w.T, b[None]]).detach().numpy()
            for name in _SHAPES
            for w, b in [self.folded(name)]
        }
        weights["output"][:, 2] *= _STRETCH_UNIT
        weights["output"][:, 3:] = 0
        return {name: np.ascontiguousarray(layer) for name, layer in weights.items()}


def _degrees(radius: torch.Tensor) -> torch.Tensor:
    """The elevation, continued in a straight line past the rim, where its slope is infinite."""
    inside = radius.clamp(0, 0.995)
    return torch.rad2deg(inside.acos()) - 570 * (radius - inside).clamp(min=0)


def _losses(output: torch.Tensor, batch: Batch) -> torch.Tensor:
    """Of being a source, of moving, of the elevation, and of the order of each pair.

    Near the horizon a flat array's elevation is a guess, and a median would guess the usual seated
    talker. Squared errors, with level sources weighed up, keep the guess close to those too.
    """
    known, values = ~batch.targets.isnan(), batch.targets.nan_to_num()
    odds = binary_cross_entropy_with_logits(output[:, :2], values[:, :2], reduction="none")
    found, wanted = _degrees(values[:, 2] + _STRETCH_UNIT * output[:, 2]), _degrees(values[:, 3])
    errors = huber_loss(found / _DEGREE_UNIT, wanted / _DEGREE_UNIT, reduction="none", delta=1.5)
    errors = errors * (found > 0).logical_or(wanted > 0.5)  # Past the rim is still level.
    errors = errors * (1 + (_LEVEL_WEIGHT - 1) * (wanted < 8) * batch.own[:, _IS_SURFACE])
    lead = (batch.targets[batch.first, 4] - batch.targets[batch.second, 4]).nan_to_num().relu()
    order = lead * softplus(output[batch.second, 0] - output[batch.first, 0])
    each = (torch.column_stack([odds, errors]) * known[:, :3]).sum(dim=0)
    return torch.cat([each, order.sum()[None] / 2]) / len(output)


def fit(examples: list[Example], epochs: int) -> dict[str, np.ndarray]:
    """The classifier's entries of the weights file. One example in 25 only reports."""
    torch.manual_seed(1)
    rng, held = np.random.default_rng(0), [e for i, e in enumerate(examples) if i % 500 < 20]
    fitted = [e for i, e in enumerate(examples) if i % 500 >= 20] or held
    fitted = [fitted[i] for i in rng.permutation(len(fitted))]
    batches = [batch_of(fitted[at : at + _BATCH]) for at in range(0, len(fitted), _BATCH)]
    sample, held_out = batch_of(fitted[:1500]), batch_of(held)
    network = Network(sample)
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, 8e-3, total_steps=epochs * len(batches), pct_start=0.1
    )
    for epoch in range(1, epochs + 1):
        network.train()
        for index in rng.permutation(len(batches)):
            optimizer.zero_grad()
            (_losses(network(batches[index]), batches[index]) @ _WEIGHTS).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5)
            optimizer.step()
            schedule.step()
        if epoch % 5 == 0 or epoch == epochs:
            _report(epoch, network.eval(), sample, held_out)
    return network.export()


@torch.no_grad()
def _report(epoch: int, network: Network, fitted: Batch, held_out: Batch) -> None:
    output, scenes = network(held_out), held_out.scene
    wrong = (output[:, 0] > 0) == (1 - held_out.targets[:, 0])
    right = 1 - len(scenes[wrong].unique()) / len(scenes.unique())
    seen, unseen = _losses(network(fitted), fitted), _losses(output, held_out)
    print(f"classifier, epoch {epoch}: losses {seen.numpy().round(4)}", end=", ")
    print(f"held out {unseen.numpy().round(4)}, {right:.1%} of scenes right", flush=True)
