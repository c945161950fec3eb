"""For the report: examples of held-out runs, and what fewer runs would have given."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from snc.base.arrays import Array
from snc.base.ensemble.checked import Ensemble
from snc.base.ensemble.replicates import clusters_of, settings_of
from snc.fitting.estimators.estimate import Estimate
from snc.fitting.selection.cross_validation import CrossValidation, Trial
from snc.fitting.selection.expansions import BestExpansion
from snc.fitting.selection.pointwise_errors import PointwiseErrors
from snc.model.examples import Examples, Smaller
from snc.model.expansion.functions import is_learned
from snc.model.held_out import KEPT, HeldOut
from snc.model.uncertainty.noise import noise_at_every_point, replicated

SHOWN = 6
CHEAP_RUNS, SETTLED = 1024, 1e-4  # with more runs, or less unexplained, no smaller fit is made


def example_runs(cv: CrossValidation, errors: Array) -> Array:
    """Of the held-out runs with these `errors` (runs, probes), a typical one and the worst."""
    order = np.argsort((errors / cv.std) ** 2 @ cv.shares)
    return order[[len(order) // 2, -1]]


def examples(ensemble: Ensemble, cv: CrossValidation, errors: Array, everywhere: Array) -> Examples:
    """`errors` (held-out runs, probes) are the winner's, and `everywhere` (2, points) its `example_runs`."""
    points = cv.probes
    values = cv.runs.outputs.values_at(len(points))[:: 1 + len(cv.runs.design) // 1024]
    chosen, design = example_runs(cv, errors), np.vstack([held.design for held in cv.held_out])
    band = np.quantile(np.sort(values.T), [0.05, 0.5, 0.95], axis=1)  # sorting is quicker than its selection
    some = values[:: -(-len(values) // SHOWN)]
    predicted = np.clip(cv.values[chosen] - errors[chosen], *cv.runs.outputs.bounds)
    shown = Examples(points, band, some.copy(), cv.values[chosen], predicted, design[chosen])
    if len(points) == np.count_nonzero(ensemble.std):
        return shown
    rows = ensemble.outputs.rows[np.concatenate([held.outputs.rows for held in cv.held_out])[chosen]]
    # Single precision serves a picture, unless the values lie beyond its range.
    size, varies = np.abs(cv.runs.outputs.extremes).max(), ensemble.std > 0
    whole = np.empty((2, 2, len(varies)), np.float32 if 1e-25 < size < 1e35 else float)
    for k, row in enumerate(rows):
        simulated = np.where(varies, ensemble.outputs.data[row].values.ravel(), ensemble.mean)
        whole[0, k] = simulated
        whole[1, k] = (np.clip(everywhere[k], *cv.runs.outputs.bounds) - simulated) * varies
    return replace(shown, whole=whole)


def held_out(
    ensemble: Ensemble, cv: CrossValidation, errors: Array, pointwise: PointwiseErrors, final: float
) -> HeldOut:
    runs, some = cv.runs, slice(None, None, 1 + (len(errors) - 1) // KEPT)
    rows, errors = np.concatenate([held.rows for held in cv.held_out]), errors / cv.std
    values = runs.outputs.values_at(len(cv.std)) / cv.std
    if noise := replicated(settings_of(runs.design), values, rows, errors, cv.shares):
        noise = replace(noise, variance=noise_at_every_point(ensemble))
    clusters = clusters_of(runs.design, runs.laws)[rows[some]]
    design, errors = runs.design[rows[some]], errors[some].astype(np.float32)
    return HeldOut(
        cv.probes,
        cv.shares,
        design,
        errors,
        clusters,
        pointwise.concentration,
        final,
        noise,
        pointwise.farthest,
    )


def smaller_fits(
    cv: CrossValidation, leader: BestExpansion, trials: Sequence[Trial], scale: float
) -> tuple[Smaller, ...]:
    """The leader's main estimator on a quarter and on half of the runs, scored on the rest. `scale` takes
    an error from the probes to the whole field."""
    runs, trial = cv.runs, max(trials, key=lambda trial: leader.weights.get(trial.name, 0))
    costly = len(runs.design) > CHEAP_RUNS or any(map(is_learned, leader.estimate.bases))
    if costly or cv.overall(trial.errors) < SETTLED:
        return ()
    fits, points, clusters = [], cv.probes, clusters_of(runs.design, runs.laws)
    modes = runs.outputs.modes[:, points] / cv.std * np.sqrt(cv.shares)
    for inside in (clusters % 4 == 0, clusters % 2 == 0):
        if len(np.unique(clusters[inside])) < 8:
            continue
        subset, rest = runs.take(np.flatnonzero(inside)), runs.take(np.flatnonzero(~inside))
        fit = trial.estimator.fit(subset, ())
        assert isinstance(fit, Estimate)
        error = scale * cv.overall(
            rest.outputs.values_at(len(points)) - runs.predictor(fit)(rest.design, points)
        )
        energy = np.sum((fit.coefficients[1:] @ modes) ** 2, axis=1)
        fits.append(Smaller(len(subset.design), error, energy @ (fit.terms[1:] > 0) / (energy.sum() + error)))
    return tuple(fits)
