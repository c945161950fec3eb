"""What an index's limits are made from: the model's error, and that of sampling the model."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from snc.base.arrays import Array
from snc.model.predictors.remainder import walk_count
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.unchecked import unchecked_share


class Budget(NamedTuple):
    """As shares of the variance: the held-out `error`, the `noise` in it, the error that further runs might
    show to be `possible`, and that of `unchecked` variance, which no run has shown.

    `concentration` is half the squared coefficient of variation of the held-out runs' squared errors: 1 for
    one normal error, and more if a few runs hold most. `slack` is that of the `Remainder`.
    """

    error: Array
    noise: Array
    possible: Array
    unchecked: Array
    concentration: Array
    slack: Array


def budget_of(surrogate: Surrogate, error: Array, variance: Array, cells: Array | None = None) -> Budget:
    """At each point, or with `cells` over the field. `error` and `variance` are (points,)."""
    held, uncertainty = surrogate.held_out, surrogate.uncertainty
    assert uncertainty is not None
    error = np.minimum(error * uncertainty.misplacement, variance)
    noise = 0 * error if surrogate.noise is None else surrogate.noise
    unchecked = unchecked_share(surrogate, variance - error, cells)
    slack = surrogate.remainder.slack if surrogate.remainder else None
    slack = 0 * error if slack is None else surrogate.carried(slack[None])[0]
    if cells is not None:
        slack = np.asarray(cells @ (slack * variance) / max(cells @ variance, 1e-300))
        error, variance, noise = (np.asarray(cells @ part) for part in (error, variance, noise))
    scale = np.where(variance > 0, variance, np.nan)
    u = error / scale
    # Noise belongs to no input, as far as it is sure to be noise.
    noise = np.maximum(noise / scale - 2 * held.noise.error_of_rest, 0) if held and held.noise else 0 * u
    concentration = 0 * u + uncertainty.error_scatter**2 * surrogate.record.held_out_runs / 2
    if cells is not None:
        return Budget(u, noise, u, unchecked, concentration, slack)
    if held is None:
        return Budget(u, noise, u, unchecked, np.maximum(concentration, 1), slack)
    # One more held-out run might have erred here as badly as the field does on average. That is no reason to
    # doubt a typical point much more, though. Without this, limits beside a shock cover 70%.
    observed = surrogate.record.observed
    whole_error = surrogate.fitted.unexplained * uncertainty.misplacement
    typical = np.median(np.minimum(whole_error, 1e12 * observed)[observed > 0] / observed[observed > 0])
    unseen = min(whole_error.sum() / observed.sum() / len(held.errors), typical)
    return Budget(u, noise, u + unseen, unchecked, surrogate.carried(held.concentration[None])[0] / 2, slack)


def independent_sampling(surrogate: Surrogate, index: Array, rest: Array, total: bool) -> Array:
    """The variance of an index from sampling a model whose remainder is the share `rest` of the variance.

    A correlation that is too weak to be seen in the runs adds to it.
    """
    remainder, hidden = surrogate.remainder, index * (1 - index) * surrogate.correlation_error**2
    if remainder is None:
        return hidden
    walks = remainder.walks
    if len(index) < len(remainder.total):
        walks = walk_count(remainder.share, len(index), int(np.count_nonzero(surrogate.record.observed)))
    return hidden + rest * (4 * index / remainder.projected + 2 * np.minimum(index, rest) / walks * total)


def dependent_sampling(surrogate: Surrogate, index: Array, error: Array, replicates: int) -> Array:
    """Likewise for dependent inputs, whose indices have a standard `error` from a few `replicates`.

    A correlation that was estimated from the runs adds the variance of a squared correlation.
    """
    student = stdtrit(replicates - 1, 0.975) / ndtri(0.975)
    return (student * error) ** 2 + 4 * index * (1 - index) ** 2 * surrogate.correlation_error**2
