"""The adaptive method: compress the runs, hold the contest, and make its winner a surrogate."""

from dataclasses import replace

import numpy as np

from snc.ensemble.checked import Ensemble
from snc.estimators.assembly import assemble, pointwise_error
from snc.estimators.candidates import CANDIDATES
from snc.estimators.compression import compress
from snc.estimators.contest import Outcome, contest
from snc.estimators.estimate import constant
from snc.estimators.folds import canonical_order
from snc.estimators.interface import MAX_DEGREE, Runs
from snc.expansion.functions import candidate_bases, unplaced
from snc.model.surrogate import Surrogate, Uncertainty


def fit_adaptive(ensemble: Ensemble, networks: bool | str, seed: int) -> Surrogate:
    rng = np.random.default_rng(seed)
    compressed = compress(ensemble, rng)
    order = canonical_order(ensemble.design, compressed.scores)
    bases = [candidate_bases(law, MAX_DEGREE) for law in ensemble.laws]
    runs = Runs(bases, ensemble.design[order], compressed.scores[order], networks)
    found = Outcome(constant(bases), runs.scores, np.ones(len(order), bool))
    if runs.scores.size:
        found = contest(runs, CANDIDATES)
    settings = {"seed": seed, "networks": str(networks)}
    between = rng if networks else None
    surrogate = assemble(ensemble, compressed, found.estimate, found.residuals, settings, between)
    unexplained = surrogate.unexplained
    if not found.settled.all():
        unexplained = pointwise_error(found.residuals[found.settled], compressed)
    return replace(surrogate, unexplained=unexplained, uncertainty=_uncertainty(found, runs))


def _uncertainty(found: Outcome, runs: Runs) -> Uncertainty:
    estimate, residuals = found.estimate, found.residuals[found.settled]
    squares = np.sum(residuals**2, axis=1)
    scatter = float(squares.std() / max(squares.mean(), 1e-300) / np.sqrt(len(squares)))
    used = residuals[:, estimate.coefficients[1:].any(axis=0)]
    by_term = (estimate.variance[1:], estimate.truncation[1:], estimate.optimism[1:])
    jumps = unplaced(estimate.bases, runs.design, runs.design[:0])[1]
    return Uncertainty(*by_term, used.T @ used / len(used), scatter, jumps)
