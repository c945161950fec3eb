"""The adaptive method where some inputs are whole fields: its folds, its weighted mean, and its expansion."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress as chosen_by
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.base.design.laws import Law
from snc.base.design.sampling import sobol_design
from snc.base.ensemble.checked import Ensemble
from snc.base.ensemble.replicates import clusters_of
from snc.base.field.cells import point_weights
from snc.base.field.realisations import fields_among
from snc.base.findings import finding
from snc.fitting.estimators.assembly import assemble
from snc.fitting.estimators.compression import compress
from snc.fitting.estimators.field_inputs.views import encoder_for
from snc.fitting.estimators.projection import Target, project
from snc.fitting.selection import pointwise_errors
from snc.fitting.selection.adaptive import NOTABLE, fit_adaptive, runs_of
from snc.fitting.selection.bounds import credible_bounds, firm_bounds, margin
from snc.fitting.selection.cross_validation import CrossValidation, Trial
from snc.fitting.selection.diagnostics import example_runs, examples, held_out
from snc.fitting.selection.folds import Splits
from snc.fitting.selection.gates import FIELD_CANDIDATES
from snc.fitting.selection.stacking import crossed_weights, steady_weights
from snc.model.expansion.functions import OfRealisations
from snc.model.predictors.bounded import Clipped
from snc.model.predictors.field_inputs.over_fields import OverFields
from snc.model.predictors.interface import Predictor, in_turns
from snc.model.surrogate import Stated, Surrogate, Uncertainty
from snc.model.uncertainty.bounds import given_way, with_stated
from snc.model.uncertainty.field_inputs import FOLDS
from snc.model.uncertainty.levels import with_levels
from snc.model.uncertainty.tails import tail_findings

FUNCTIONS = 96  # of all the fields, in the expansion: a cap for time. What they miss joins the remainder.
SETTINGS = 4  # of the other inputs, at which a field's functions are found
LEAST_LEFT = 0.5  # of the folds' squared error, by the last fit: the scatter is measured on other inputs
NEGLIGIBLE = 1e-8  # of the variance, for such a function


def fit_with_fields(ensemble: Ensemble, networks: bool | str, seed: int, stated: Stated) -> Surrogate:
    if not ensemble.std.any():
        return fit_adaptive(ensemble, networks, seed, stated)
    runs = runs_of(ensemble, replace(compress(ensemble), stated=stated), networks, seed)
    runs = replace(runs, encoder=encoder_for(runs.laws, runs.design))
    cv, outputs = CrossValidation(runs, _folds(runs.design, runs.laws)), runs.outputs
    trials = cv.try_all(FIELD_CANDIDATES)
    weights, crossed = _weights(cv, trials)
    model, usual = _weighted_mean(cv, trials, weights), with_stated(outputs.bounds, stated)

    def held_out_values(points: Array) -> Array:
        each = (w[:, None] * cv.predicted(t.fits, points) for w, t in zip(crossed, trials) if w.any())
        return np.clip(np.nan_to_num(sum(each)), *usual)

    errors = cv.values - held_out_values(cv.probes)
    bounds, share = with_stated(credible_bounds(cv, model, errors), stated), cv.overall(errors)
    predictor, bases = Clipped(model, bounds), list(runs.even_bases)
    for i in fields_among(runs.laws):
        bases[i] = _functions_of(i, in_turns(predictor), cv)
    target, order = (
        Target(runs.geometry, outputs.mean, outputs.std, cv.probes),
        np.argsort(np.argsort(runs.names)),
    )
    expansion, remainder = project(predictor, tuple(bases), ensemble.correlation, order, target, share)

    rows, every = np.concatenate([held.outputs.rows for held in cv.held_out]), np.ones(len(errors), bool)
    pointwise, shown = pointwise_errors.of_predictions(
        ensemble, rows, held_out_values, every, example_runs(cv, errors)
    )
    error, cells, squares = pointwise.mean_square, point_weights(ensemble.field), np.sum(errors**2, axis=1)
    scale = float(cells @ error / max(cells @ outputs.std**2 * share, 1e-300))
    table = tuple((t.name, float(w), scale * cv.overall(t.errors)) for t, w in zip(trials, weights))
    rng, settings = (
        np.random.default_rng(seed) if networks else None,
        {"seed": seed, "networks": str(networks)},
    )
    final = _final(cv, trials, weights, share)
    surrogate = assemble(ensemble, expansion, final**2 * error, len(errors), settings, rng, 0.0)
    record = surrogate.record.adding([finding("last_fit", share=100 * scale * share)] * (final < NOTABLE))
    surrogate = replace(
        surrogate,
        uncertainty=Uncertainty(
            float(squares.std() / max(squares.mean(), 1e-300) / len(squares) ** 0.5), 0.0
        ),
        unexplained=error,
        record=replace(record, estimators=table, examples=examples(ensemble, cv, errors, shown)),
        bounds=with_stated(firm_bounds(outputs, bounds, error), stated),
        margin=margin(cv, errors, error[cv.probes], usual),
        predictor=predictor,
        remainder=remainder,
        held_out=held_out(ensemble, cv, errors, pointwise, final),
        stated=stated,
    )
    values = outputs.values_at(len(cv.probes))
    surrogate = given_way(surrogate, in_turns(model), runs.laws, False)
    surrogate = with_levels(surrogate, runs.design, values, outputs.extremes)
    tails = tail_findings(surrogate, runs.design, values, cv.shares)
    return replace(surrogate, record=surrogate.record.adding(tails))


def _folds(design: Array, laws: Sequence[Law]) -> Splits:
    """Every run is held out, since the statistics need a model that has not seen its field."""
    fold = clusters_of(design, laws) % FOLDS
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in np.unique(fold)]


def _weights(cv: CrossValidation, trials: Sequence[Trial]) -> tuple[Array, Array]:
    """(trials,), and (trials, held-out runs) as chosen on the other half of those runs."""
    members = np.array([trial.errors for trial in trials]) * np.sqrt(cv.shares) / cv.std
    choose = partial(steady_weights, penalties=np.array([trial.candidate.penalty for trial in trials]))
    return choose(members), crossed_weights(members, choose)


def _weighted_mean(cv: CrossValidation, trials: Sequence[Trial], weights: Array) -> OverFields:
    runs, chosen = cv.runs, list(chosen_by(trials, weights))
    assert runs.encoder is not None
    last: list[Any] = [trial.estimator.fit(runs, trial.fits) for trial in chosen]
    members, *folds = (
        tuple(fit.members[0] for fit in fits) for fits in (last, *zip(*(t.fits for t in chosen)))
    )
    fold_of = {i: np.full(len(law.samples), -1) for i, law in fields_among(runs.laws).items()}
    for k, held in enumerate(cv.held_out):
        for i, own in fold_of.items():
            own[held.design[:, i].astype(int)] = k
    return OverFields(runs.encoder, members, weights[weights > 0], tuple(folds), tuple(fold_of.values()))


def _final(cv: CrossValidation, trials: Sequence[Trial], weights: Array, unexplained: float) -> float:
    """The size of the last fit's error over the folds'. A mean of the folds' fits is rid of their scatter."""
    scatter = 0.0
    for trial, weight in chosen_by(zip(trials, weights), weights):
        own = cv.overall(trial.errors)
        scatter += weight**2 * own * (1 - trial.estimator.averaging(cv.runs, trial.fits, own))
    return float(np.sqrt(max(1 - scatter / max(unexplained, 1e-300), LEAST_LEFT)))


def _functions_of(i: int, model: Predictor, cv: CrossValidation) -> OfRealisations:
    """Orthonormal functions of the field that is input i: the principal components of what it does to the
    `model`, at a few settings of the other inputs and some of the probes for each."""
    laws = cv.runs.laws
    law, changes = fields_among(laws)[i], []
    for k, setting in enumerate(sobol_design(laws, SETTINGS, 0)):
        design = np.tile(setting, (len(law.values), 1))
        design[:, i] = law.values
        some = slice(k, None, SETTINGS) if len(cv.probes) > 128 else slice(None)
        # The floor keeps points where the runs all but agree from deciding the functions.
        changes.append(model(design, cv.probes[some]) / (cv.std[some] + 0.1 * np.sqrt(np.mean(cv.std**2))))
    values = np.hstack(changes)
    # The numbers themselves come last, so that a field without any effect still has a function.
    values = np.column_stack([values, 1e-3 * (values.std() or 1) * law.values / len(law.values)])
    left, strengths, _ = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)
    count = min(
        np.sum(strengths**2 > NEGLIGIBLE * np.sum(strengths**2)), FUNCTIONS // len(fields_among(laws)) + 1
    )
    return OfRealisations(law, np.vstack([np.ones(len(left)), left[:, :count].T * np.sqrt(len(left))]))
