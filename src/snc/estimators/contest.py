"""The contest: every candidate on the same folds. No other code compares held-out errors.

The candidates of each family are stacked, and the family with the least error is fitted to all runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from snc.arrays import Array
from snc.estimators.estimate import Estimate, blend
from snc.estimators.folds import folds
from snc.estimators.interface import Estimator, Runs, Standing
from snc.estimators.stacking import stack
from snc.expansion.functions import unplaced
from snc.progress import progress


@dataclass(frozen=True)
class Trial:
    """One candidate's `fits` of the folds, and its `residuals` (held-out runs, modes).

    A run is not `settled` if it fell into the gap around a learned jump. Its error shows a jump that is a
    little out of place, not variance that the model lacks.
    """

    estimator: Estimator
    fits: list[Estimate]
    residuals: Array
    settled: Array


@dataclass(frozen=True)
class Outcome:
    """The winner on all runs, with the `residuals` and `settled` runs of its family's trials."""

    estimate: Estimate
    residuals: Array
    settled: Array


def contest(runs: Runs, candidates: Sequence[Estimator]) -> Outcome:
    splits = [(runs.take(training), runs.take(held)) for training, held in folds(runs.design, runs.laws)]
    families: dict[str, list[Trial]] = {}
    standing = Standing(len(runs.design), 1.0)
    for estimator in candidates:
        if estimator.worth_trying(splits[0][0], standing):
            trial = _trial(estimator, splits)
            families.setdefault(estimator.family or estimator.name, []).append(trial)
            share = _error(trial.residuals) / runs.scores.var(axis=0).sum()
            standing = Standing(standing.runs, min(share, standing.unexplained))
    return _winner(runs, list(families.values()))


def _trial(estimator: Estimator, splits: Sequence[tuple[Runs, Runs]]) -> Trial:
    fits = [estimator.fit(training, ()) for training, _ in progress(splits, estimator.name)]
    residuals = [held.scores - fit.predict(held.design) for fit, (_, held) in zip(fits, splits)]
    settled = [~unplaced(fit.bases, own.design, held.design)[0] for fit, (own, held) in zip(fits, splits)]
    return Trial(estimator, fits, np.vstack(residuals), np.concatenate(settled))


def _winner(runs: Runs, families: Sequence[list[Trial]]) -> Outcome:
    """Held-out runs seldom reach the tails, so a fit's swing out there is added to its error."""
    settled = np.all([family[0].settled for family in families], axis=0)
    stacks = [stack([trial.residuals for trial in family]) for family in families]
    errors = [f[0].estimator.handicap * _error(mixed[settled]) for f, (_, mixed) in zip(families, stacks)]
    finalists: list[tuple[float, Outcome]] = []
    for k in np.argsort(errors, kind="stable"):
        if all(errors[k] < error for error, _ in finalists):
            weights, residuals = stacks[k]
            fits = [t.estimator.fit(runs, t.fits) for t, weight in zip(families[k], weights) if weight]
            estimate = blend(fits, weights[weights > 0])
            outcome = Outcome(estimate, residuals, families[k][0].settled)
            finalists.append((errors[k] + estimate.swing(runs.design), outcome))
    return min(finalists, key=lambda finalist: finalist[0])[1]


def _error(residuals: Array) -> float:
    return float(np.sum(residuals**2) / len(residuals))
