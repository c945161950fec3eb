"""Whether a weighted mean of the best expansion and the other models beats that expansion alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from snc.arrays import Array
from snc.predictors.mixture import Mixture
from snc.selection.classes import LEVELS, point_classes
from snc.selection.cross_validation import CrossValidation, Trial
from snc.selection.expansions import BestExpansion
from snc.selection.folds import input_order
from snc.selection.stacking import stack, steady_weights
from snc.uncertainty.bounds import with_stated

# A mean of two sharp fronts is a blurred one, which lacks variance. So a model of moving features must be
# this near the best of them. On a dam break, a worse one predicted no better, and spoilt the indices.
ALIKE = 1.15
FAR_OFF = 0.5  # of a point's variance
WORTHWHILE = 0.97  # of the expansion's error, whose statistics need no sampling


@dataclass(frozen=True)
class Mixed:
    """Fitted to all runs, with held-out `errors` (runs, anchors), and overall `weights` by name.

    `missing` (anchors,) is the part of the mean squared error that is variance which the mixture lacks.
    `fits` are its members by name, but for the expansion. `sparing` is the mixture of their stand-ins.
    The final fit is expected to err by the share `final` of what the folds' fits do.
    """

    mixture: Mixture
    errors: Array
    missing: Array
    weights: dict[str, float]
    fits: dict[str, Any]
    sparing: Mixture
    final: float


def best_mixture(
    cv: CrossValidation, leader: BestExpansion, trials: Sequence[Trial], correlation: Array | None
) -> Mixed | None:
    runs, others = cv.runs, _worth_mixing(cv, trials)
    if not others:
        return None
    classes = point_classes(cv, trials, input_order(runs, leader.estimate.bases), correlation)
    settled = leader.settled
    members = [cv.errors_of(leader.residuals), *(trial.errors for trial in others)]
    weights, errors = np.zeros((len(members), len(LEVELS) + 1)), np.empty_like(members[0])
    weights[0] = 1
    choose = partial(steady_weights, penalties=np.array([1, *(t.candidate.penalty for t in others)]))
    at_anchors = classes[cv.anchors.points]
    for k in np.unique(at_anchors):
        # The strongest class counts as the aggregated indices do, and in the others every point alike.
        points = at_anchors == k
        own, rest = np.ix_(settled, points), np.ix_(~settled, points)
        scale = 1 / cv.std[points] if k else 1.0
        weights[:, k], mixed = stack([member[own] * scale for member in members], choose)
        errors[own] = mixed / scale
        errors[rest] = np.tensordot(weights[:, k], [member[rest] for member in members], 1)
    errors = cv.values - np.clip(cv.values - errors, *with_stated(runs.outputs.bounds, runs.outputs.stated))

    new, old = (cv.unexplained(e[settled]) for e in (errors, members[0]))
    overall = cv.shares @ new / max(cv.shares @ old, 1e-300)
    pointwise = np.minimum(new, 1).sum() / max(np.minimum(old, 1).sum(), 1e-300)
    if overall * pointwise >= WORTHWHILE**2 or not weights[1:].any():
        return None
    used = weights.any(axis=1)
    chosen = list(compress(others, used[1:]))
    named: dict[str, Any] = {trial.name: trial.estimator.fit(runs, trial.fits) for trial in chosen}
    first = [runs.predictor(leader.estimate)] * int(used[0])
    mixture = Mixture((*first, *named.values()), weights[used], classes)
    sparing = replace(mixture, members=(*first, *(t.estimator.sparing(named[t.name]) for t in chosen)))
    shares = weights[:, at_anchors] @ cv.shares
    by_name = {name: shares[0] * weight for name, weight in leader.weights.items()}
    by_name |= {trial.name: share for trial, share in zip(others, shares[1:])}
    # A model that is far off, or sees noise, predicts a mean instead. It then lacks all that it misses, and
    # gains little from its last fit.
    sharp = max(0, 1 - cv.noise / max(cv.shares @ new, 1e-300))
    misplaced = [trial.estimator.misplaces for trial in others] @ weights[1:, at_anchors] * sharp
    missing = new * (1 - misplaced * np.maximum(1 - new / FAR_OFF, 0)) * cv.std**2
    gain = [trial.estimator.gains for trial in others] @ shares[1:] * sharp
    final = float(1 - gain * max(1 - cv.shares @ new / FAR_OFF, 0))
    return Mixed(mixture, errors, missing, by_name, named, sparing, final)


def _worth_mixing(cv: CrossValidation, trials: Sequence[Trial]) -> list[Trial]:
    moving = {trial.name: cv.overall(trial.errors) for trial in trials if trial.estimator.misplaces}
    limit = ALIKE * min(moving.values(), default=0)
    return [trial for trial in trials if trial.residuals is None and moving.get(trial.name, 0) <= limit]
