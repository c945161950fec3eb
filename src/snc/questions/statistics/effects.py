"""Main effects: E[u | ξ_i = value], in the output's own units.

For independent inputs this is the mean plus the expansion's terms in ξ_i alone. For dependent ones, the other
inputs are sampled given ξ_i, so the effect includes what comes with it.
"""

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from snc.base.arrays import Array
from snc.base.design.dependence import correlated, given_scores
from snc.base.design.laws import Discrete, labels_of
from snc.base.design.sampling import normal_points, quantile_map
from snc.base.field.realisations import Realisations
from snc.base.threads import in_parallel
from snc.model.surrogate import Surrogate
from snc.questions.statistics.tables import clear_of

LEVELS = 21
TAIL = 0.005  # the probability beyond the last level, where an input has no end
WORK = 2e10  # the multiplications that the effects of all dependent inputs may take together
MIN_SAMPLES, MAX_SAMPLES = 256, 4096  # for each level


def effects(surrogate: Surrogate) -> xr.Dataset:
    field, inputs = surrogate.field, range(len(surrogate.names))
    levels = [levels_of(surrogate, i) for i in inputs]
    labelled = any(map(labels_of, surrogate.laws))
    value = np.full((len(levels), max(map(len, levels))), np.nan, object if labelled else float)
    effect = np.full((*value.shape, field.size), np.nan)
    for i, scores in zip(inputs, in_parallel(lambda i: effect_scores(surrogate, i, levels[i]), inputs)):
        value[i, : len(scores)] = labels_of(surrogate.laws[i]) or levels[i]
        values = surrogate.expansion.mean + scores @ surrogate.expansion.modes
        effect[i, : len(scores)] = np.clip(values, *surrogate.bounds)
    wrapped = clear_of(field.wrap(surrogate.expansion.mean), {"level", "value", "effect"})
    coords = {**wrapped.coords, "input": np.array(surrogate.names, str)}
    dims, shaped = ("input", "level"), effect.reshape(*value.shape, *field.shape)
    return xr.Dataset(
        {"value": (dims, value), "effect": ((*dims, *wrapped.dims), shaped, field.attrs)}, coords
    )


def levels_of(surrogate: Surrogate, i: int, count: int = LEVELS) -> Array:
    """Every category or value, if they are few; otherwise evenly spaced quantiles. A whole field has none."""
    law, matrix = surrogate.laws[i], surrogate.correlation
    if isinstance(law, Realisations):
        return np.zeros(0)
    if isinstance(law, Discrete) and (law.labels or len(law.values) <= count):
        return law.values
    alone = matrix is None or np.count_nonzero(matrix[i]) == 1
    low, high = np.where(np.isfinite(law.support) & alone, 0, TAIL)
    values = law.from_score(ndtri(np.linspace(low, 1 - high, count)))
    return np.unique(np.clip(values, *law.support))


def effect_scores(surrogate: Surrogate, i: int, levels: Array) -> Array:
    """(levels, modes): the effect is the expansion's mean plus these times its modes."""
    expansion, laws, matrix = surrogate.expansion, surrogate.laws, surrogate.correlation
    if not len(levels):
        return np.zeros((0, len(expansion.modes)))
    if matrix is None:
        design = np.tile([law.from_score(np.zeros(1))[0] for law in laws], (len(levels), 1))
        design[:, i] = levels
        support = expansion.basis.support
        rows = support[:, i] & (support.sum(axis=1) == 1)
        return expansion.basis(design)[rows].T @ expansion.weights[rows]
    cost = (len(expansion.weights) * 60 + 3000 * len(laws)) * len(laws) * LEVELS
    normal = normal_points(
        len(laws) + 1, 2 ** int(np.log2(np.clip(WORK / cost, MIN_SAMPLES, MAX_SAMPLES))), 3
    )
    free, to_values, law = correlated(normal[:, 1:], matrix), quantile_map(laws), laws[i]
    by_level = []
    for level in levels:
        score = np.clip(law.to_score(np.array([level])), -8, 8)
        if isinstance(law, Discrete):  # a value stands for a whole stretch of scores
            score = ndtri(ndtr(score) + law.weights[law.values == level] * (ndtr(normal[:, 0]) - 0.5))
        design = to_values(given_scores(score[:, None], free, np.arange(len(laws)) == i, matrix))
        design[:, i] = level
        by_level.append(expansion.basis(design).mean(axis=1) @ expansion.weights)
    return np.array(by_level)
