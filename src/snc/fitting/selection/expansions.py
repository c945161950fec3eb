"""The best expansion: each family of candidates is stacked, and the one with the least error wins."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.fitting.estimators.estimate import Estimate, blend
from snc.fitting.estimators.interface import TrainingSet
from snc.fitting.selection.cross_validation import Trial
from snc.fitting.selection.stacking import sparse_weights, stack


@dataclass(frozen=True)
class BestExpansion:
    """Fitted to all runs, with its family's held-out `residuals`, `settled` runs and `weights` by name."""

    estimate: Estimate
    residuals: Array
    settled: Array
    weights: dict[str, float]


def best_expansion(runs: TrainingSet, trials: Sequence[Trial]) -> BestExpansion:
    """Held-out runs seldom reach the tails, so a fit's swing out there is added to its error."""
    named: dict[str, list[Any]] = {}
    for trial in trials:
        if trial.residuals is not None:
            named.setdefault(trial.estimator.family or trial.name, []).append(trial)
    families = list(named.values())
    settled = np.all([family[0].settled for family in families], axis=0)
    stacks = [stack([trial.residuals for trial in family], sparse_weights) for family in families]
    errors = [np.sum(mixed[settled] ** 2) / settled.sum() for _, mixed in stacks]
    errors = [error * family[0].candidate.penalty for error, family in zip(errors, families)]
    finalists: list[tuple[float, BestExpansion]] = []
    for k in np.argsort(errors, kind="stable"):
        if all(errors[k] < error for error, _ in finalists):
            weights, residuals = stacks[k]
            fits = [t.estimator.fit(runs, t.fits) for t, weight in zip(families[k], weights) if weight]
            estimate = blend(fits, weights[weights > 0])
            by_name = {trial.name: float(w) for trial, w in zip(families[k], weights)}
            leader = BestExpansion(estimate, residuals, families[k][0].settled, by_name)
            finalists.append((errors[k] + (len(families) > 1 and estimate.swing(runs.design)), leader))
    return min(finalists, key=lambda finalist: finalist[0])[1]
