"""The adaptive method: compress the runs, hold the contest, and make its winner a surrogate."""

from dataclasses import replace
from functools import cache

import numpy as np

from snc.arrays import Array
from snc.ensemble.cells import point_weights
from snc.ensemble.checked import Ensemble
from snc.ensemble.replicates import families_of
from snc.estimators.assembly import assemble, pointwise_error
from snc.estimators.candidates import CANDIDATES
from snc.estimators.compression import Compressed, compress
from snc.estimators.contest.families import Leader, best_expansion
from snc.estimators.contest.mixing import Mixed, best_mixture
from snc.estimators.contest.trials import Referee
from snc.estimators.estimate import constant
from snc.estimators.folds import canonical_order
from snc.estimators.interface import MAX_DEGREE, Runs
from snc.estimators.linked import link_for
from snc.estimators.projection import Span, project
from snc.expansion.functions import candidate_bases, unplaced
from snc.model.surrogate import Surrogate, Uncertainty
from snc.predictors.anchors import MAX_ANCHORS, anchors_at
from snc.predictors.bounded import Clipped, Link


def fit_adaptive(ensemble: Ensemble, networks: bool | str, seed: int) -> Surrogate:
    rng, settings = np.random.default_rng(seed), {"seed": seed, "networks": str(networks)}
    runs = _runs(ensemble, compress(ensemble, rng), networks, seed)
    outputs, between = runs.outputs, rng if networks else None
    if not runs.scores.size:
        surrogate = assemble(
            ensemble, constant(runs.bases).expansion(outputs), outputs.remainder, len(runs.design), settings
        )
        return replace(
            surrogate,
            uncertainty=Uncertainty(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros((0, 0)), 0.0, 0.0),
        )

    anchors = anchors_at(outputs.points[:MAX_ANCHORS], outputs.modes, runs.scores.var(axis=0), outputs.std)
    referee = Referee(runs, anchors, point_weights(ensemble.field))
    trials = referee.try_all(CANDIDATES)
    leader = best_expansion(runs, trials)
    mixed = best_mixture(referee, leader, trials)

    predictor = remainder = None
    if mixed:
        predictor = Clipped(mixed.mixture, outputs.bounds)
        share = float(referee.shares @ referee.unexplained(mixed.errors))
        bases, span = (
            leader.estimate.bases,
            Span(outputs.mean, outputs.std, outputs.modes, runs.scores.std(axis=0)),
        )
        # An order of the inputs that does not depend on how they were listed or scaled.
        order = np.argsort(np.argsort([runs.rows @ basis(x)[1] for basis, x in zip(bases, runs.design.T)]))
        expansion, remainder = project(predictor, bases, ensemble.correlation, order, span, anchors, share)
        error, unexplained = anchors.carry(np.mean(mixed.errors**2, axis=0)), anchors.carry(mixed.missing)
        uncertainty = _sampled_uncertainty(mixed, leader, runs, len(expansion.weights))
    else:
        expansion, uncertainty = leader.estimate.expansion(outputs), _uncertainty(leader, runs)
        error = unexplained = pointwise_error(leader.residuals, outputs)
        if not leader.settled.all():
            unexplained = pointwise_error(leader.residuals[leader.settled], outputs)

    weights = (mixed or leader).weights
    table = tuple(
        (
            t.estimator.name,
            float(weights.get(t.estimator.name, 0)),
            float(referee.shares @ referee.unexplained(t.errors)),
        )
        for t in trials
    )
    surrogate = assemble(ensemble, expansion, error, len(referee.values), settings, between, referee.noise)
    return replace(
        surrogate,
        unexplained=unexplained,
        uncertainty=replace(uncertainty, unassigned=1.0),
        record=replace(surrogate.record, estimators=table),
        bounds=outputs.bounds,
        predictor=predictor,
        remainder=remainder,
    )


def _runs(ensemble: Ensemble, compressed: Compressed, networks: bool | str, seed: int) -> Runs:
    order = canonical_order(ensemble.design, compressed.scores)
    outputs = compressed.take(order)

    @cache
    def recompress() -> tuple[Link, Compressed]:
        link = link_for(outputs)
        return link, compress(ensemble, np.random.default_rng(seed), link).take(order)

    bases = [candidate_bases(law, MAX_DEGREE) for law in ensemble.laws]
    return Runs(
        bases,
        ensemble.design[order],
        outputs,
        ensemble.field,
        networks,
        seed,
        np.arange(len(order)),
        recompress,
    )


def _uncertainty(leader: Leader, runs: Runs) -> Uncertainty:
    estimate, residuals = leader.estimate, leader.residuals[leader.settled]
    used = residuals[:, estimate.coefficients[1:].any(axis=0)]
    by_term = (estimate.variance[1:], estimate.truncation[1:], estimate.optimism[1:])
    jumps = unplaced(estimate.bases, runs.design, runs.design[:0])[1]
    return Uncertainty(*by_term, used.T @ used / len(used), _scatter(residuals), jumps)


def _sampled_uncertainty(mixed: Mixed, leader: Leader, runs: Runs, terms: int) -> Uncertainty:
    errors = mixed.errors[leader.settled]
    misplacement = max(1.0, float(np.mean(errors**2, axis=0).sum() / max(mixed.missing.sum(), 1e-300)))
    own = replace(_uncertainty(leader, runs), error_scatter=_scatter(errors), misplacement=misplacement)
    return own.sampled(terms, int(families_of(runs.design, runs.laws).max()) + 1)


def _scatter(errors: Array) -> float:
    squares = np.sum(errors**2, axis=1)
    return float(squares.std() / max(squares.mean(), 1e-300) / np.sqrt(len(squares)))
