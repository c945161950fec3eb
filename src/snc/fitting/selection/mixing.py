"""Whether a weighted mean of the best expansion and the other models beats that expansion alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.fitting.selection.classes import LEVELS, point_classes
from snc.fitting.selection.cross_validation import CrossValidation, Trial
from snc.fitting.selection.expansions import BestExpansion
from snc.fitting.selection.folds import input_order
from snc.fitting.selection.stacking import crossed_weights, steady_weights
from snc.model.predictors.mixture import Mixture
from snc.model.uncertainty.bounds import with_stated

# A mean of two sharp fronts is a blurred one, which lacks variance. So a model of moving features must be
# this near the best of them. On a dam break, a worse one predicted no better, and spoilt the indices.
ALIKE = 1.15
REFUTED = 2.0  # times a model's error: noise cannot exceed that error, but both are rough estimates
FAR_OFF = 0.5  # of a point's variance
WORTHWHILE = 0.97  # of the expansion's error, whose statistics need no sampling


@dataclass(frozen=True)
class Mixed:
    """Fitted to all runs, with held-out `errors` (runs, probes), and overall `weights` by name.

    `held_out` predicts the held-out runs at any points. `fits` are the members by name, but for the
    expansion. The final fit is expected to err by the share `final` of what the folds' fits do. Of a small
    error, the share `misplaced` (points,) shows features that are a little out of place.
    """

    mixture: Mixture
    errors: Array
    held_out: Callable[[Array], Array]
    weights: dict[str, float]
    fits: dict[str, Any]
    misplaced: Array
    final: float

    def missing(self, error: Array, observed: Array) -> Array:
        """The part of the mean squared `error` (points,) that is variance which the mixture lacks.

        A model that is far off predicts a mean instead of a feature, and so lacks all that it misses.
        """
        nearness = np.maximum(FAR_OFF * observed - error, 0) / np.maximum(FAR_OFF * observed, 1e-300)
        return error * (1 - self.misplaced * nearness)


def best_mixture(
    cv: CrossValidation, leader: BestExpansion, trials: Sequence[Trial], correlation: Array | None
) -> Mixed | None:
    runs, others = cv.runs, _worth_mixing(cv, trials)
    if not others:
        return None
    classes = point_classes(cv, trials, input_order(runs, leader.estimate.bases), correlation)
    settled, at_probes = leader.settled, classes[cv.probes]
    members = np.array([cv.errors_of(leader.residuals), *(trial.errors for trial in others)])
    penalties = np.array([1, *(t.candidate.penalty for t in others)])
    averaging = np.array([1, *(t.estimator.averaging(runs, t.fits, cv.overall(t.errors)) for t in others)])
    choose = partial(steady_weights, penalties=penalties, averaging=averaging)
    weights, crossed = _weights(cv, members, settled, at_probes, choose)
    bounds = with_stated(runs.outputs.bounds, runs.outputs.stated)
    errors = cv.values - np.clip(cv.values - np.sum(crossed[..., at_probes] * members, axis=0), *bounds)

    new, old = (cv.unexplained(e[settled]) for e in (errors, members[0]))
    scatter = [cv.unexplained((w * e)[settled]) for w, e in zip(crossed[..., at_probes], members)]
    averaged = np.maximum(new - (1 - averaging) @ scatter, 0)
    overall = cv.shares @ averaged / max(cv.shares @ old, 1e-300)
    pointwise = np.minimum(averaged, 1).sum() / max(np.minimum(old, 1).sum(), 1e-300)
    if overall * pointwise >= WORTHWHILE**2 or not weights[1:].any():
        return None
    used = weights.any(axis=1)
    chosen = list(compress(others, used[1:]))
    named: dict[str, Any] = {trial.name: trial.estimator.fit(runs, trial.fits) for trial in chosen}
    first = [runs.predictor(leader.estimate)] * int(used[0])
    mixture = Mixture((*first, *named.values()), weights[used], classes)
    shares = weights[:, at_probes] @ cv.shares
    by_name = {name: shares[0] * weight for name, weight in leader.weights.items()}
    by_name |= {trial.name: share for trial, share in zip(others, shares[1:])}

    def held_out(points: Array) -> Array:
        total = crossed[0][:, classes[points]] * cv.expanded(leader.residuals, points)
        for trial, by_run in zip(others, crossed[1:]):
            if (counts := by_run.any(axis=0)[classes[points]]).any():
                predicted = np.nan_to_num(cv.predicted(trial.fits, points[counts]))
                total[:, counts] += by_run[:, classes[points[counts]]] * predicted
        return np.clip(total, *bounds)

    # A model that is far off, or sees noise, predicts a mean instead, and gains little from its last fit.
    # On a coarse grid, a narrow feature can pass for noise. An error well below that noise shows it was none.
    noise = cv.noise / max(cv.shares @ new, 1e-300)
    sharp = max(0, 1 - noise) if noise < REFUTED else 1
    misplaced = ([trial.estimator.misplaces for trial in others] @ weights[1:] * sharp)[classes]
    gain = sum(
        by_name[t.name] * (1 - t.estimator.last_error(runs, t.fits, named[t.name], cv.overall(t.errors)))
        for t in chosen
    )
    final = float(1 - gain * sharp * max(1 - cv.shares @ new / FAR_OFF, 0))
    return Mixed(mixture, errors, held_out, by_name, named, misplaced, final)


def _weights(
    cv: CrossValidation, members: Array, settled: Array, classes: Array, choose: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """(members, classes) from the `members`' errors (members, runs, probes). And (members, runs, classes),
    with which each held-out run is scored."""
    weights = np.zeros((len(members), len(LEVELS) + 1))
    weights[0] = 1
    crossed = np.repeat(weights[:, None], members.shape[1], axis=1)
    by_size = np.sqrt(cv.shares) / cv.std  # the variance cancels, so a floor on this favours no faint point
    for k in np.unique(classes):
        # The strongest class counts as the aggregated indices do, and in the others every point alike.
        scale = 1 / cv.std if k else by_size + 1e-6 * by_size.max()
        errors = (members[:, settled] * scale)[..., classes == k]
        weights[:, k] = choose(errors)
        crossed[..., k] = weights[:, k, None]
        crossed[:, settled, k] = crossed_weights(errors, choose)
    return weights, crossed


def _worth_mixing(cv: CrossValidation, trials: Sequence[Trial]) -> list[Trial]:
    moving = {trial.name: cv.overall(trial.errors) for trial in trials if trial.estimator.misplaces}
    limit = ALIKE * min(moving.values(), default=0)
    return [trial for trial in trials if trial.residuals is None and moving.get(trial.name, 0) <= limit]
