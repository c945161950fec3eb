"""Whether other laws reach where no run has been. Each function returns a warning, or none."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from snc.base.arrays import Array
from snc.base.design.dependence import correlated
from snc.base.design.laws import Discrete, Law, labels_of, quadrature
from snc.base.design.sampling import from_scores, normal_points
from snc.base.ensemble.inputs import outside
from snc.base.findings import Finding, finding

NOTABLE = 0.005  # a probability beyond the runs of one input
THIN = 0.6  # the runs hardly vary along a sum of their normal scores that has less than this variance
FAR = 3.0  # in standard deviations of the runs along such a sum
OFTEN = 0.05  # the probability, under the new laws, of lying that far out, above which there is a warning


def beyond_the_range(name: str, law: Law, fitted: Law, runs: int, seen: Array | None) -> list[Finding]:
    """Without the values `seen` in the runs, their range is taken from their law and their number."""
    if labels_of(law):
        return []
    seen = fitted.from_score(ndtri(np.array([1, runs]) / (runs + 1))) if seen is None else seen
    (x, w), low, high = quadrature(law), seen.min(), seen.max()
    usual, margin = 1 - np.ptp(ndtr(fitted.to_score(np.array([low, high])))), 0.05 * (high - low)
    if w @ ((x < low - margin) | (x > high + margin)) > NOTABLE + usual or w @ outside(x, fitted) > NOTABLE:
        return [finding("beyond_range", share=w @ ((x < low) | (x > high)), name=name, low=low, high=high)]
    if isinstance(fitted, Discrete) and len(fitted.values) <= 20 and not np.isin(x, fitted.values).all():
        return [finding("between_values", name=name)]
    return []


def beyond_the_ties(
    names: Sequence[str], laws: Sequence[Law], matrix: Array | None, fitted: Sequence[Law], seen: Array | None
) -> list[Finding]:
    """Runs with the correlation `seen` hardly vary along some sums of their scores. The new laws may."""
    if seen is None:
        return []
    scores = correlated(normal_points(len(names), 2048, 0), matrix)
    values = from_scores(laws, scores)
    for i, (law, old) in enumerate(zip(laws, fitted)):
        if law is not old and not labels_of(old):
            scores[:, i] = np.clip(old.to_score(values[:, i]), -8, 8)
    variances, directions = np.linalg.eigh(seen)
    far = np.mean(abs(scores @ directions) > FAR * np.sqrt(variances), axis=0) * (variances < THIN)
    if far.max() <= OFTEN:
        return []
    weights = abs(directions[:, far.argmax()])
    return [
        finding("beyond_ties", names=[n for n, weight in zip(names, weights) if weight > 0.3 * weights.max()])
    ]
