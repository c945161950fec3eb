"""What an index's limits are made from: the size of the error, and how much the index feels it."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from snc.base.arrays import Array
from snc.model.predictors.remainder import walk_count
from snc.model.surrogate import Surrogate


class Share(NamedTuple):
    """The error, the one that the limits `reach` by, and the `noise` in it, as shares of the variance.

    `concentration` is the squared coefficient of variation of the held-out runs' squared errors: 2 if they
    are normal, and more if a few runs hold most. `unchecked` is the error of variance that no run has shown.
    `slack` is that of the remainder.
    """

    u: Array
    reach: Array
    concentration: Array
    noise: Array
    unchecked: Array
    slack: Array


class Budget(NamedTuple):
    """`fit` times u is the variance of the index from fitting, and `sampling` that from sampling the model or
    the correlation. `optimism` and `truncation` are those of `Uncertainty`, summed over the index's terms."""

    kind: Literal["first", "total", "dependent"]
    fit: Array
    sampling: Array
    optimism: Array | float = 0.0
    truncation: Array | float = 0.0


def of_terms(
    surrogate: Surrogate, members: Array, total: bool, index: Array, u: Array, rest: Array, linear: Array
) -> Budget:
    """For sums of squared coefficients, with Var Σ ĉ² = Σ (4 ĉ² v U + 2 v² U²).

    `members` is (indices, terms). `linear` is Σ v ĉ² over the members and then over all terms, and `rest` the
    remainder, as shares of the variance.
    """
    uncertainty, remainder = surrogate.uncertainty, surrogate.remainder
    assert uncertainty is not None

    def summed(values: Array) -> Array:
        return (members @ values).reshape(-1, *[1] * (index.ndim - 1))

    inside = 4 * linear[:-1] + 2 * summed(uncertainty.variance**2) * u
    every = 4 * linear[-1] + 2 * np.sum(uncertainty.variance**2) * u
    sampling = index * (1 - index) * surrogate.correlation_error**2  # a correlation too weak to be seen
    if remainder:
        projected, walks = remainder.projected, remainder.walks
        if len(members) < len(remainder.total):
            walks = walk_count(
                remainder.share, len(members), int(np.count_nonzero(surrogate.record.observed))
            )
        sampling = sampling + rest * (4 * index / projected + 2 * np.minimum(index, rest) / walks * total)
    fit = (1 - index) ** 2 * inside + index**2 * np.maximum(every - inside, 0)
    return Budget(
        "total" if total else "first",
        fit,
        sampling,
        summed(uncertainty.optimism),
        summed(uncertainty.truncation),
    )


def of_samples(surrogate: Surrogate, index: Array, error: Array, replicates: int) -> Budget:
    """For dependent inputs, whose indices have a standard `error` from a few `replicates` of sampling.

    A correlation that was estimated from the runs adds the variance of a squared correlation.
    """
    record, student = surrogate.record, stdtrit(replicates - 1, 0.975) / ndtri(0.975)
    sampling = (student * error) ** 2 + 4 * index * (1 - index) ** 2 * surrogate.correlation_error**2
    return Budget("dependent", 4 * index * (1 - index) / (record.clusters or record.runs), sampling)
