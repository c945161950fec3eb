"""A check of the statistics against fresh predictions, made as a user would make them.

At some points, the mean, the variance and the largest total indices are estimated by plain Monte Carlo. What
lies beyond that estimate's own scatter is summed over the points, as a share of their variance.
"""

import numpy as np

from snc.base.arrays import Array
from snc.base.design.dependence import correlated
from snc.base.design.sampling import from_scores, normal_points
from snc.base.findings import Finding, finding
from snc.model.surrogate import Surrogate
from snc.questions.statistics.sums import pointwise

POINTS = 32  # of the largest variance, and as many at random
INPUTS = 3
SAMPLES = (512, 16384)  # the second only if the first disagrees: a heavy tail needs that many
SCATTER = 3.0  # standard errors
# Less than the limits allow for anyway. On the benchmarks, sound statistics come to under a fifth of it.
TOLERATED = 0.05


def verified(surrogate: Surrogate) -> list[Finding]:
    """A warning, or nothing. Indices are compared only where sampling went into them."""
    expansion, record = surrogate.expansion, surrogate.record
    explained = pointwise(np.ones((1, len(expansion.weights))), expansion.weights, expansion.modes)[0]
    explained += surrogate.rest()
    varying = np.flatnonzero(explained > 1e-12 * record.observed)
    if not len(varying) or any(note.code == "tail" for note in record.findings):
        return []  # no sample gives the variance of a heavy tail, which has its own warning
    drawn = np.random.default_rng(0).choice(varying, min(POINTS, len(varying)), replace=False)
    points = np.union1d(varying[np.argsort(-explained[varying])[:POINTS]], drawn)
    # Clipping to a bound changes a model by no more than its error, which the limits know of.
    tolerated = TOLERATED + surrogate.unexplained[points].sum() / explained[points].sum()
    for samples in SAMPLES:
        gaps = _disagreement(surrogate, points, explained[points], samples)
        if max(gaps.values()) <= tolerated:
            return []
    worst = max(gaps, key=gaps.__getitem__)
    return [finding("disagreement", what=worst, share=gaps[worst])]


def _disagreement(surrogate: Surrogate, points: Array, variance: Array, samples: int) -> dict[str, float]:
    """For each statistic. `variance` is the one that is claimed at the `points`, for independent inputs."""
    expansion, inputs = surrogate.expansion, len(surrogate.names)
    normal = normal_points(2 * inputs, samples, 11).reshape(samples, 2, inputs)
    a = from_scores(surrogate.laws, correlated(normal[:, 0], surrogate.correlation))
    values, mean = surrogate.predict(a, points), expansion.mean[points]
    if surrogate.correlation is not None:  # the terms are not orthogonal, so the statistics sample them too
        fitted = expansion(a, points)
        mean, variance = fitted.mean(axis=0), fitted.var(axis=0) + surrogate.rest()[points]

    def beyond_scatter(each: Array, claimed: Array) -> Array:
        return np.maximum(abs(each.mean(axis=0) - claimed) - SCATTER * each.std(axis=0) / np.sqrt(samples), 0)

    gaps = {
        "means": np.sum(beyond_scatter(values, np.clip(mean, *surrogate.bounds)) ** 2),
        "variances": beyond_scatter((values - values.mean(axis=0)) ** 2, variance).sum(),
    }
    if surrogate.predictor is not None and surrogate.correlation is None:
        b = from_scores(surrogate.laws, normal[:, 1])
        totals = pointwise(expansion.basis.support.T, expansion.weights, expansion.modes[:, points])
        totals += surrogate.beyond(np.eye(inputs, dtype=bool))[2][:, points]
        for i in np.argsort(-totals.sum(axis=1))[:INPUTS]:
            moved = surrogate.predict(np.where(np.arange(inputs) == i, b, a), points)
            gap = beyond_scatter((moved - values) ** 2 / 2, totals[i]).sum()
            gaps["total indices"] = max(gap, gaps.get("total indices", 0))
    return {what: float(gap / max(variance.sum(), 1e-300)) for what, gap in gaps.items()}
