"""What the classifier is asked for. `first` and `second` list all pairs of candidates in a scene.

Several candidates may be near one source, and exactly one should stand for it. Which is partly
the network's own choice, so that it is not blamed for preferring one that is as good.
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, softplus

from shamans_fast.kernels.default import classifier

from .labels import DOUBTFUL, Truth
from .rooms import PLACEMENTS

# Of being a source, moving and being electrical; of the two deviations, the stretch and the order.
WEIGHTS = torch.tensor([1, 0.6, 1.0, 0.05, 0.2, 0.2, 0.25])
# Echoes make a level source sound much like a seated talker, so the stretch needs a prior. This is
# each placement's say in it. Talkers at a table come first, as far as they are raised to `_SEATED`.
_SAY_OF = {"open air": 9, "table": 0.1, "stand": 1.0, "midway": 3.0}
_SAYS = torch.tensor([_SAY_OF.get(placement, 0.05) for placement in PLACEMENTS])
_TABLE_SAY, _SEATED = 3.0, math.radians(12)
_CLOSE = 0.7  # A candidate this near to its source is as good as any.
_ON_AXIS = 0.1  # The radius of a place.
_TAILS = 4.0  # The degrees of freedom of the errors' Student law.
# With thin tails, large errors count most, so a case that could be either is answered midway.
_THIN_TAILS = 20.0
_LEAST_ERROR = math.radians(0.2)  # Else flawless scenes would outweigh all others.
_ODDS = [classifier.IS_SOURCE, classifier.MOVES, classifier.IS_WIRED]


def _chosen(log_odds: Tensor, truth: Truth, first: Tensor, second: Tensor) -> tuple[Tensor, Tensor]:
    """Whether each candidate stands for its source, and whether it should be reported."""
    distance = truth.distance / truth.slack
    merit = 0.5 * log_odds.detach() + truth.evidence.log() - 2 * distance**2 - 20 * (distance > 1)
    is_beaten = (truth.source[first] == truth.source[second]) & (merit[second] > merit[first])
    is_chosen = (distance < DOUBTFUL).index_fill(0, first[is_beaten], False)
    return is_chosen, torch.where(distance < 1, truth.if_chosen, math.nan).where(
        is_chosen, truth.if_not
    )


def _error_along(output: Tensor, truth: Truth) -> Tensor:
    """The slope of an elevation is infinite at the rim, so its gradient is that of a secant."""
    stretch = classifier.STRETCH_UNIT * output[:, classifier.STRETCH].clamp(-6, 6).sinh()
    radius = truth.radius.nan_to_num() + stretch
    found, true = radius.detach().clamp(0, 1).acos(), truth.true_radius.clamp(0, 1).acos()
    error = found - true - (radius - radius.detach()) * 2 / (found.sin() + true.sin() + 0.1)
    return truth.along.where(truth.radius.isnan(), error)


def _surprise(error: Tensor, log_deviation: Tensor, tails: float = _TAILS) -> Tensor:
    squares = (error**2 + _LEAST_ERROR**2) * torch.exp(-2 * log_deviation.clamp(min=-8))
    return log_deviation + 0.5 * (tails + 1) * torch.log1p(squares / (tails - 2))


def _misfit_of_stretch(output: Tensor, truth: Truth) -> Tensor:
    """It corrects for echoes alone. In open air there are none, and it should be 0."""
    is_dry, is_at_a_table = (truth.placement == PLACEMENTS.index(p) for p in ("open air", "table"))
    raised = (truth.true_radius.clamp(0, 1).acos() / _SEATED).clamp(max=1)
    say = _SAYS[truth.placement.long()] + _TABLE_SAY * raised * is_at_a_table * (
        1 - truth.is_steady
    )
    aim = truth._replace(true_radius=truth.radius.nan_to_num().where(is_dry, truth.true_radius))
    deviation = output[:, classifier.ALONG].detach() - 0.3
    return say * _surprise(_error_along(output, aim), deviation, _THIN_TAILS)


def losses(output: Tensor, table: Tensor, first: Tensor, second: Tensor) -> Tensor:
    truth, log_odds = Truth(*table.T), output[:, classifier.IS_SOURCE]
    is_chosen, is_source = _chosen(log_odds, truth, first, second)
    targets = torch.column_stack([is_source, truth.moves, truth.is_wired])
    odds = binary_cross_entropy_with_logits(
        output[:, _ODDS], targets.nan_to_num(), reduction="none"
    )
    # What is on the axis with no source near is electrical too, should it ever be reported.
    is_on_axis = (truth.radius < _ON_AXIS) & (truth.is_wired > 0)
    is_asked = torch.column_stack([torch.ones_like(is_chosen), is_chosen, is_chosen | is_on_axis])
    is_known = ~targets.isnan() & is_asked
    along = _error_along(output, truth).detach()
    errors = torch.column_stack([truth.across.where(~truth.across.isnan(), along), along])
    surprises = _surprise(errors, output[:, [classifier.ACROSS, classifier.ALONG]])
    surprises = (
        torch.column_stack([surprises, _misfit_of_stretch(output, truth)]) * is_chosen[:, None]
    )
    # With a count given, only the order matters, also of sources too faint to be counted.
    worth = ((DOUBTFUL - truth.distance) / (DOUBTFUL - _CLOSE)).clamp(0, 1) * is_chosen
    disorder = (worth[first] - worth[second]).relu() * softplus(log_odds[second] - log_odds[first])
    sums = (odds * is_known).sum(dim=0), surprises.sum(dim=0), disorder.sum()[None]
    return torch.cat(sums) / len(output)


def share_right(
    output: Tensor, table: Tensor, first: Tensor, second: Tensor, scene: Tensor
) -> float:
    log_odds = output[:, classifier.IS_SOURCE]
    is_wrong = (log_odds > 0) == 1 - _chosen(log_odds, Truth(*table.T), first, second)[1]
    return 1 - len(scene[is_wrong].unique()) / len(scene.unique())
