"""95% limits of an index S = A / (A + B + U), by the delta method.

A sums the squared coefficients that count towards the index, B the others, and U is the held-out
error. Each coefficient has a variance of its own. The upper limit also allows for variance that
the terms have missed, and the lower one for noise that they have taken up.
"""

import numpy as np

from snc.arrays import Array
from snc.model.surrogate import Uncertainty

# 1.96 would be right if the coefficients' errors were normal, independent and of known size.
# They are none of these exactly; benchmarks/coverage.py measures the result.
DEVIATIONS = 2.3


def limits(
    index: Array,
    members: Array,
    variance: Array,
    error: Array,
    linear: Array,
    linear_all: Array,
    doubt: Uncertainty,
) -> tuple[Array, Array]:
    """`members` is (indices, terms). `linear` is Σ Var(c_t) c_t² over the members, `linear_all` over all terms."""
    scale = np.where(variance > 0, variance, np.nan)
    unexplained = error / scale

    def summed(values: Array) -> Array:
        return (members @ values).reshape(-1, *[1] * (index.ndim - 1))

    own = 4 * linear / scale / scale + 2 * summed(doubt.spread**2) * unexplained**2
    every = 4 * linear_all / scale / scale + 2 * np.sum(doubt.spread**2) * unexplained**2
    others = np.maximum(every - own, 0) + (doubt.error_scatter * unexplained) ** 2
    reach = DEVIATIONS * np.sqrt((1 - index) ** 2 * own + index**2 * others) + 1e-12
    reach += doubt.placement * index * (1 - index)
    # The held-out error comes from fits on fewer runs, so it is too large, by at most the estimation error.
    pessimism = index * unexplained * min(1.0, doubt.spread.sum())
    lower = index - reach - summed(doubt.inflation) * unexplained
    upper = index + reach + summed(doubt.hidden) * unexplained + pessimism
    return np.clip(lower, 0, 1), np.clip(upper, 0, 1)
