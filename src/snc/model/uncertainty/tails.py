"""Whether the variance lies beyond the runs, where no held-out run can have checked the model."""

from dataclasses import replace

import numpy as np

from snc.base.arrays import Array
from snc.base.design.dependence import correlated
from snc.base.design.sampling import from_scores, normal_points
from snc.base.findings import Finding, finding
from snc.model.expansion.products import ProductBasis
from snc.model.surrogate import Surrogate

# A run's squared distance from the mean, over the usual one. At a single point, 128 normal runs reach 8.
OUTSTANDING = 12.0
# Of the variance. A normal output keeps 5% beyond 128 runs, exp(a) a third, and exp(2a + b) nearly all.
BEYOND = 0.25
EXACT, SAMPLES, POINTS = 1e-10, 2**13, 64
FORESEEN = 1e-4  # of a run's squared distance: the model without it came within a hundredth of the way
SLIGHT = 1e-4  # of the variance: terms that hold no more change a share by 0.02 at most


def tail_findings(fit: Surrogate, design: Array, values: Array, shares: Array) -> list[Finding]:
    """The `design` and `values` (runs, probes) are the runs', and `shares` the probes' of the variance."""
    assert fit.held_out is not None
    points = fit.held_out.points
    weights = shares / fit.record.observed[points]
    if not fit.predictor and np.mean(fit.held_out.errors**2 @ shares) < EXACT:
        return []  # an exact expansion has exact moments
    if any(note.code == "missing_code" for note in fit.record.findings):
        return []  # that is the likelier cause, and has its own warning
    distances = (values - values.mean(axis=0)) ** 2 @ weights
    if distances.max() < OUTSTANDING * distances.mean():
        return []
    some = np.argsort(-shares)[: 8 * POINTS : 1 + min(len(shares), 8 * POINTS) // (POINTS + 1)]
    sample = from_scores(fit.laws, correlated(normal_points(len(fit.laws), SAMPLES, 5), fit.correlation))
    centre = values[:, some].mean(axis=0)
    predicted = _without_slight_terms(fit, points[some], weights[some]).predict(sample, points[some])
    runs, sampled = ((u - centre) ** 2 @ weights[some] for u in (values[:, some], predicted))
    share = sampled[sampled > runs.max()].sum() / max(sampled.sum(), 1e-300)
    # A model that stays within the runs shows nothing beyond them. Unless it foresaw the farthest run from
    # the others, that run then speaks for the tail.
    missed = (
        fit.held_out.errors[(fit.held_out.design == design[distances.argmax()]).all(axis=1)] ** 2 @ shares
    )
    if not len(missed) or missed.max() > FORESEEN * distances.max():
        share = max(share, runs.max() / runs.sum())
    if share < max(BEYOND, OUTSTANDING / len(runs)):
        return []
    return [finding("tail", share=share, one_sign=bool(values.min() > 0 or values.max() < 0))]


def _without_slight_terms(fit: Surrogate, points: Array, weights: Array) -> Surrogate:
    """Shrinkage keeps thousands of terms, and sampling them all would take a third as long as the fit."""
    expansion = fit.expansion
    if fit.predictor or fit.correlation is not None or not isinstance(expansion.basis, ProductBasis):
        return fit
    energy = (expansion.weights @ expansion.modes[:, points]) ** 2 @ weights
    order = np.argsort(energy)
    kept = order[np.cumsum(energy[order]) >= SLIGHT * energy.sum()]
    basis = replace(expansion.basis, terms=expansion.basis.terms[kept])
    return replace(fit, expansion=replace(expansion, basis=basis, weights=expansion.weights[kept]))
