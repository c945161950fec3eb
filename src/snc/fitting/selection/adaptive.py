"""The adaptive method: compress the runs, compare the candidates, and make the best a surrogate."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from snc.base.arrays import Array
from snc.base.design.laws import Continuous
from snc.base.ensemble.checked import Ensemble
from snc.base.field.cells import point_weights
from snc.base.findings import finding
from snc.fitting.estimators.assembly import assemble
from snc.fitting.estimators.compression import Compressed, compress
from snc.fitting.estimators.estimate import constant
from snc.fitting.estimators.interface import MAX_DEGREE, TrainingSet
from snc.fitting.estimators.linked import link_for
from snc.fitting.estimators.projection import Target, project
from snc.fitting.selection import pointwise_errors
from snc.fitting.selection.bounds import NEAR_ONE, credible_bounds, firm_bounds, margin
from snc.fitting.selection.cross_validation import CrossValidation
from snc.fitting.selection.design_doubts import design_doubts
from snc.fitting.selection.diagnostics import example_runs, examples, held_out, smaller_fits
from snc.fitting.selection.expansions import BestExpansion, best_expansion
from snc.fitting.selection.folds import canonical_order, input_order
from snc.fitting.selection.gates import CANDIDATES
from snc.fitting.selection.mixing import Mixed, best_mixture
from snc.fitting.selection.pointwise_errors import PointwiseErrors
from snc.model.expansion.expansion import Expansion
from snc.model.expansion.functions import candidate_bases, unplaced
from snc.model.predictors.bounded import Clipped, Link
from snc.model.predictors.interface import Predictor, in_turns
from snc.model.predictors.remainder import Remainder
from snc.model.surrogate import Stated, Surrogate, Uncertainty
from snc.model.uncertainty.bounds import given_way, with_stated
from snc.model.uncertainty.levels import with_levels
from snc.model.uncertainty.noise import advice
from snc.model.uncertainty.tails import tail_findings

NOTABLE = 0.95  # of the folds' error: a last fit that is taken to err less than this gets a note
TELLING = 0.1  # the weight from which a member of a mixture has its say in the notes


class _Winner(NamedTuple):
    """`pointwise` are its held-out errors at every point, and `examples` (2, points) its `example_runs`.

    The rest is as in `Surrogate`.
    """

    expansion: Expansion
    pointwise: PointwiseErrors
    examples: Array
    unexplained: Array
    uncertainty: Uncertainty
    predictor: Predictor | None = None
    remainder: Remainder | None = None


def fit_adaptive(ensemble: Ensemble, networks: bool | str, seed: int, stated: Stated) -> Surrogate:
    rng, settings = np.random.default_rng(seed), {"seed": seed, "networks": str(networks)}
    runs = runs_of(ensemble, replace(compress(ensemble), stated=stated), networks, seed)
    outputs = runs.outputs
    if not runs.scores.size:  # a constant output
        expansion = constant(runs.bases).expansion(outputs)
        surrogate = assemble(ensemble, expansion, outputs.remainder, len(runs.design), settings)
        return replace(surrogate, uncertainty=Uncertainty(0.0, 0.0))

    cv, cells = CrossValidation(runs), point_weights(ensemble.field)
    trials = cv.try_all(CANDIDATES)
    leader = best_expansion(runs, trials)
    mixed = best_mixture(cv, leader, trials, ensemble.correlation)

    errors = mixed.errors if mixed else cv.errors_of(leader.residuals)
    bounds = credible_bounds(cv, mixed.mixture if mixed else runs.predictor(leader.estimate), errors)
    bounds, final = with_stated(bounds, stated), mixed.final if mixed else 1.0
    won = _from_mixture(ensemble, mixed, leader, cv, bounds) if mixed else _from_expansion(leader, cv)
    held, whole = held_out(ensemble, cv, errors, won.pointwise, final), max(cells @ outputs.std**2, 1e-300)
    weights, between = (mixed or leader).weights, rng if networks else None
    # The comparison saw the probes alone. What is reported is on the scale of the winner's error everywhere.
    scale = float(cells @ won.pointwise.mean_square / max(whole * cv.overall(errors), 1e-300))
    scale = scale if len(cv.probes) < np.count_nonzero(outputs.std) else 1.0
    table = tuple((t.name, float(weights.get(t.name, 0)), scale * cv.overall(t.errors)) for t in trials)
    shown = examples(ensemble, cv, errors, won.examples)
    smaller = () if mixed else smaller_fits(cv, leader, trials, scale)
    replicated = float(cells @ (held.noise.variance * outputs.std**2) / whole) if held.noise else 0.0
    error, noise = final**2 * won.pointwise.mean_square, max(cv.noise, replicated)
    surrogate = assemble(ensemble, won.expansion, error, len(cv.values), settings, between, noise)
    bounds = with_stated(firm_bounds(outputs, bounds, error), stated)
    capped = (
        stated[1] is None and bounds[0] >= 0 and np.isfinite(bounds[1]) and NEAR_ONE < outputs.extremes[1] < 1
    )
    record = surrogate.record.adding([finding("capped")] * bool(capped))
    record = record.adding(design_doubts(runs, leader.estimate, record.clusters, scale * cv.overall(errors)))
    for trial in trials:
        if mixed and trial.name in mixed.fits and weights[trial.name] >= TELLING:
            record = record.adding(trial.estimator.explains(runs, mixed.fits[trial.name]))
    if final < NOTABLE:
        record = record.adding([finding("last_fit", share=100 * scale * cv.overall(errors))])
    if held.noise and held.noise.variance.any():
        record = record.adding([advice(held.noise, replicated, scale * cv.overall(errors))])
    surrogate = replace(
        surrogate,
        unexplained=won.unexplained,
        uncertainty=won.uncertainty,
        record=replace(record, estimators=table, examples=shown, smaller=smaller),
        bounds=bounds,
        margin=margin(cv, errors, won.unexplained[cv.probes], with_stated(outputs.bounds, stated)),
        predictor=won.predictor,
        remainder=won.remainder,
        held_out=held,
        stated=stated,
    )
    # A mixture's expansion is that of its clipped values, so its bounds stay.
    unclipped = in_turns(mixed.mixture) if mixed else won.expansion
    surrogate = given_way(surrogate, unclipped, surrogate.laws, not mixed)
    values = outputs.values_at(len(cv.probes))
    surrogate = with_levels(surrogate, runs.design, values, outputs.extremes)
    tails = tail_findings(surrogate, runs.design, values, cv.shares)
    return replace(surrogate, record=surrogate.record.adding(tails))


def runs_of(ensemble: Ensemble, compressed: Compressed, networks: bool | str, seed: int) -> TrainingSet:
    order = canonical_order(ensemble.design, compressed.scores)
    design, outputs = ensemble.design[order], compressed.take(order)

    @cache
    def recompress() -> tuple[Link, Compressed]:
        link = link_for(outputs)
        return link, compress(ensemble, link).take(order)

    built = cache(candidate_bases)  # inputs often share a law
    bases = [
        (built if isinstance(law, Continuous) else candidate_bases)(law, MAX_DEGREE) for law in ensemble.laws
    ]
    return TrainingSet(
        bases,
        design,
        outputs,
        ensemble.field,
        networks,
        seed,
        np.arange(len(order)),
        recompress,
        ensemble.names,
    )


def _from_expansion(leader: BestExpansion, cv: CrossValidation) -> _Winner:
    runs, chosen = cv.runs, example_runs(cv, cv.errors_of(leader.residuals))
    shown = runs.outputs.mean + (cv.scores - leader.residuals)[chosen] @ runs.outputs.modes
    pointwise = pointwise_errors.of_residuals(leader.residuals, runs.outputs, leader.settled)
    expansion = leader.estimate.expansion(runs.outputs)
    uncertainty = _uncertainty(leader.residuals, leader, runs)
    return _Winner(expansion, pointwise, shown, pointwise.settled_mean_square, uncertainty)


def _from_mixture(
    ensemble: Ensemble, mixed: Mixed, leader: BestExpansion, cv: CrossValidation, bounds: tuple[float, float]
) -> _Winner:
    runs, bases, predictor = cv.runs, leader.estimate.bases, Clipped(mixed.mixture, bounds)
    outputs, order, settled = runs.outputs, input_order(runs, bases), leader.settled
    target = Target(runs.geometry, outputs.mean, outputs.std, cv.probes)
    expansion, remainder = project(
        predictor, bases, ensemble.correlation, order, target, cv.overall(mixed.errors)
    )

    rows = np.concatenate([held.outputs.rows for held in cv.held_out])
    chosen = example_runs(cv, mixed.errors)
    pointwise, shown = pointwise_errors.of_predictions(ensemble, rows, mixed.held_out, settled, chosen)
    missing = mixed.missing(pointwise.settled_mean_square, outputs.std**2)
    misplacement = max(1.0, float(pointwise.settled_mean_square.sum() / max(missing.sum(), 1e-300)))
    uncertainty = replace(_uncertainty(mixed.errors, leader, runs), misplacement=misplacement)
    return _Winner(expansion, pointwise, shown, missing, uncertainty, predictor, remainder)


def _uncertainty(errors: Array, leader: BestExpansion, runs: TrainingSet) -> Uncertainty:
    """`errors` has a row for each held-out run."""
    squares = np.sum(errors[leader.settled] ** 2, axis=1)
    scatter = float(squares.std() / max(squares.mean(), 1e-300) / np.sqrt(len(squares)))
    return Uncertainty(scatter, unplaced(leader.estimate.bases, runs.design, runs.design[:0])[1])
