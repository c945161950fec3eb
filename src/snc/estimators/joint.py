"""The two joint estimators, weighed against each other on held-out runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from snc.arrays import Array
from snc.estimators import shrinkage
from snc.estimators.estimate import Estimate, blend
from snc.estimators.folds import Splits, halves
from snc.estimators.greedy import fit_greedy, least_squares
from snc.expansion.functions import InputBasis
from snc.expansion.products import Tables, tabulate
from snc.progress import progress

Bases = tuple[InputBasis, ...]
MANY_RUNS = 2000


@dataclass(frozen=True)
class Fold:
    training: Array
    held_out: Array
    bases: Bases
    tables: Tables
    greedy: Estimate


@dataclass(frozen=True)
class Trial:
    """Held-out `residuals` (runs, modes), and the greedy estimator's `weight`.

    The other estimator's `parameters` were tuned on the `leading` modes.
    """

    folds: list[Fold]
    residuals: Array
    weight: float
    parameters: Array | None = None
    leading: int = 0

    @property
    def error(self) -> float:
        return float(np.sum(self.residuals**2) / len(self.residuals))


def cross_validate(design: Array, y: Array, splits: Splits, choose: Callable[[Array], Bases]) -> Trial:
    """Every choice is made anew in each fold: `choose` maps the training runs to the bases."""
    done = []
    for training, held_out in progress(splits, "choosing terms"):
        bases = choose(training)
        tables = tabulate(bases, design)
        done.append(Fold(training, held_out, bases, tables, fit_greedy(tables.take(training), y[training])))
    greedy = _residuals(done, [fold.greedy for fold in done], y)
    unmixed = Trial(done, greedy, 1.0)
    if not _worth_shrinking(len(y), unmixed.error / np.sum(y.var(axis=0))):
        return unmixed

    tuned, estimates, leading = [], [], shrinkage.leading_modes(y, unmixed.error)
    for fold in progress(done, "shrinking"):
        tables, scores = fold.tables.take(fold.training), y[fold.training]
        tuned.append(shrinkage.tune(tables, scores[:, :leading]))
        estimates.append(shrinkage.fit_shrinkage(tables, scores, tuned[-1], with_spread=False))
    shrunk = _residuals(done, estimates, y)
    residuals = np.empty_like(greedy)
    for half, others in halves([greedy, shrunk]):
        weight = _stacking_weight(*others)
        residuals[half] = weight * greedy[half] + (1 - weight) * shrunk[half]
    return Trial(done, residuals, _stacking_weight(greedy, shrunk), np.median(tuned, axis=0), leading)


def refit(trial: Trial, bases: Bases, design: Array, y: Array) -> Estimate:
    """The trial's mixture on all runs."""
    tables = tabulate(bases, design)
    estimates = []
    if trial.weight > 0:
        fold = trial.folds[0]
        # With many runs, the few held out would hardly change the terms.
        reuse = len(y) > MANY_RUNS and all(a is b for a, b in zip(bases, fold.bases))
        estimates.append(least_squares(tables, y, (fold.greedy if reuse else fit_greedy(tables, y)).terms))
    if trial.weight < 1 and trial.parameters is not None:
        parameters = trial.parameters
        if len(trial.folds[0].training) < 0.9 * shrinkage.MAX_TUNING_RUNS:
            parameters = shrinkage.tune(tables, y[:, : trial.leading], parameters)
        estimates.append(shrinkage.fit_shrinkage(tables, y, parameters))
    return estimates[0] if len(estimates) == 1 else blend(estimates[0], estimates[1], trial.weight)


def _worth_shrinking(runs: int, unexplained: float) -> bool:
    """Shrinkage costs runs³ and gains most on noise, so more runs need a larger error to call for it."""
    return runs <= shrinkage.MAX_RUNS and unexplained > 10 ** float(np.interp(runs, [200, 430], [-9, -2]))


def _residuals(done: Sequence[Fold], estimates: Sequence[Estimate], y: Array) -> Array:
    return np.vstack([y[f.held_out] - e.predict(f.tables.take(f.held_out)) for f, e in zip(done, estimates)])


def _stacking_weight(first: Array, second: Array) -> float:
    """The weight on `first` that gives the least error.

    A mixture must beat both by 2% to be worth its terms.
    """
    weight = float(
        np.clip(np.sum(second * (second - first)) / max(np.sum((second - first) ** 2), 1e-300), 0, 1)
    )
    errors = {
        w: np.sum((w * first + (1 - w) * second) ** 2) * handicap
        for w, handicap in ((weight, 1.02), (0.0, 1), (1.0, 1))
    }
    return min(errors, key=lambda w: errors[w])
