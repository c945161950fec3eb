"""What an input that is a whole field adds to the limits."""

import numpy as np

from snc.base.arrays import Array
from snc.base.field.realisations import fields_among
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.budget import Budget
from snc.model.uncertainty.limits import limits

# Of the cross-validation. A fold's model then strays from the mean of all by at most 1 / FOLDS of its error,
# and where the statistics take each run's field to its own fold, that much may pass for the field's effect.
FOLDS = 5


def player_limits(
    surrogate: Surrogate,
    players: Array,
    index: Array,
    total: Array,
    budget: Budget,
    sampling: Array,
    owns_error: bool,
) -> tuple[Array, Array]:
    """The `limits` of an `index` (players, ...), for `players` (players, inputs) that may hold fields.

    What the model does not see of a field is in its error, so even its first-order index may own all that.
    """
    if not (fields := list(fields_among(surrogate.laws))):
        return limits(surrogate, index, budget, sampling, owns_error)
    sampling, own = (
        sampling + _realisation_sampling(surrogate, players, total, index),
        players[:, fields].any(axis=1),
    )
    lower, upper = limits(surrogate, index, budget, sampling, owns_error)
    upper[own] = limits(surrogate, index[own], budget, sampling[own], True)[1]
    lower[own] = np.maximum(lower[own] - (1 - index[own]) * budget.error / FOLDS, 0)
    return lower, upper


def _realisation_sampling(surrogate: Surrogate, players: Array, total: Array, index: Array) -> Array:
    """The variance of an `index` (players, ...) that comes from having only M realisations of each field.

    Of the variance, a field has at most the share T, its player's `total`. Its mean square over the
    realisations has the relative variance κ / M, which moves its own index S by S (1 − S), and another's by
    S T. κ is 2 for a normal effect, and is taken from the field's leading function where that is more. The
    share that another input has together with the field does not quite average out either, which moves both.
    It is at most what the totals add up to beyond one.
    """
    variance = np.zeros(np.shape(index))
    for i, law in fields_among(surrogate.laws).items():
        owner, leading = players[:, i].argmax(), surrogate.expansion.basis.inputs[i](law.values)[:2][-1]
        kappa = max(2.0, float(np.var(leading**2)))
        part = kappa * (index * total[owner]) ** 2
        shared = np.clip(total.sum(axis=0) - 1, 0, np.minimum(total, total[owner]))
        part += 4 * index * shared
        part[owner] = (
            kappa * (index[owner] * (1 - index[owner])) ** 2 + 4 * (1 - total[owner]) * shared[owner]
        )
        variance += part / len(law.values)
    return variance
