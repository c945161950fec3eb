"""95% limits of an index S = A / (A + B + U), by the delta method.

A = Σ ĉ_t² over the terms that count towards the index, B sums the others, and U is the held-out error.
With u = U / (A + B + U), N runs, and v_t, τ_t, o_t the variance, truncation and optimism of `Uncertainty`:

    Var Σ ĉ_t² = Σ (4 ĉ_t² v_t U + 2 v_t² U²)                 for normal, independent ĉ_t
    Var S = [(1 − S)² Var A + S² (Var B + Var U)] / (A + B + U)² + tails · u S (1 − S) / N + sampling
    sampling = 4 S r / projected, and for a total + 2 r min(S, r) / walks,   r the remainder's share
    Var S gains S (1 − S) · correlation_error², for a correlation too weak to be seen
    reach = DEVIATIONS √(Var S) + jump_error · S (1 − S)
    lower = S − reach − u Σ o_t
    upper = S + reach + u (Σ τ_t + S min(1, Σ_all v_t) + UNDETECTED / N)

A total's upper limit gains u min(1, Σ_all o_t) / 2, and is at least S + reach + u, since whatever is
unexplained may be this input's. The line for Var S is the delta method (Oehlert, 1992).
DEVIATIONS and UNDETECTED were tuned on the problems of benchmarks/limits.py, all but Burgers.
"""

import numpy as np

from snc.arrays import Array
from snc.model.surrogate import Surrogate
from snc.predictors.remainder import projected_count, sample_count

# 1.96 would be right if the coefficients' errors were normal, independent and of known size.
# They are none of these exactly; benchmarks/limits.py measures the result.
DEVIATIONS = 2.5
UNDETECTED = 6.0  # the size of a term that can go unnoticed, in unexplained variance per run
ROUND_OFF = 1e-9


def limits(
    surrogate: Surrogate,
    members: Array,
    total: bool,
    index: Array,
    variance: Array,
    error: Array,
    rest: Array,
    linear: tuple[Array, Array],
) -> tuple[Array, Array]:
    """`members` is (indices, terms). `linear` is Σ Var(c_t) c_t², over the members and over all terms.

    `error` is U, and `rest` the remainder's variance.
    """
    doubt, record = surrogate.uncertainty, surrogate.record
    assert doubt is not None
    scale = np.where(variance > 0, variance, np.nan)
    unexplained = error / scale
    # At one point, the held-out error has not had other points to average its scatter over.
    scatter = max(doubt.error_scatter, np.sqrt(2 / record.held_out_runs) if index.ndim > 1 else 0)

    def summed(values: Array) -> Array:
        return (members @ values).reshape(-1, *[1] * (index.ndim - 1))

    own = 4 * linear[0] / scale / scale + 2 * summed(doubt.variance**2) * unexplained**2
    every = 4 * linear[1] / scale / scale + 2 * np.sum(doubt.variance**2) * unexplained**2
    others = np.maximum(every - own, 0) + (scatter * unexplained) ** 2
    beyond = _tail_factor(surrogate) * unexplained * index * (1 - index) / (record.families or record.runs)
    beyond += index * (1 - index) * surrogate.correlation_error**2  # a correlation too weak to be seen
    if surrogate.remainder:
        walks, rest = sample_count(surrogate.remainder.share, len(members)), rest / scale
        projected = projected_count(quick=surrogate.source is not None) * surrogate.remainder.effort
        walks *= surrogate.remainder.effort if members.sum(axis=1).max() == 1 else 1
        sampling = 4 * index / projected + 2 * np.minimum(index, rest) / walks * total
        beyond += rest * sampling
    reach = DEVIATIONS * np.sqrt(np.maximum((1 - index) ** 2 * own + index**2 * others + beyond, 0))
    reach += doubt.jump_error * index * (1 - index) + ROUND_OFF
    # The held-out error comes from fits on fewer runs, so it is too large, by at most the estimation error.
    fold_bias = index * min(1.0, doubt.variance.sum())
    lower = index - reach - summed(doubt.optimism) * unexplained
    upper = (
        index
        + reach
        + (summed(doubt.truncation) + fold_bias + UNDETECTED / (record.families or record.runs)) * unexplained
    )
    if total:
        # Where least squares fitted many terms, its residual is mostly interactions that it left out.
        upper += 0.5 * min(1.0, doubt.optimism.sum()) * unexplained
        upper = np.maximum(upper, index + reach + doubt.unassigned * unexplained)
    return np.clip(lower, 0, 1), np.clip(upper, 0, 1)


def _tail_factor(surrogate: Surrogate) -> float:
    """An unbounded input has tails that no run has seen, and errors there do not average out.

    They matter as far as the held-out error is itself concentrated in a few runs, as noise is not.
    """
    assert surrogate.uncertainty is not None
    if all(np.isfinite(law.support).all() for law in surrogate.laws):
        return 0.0
    concentration = surrogate.uncertainty.error_scatter**2 * surrogate.record.held_out_runs
    return max(concentration - 2, 0)  # 2 for normal noise
