"""An estimator on fewer inputs. With few runs, a flexible model wastes much on inputs that do nothing.

Each model screens for itself, by the total indices of an expansion of its own training runs.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from snc.base.findings import Finding, finding
from snc.fitting.estimators.chaos.pairing import pilot
from snc.fitting.estimators.chaos.shrinkage import plain_fit
from snc.fitting.estimators.interface import Estimator, Fit, TrainingSet

# Inputs are idle if their total variances sum to less than this share of the pilot fit's error. On 100 runs
# of a water network, three inputs that cannot matter got up to 0.03 of it.
NEGLIGIBLE = 0.05


def screened(estimator: Estimator) -> Estimator:
    """The `estimator` must heed `TrainingSet.idle`."""

    def on_folds(work: Callable[[Sequence[TrainingSet]], Sequence[Fit]] | None) -> Any:
        return work and (lambda folds: work([_screened(runs) for runs in folds]))

    return replace(
        estimator,
        name=f"{estimator.name} on fewer inputs",
        fit=lambda runs, earlier: estimator.fit(_screened(runs), earlier),
        applies=lambda runs: estimator.applies(runs) and bool(idle_inputs(runs)),
        fit_folds=on_folds(estimator.fit_folds),
        low_fidelity=None,
        explains=_left_out,
    )


def idle_inputs(runs: TrainingSet) -> tuple[int, ...]:
    """The inputs to leave out. If all of them look idle, none is left out."""
    estimate = plain_fit(runs)
    totals = np.sum(estimate.coefficients**2, axis=1) @ (estimate.terms > 0)
    order = np.argsort(totals)
    faint = order[np.cumsum(totals[order]) < NEGLIGIBLE * pilot(runs).error]
    return () if len(faint) == len(totals) else tuple(sorted(faint.tolist()))


def _screened(runs: TrainingSet) -> TrainingSet:
    return replace(runs, idle=idle_inputs)


def _left_out(runs: TrainingSet, fit: Fit) -> list[Finding]:
    names = [runs.names[i] for i in idle_inputs(runs)]
    return [finding("screened", names=names)] * bool(names)
