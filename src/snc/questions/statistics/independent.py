"""The mean, the variance and the indices of independent inputs: sums of squared coefficients."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from snc.base.arrays import Array, blocks
from snc.base.threads import in_parallel
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.budget import Budget, budget_of, independent_sampling
from snc.model.uncertainty.field_inputs import player_limits
from snc.questions.statistics.sums import pointwise, ratio


def independent_fields(
    surrogate: Surrogate, players: Array, cells: Array
) -> tuple[dict[str, xr.DataArray], Array]:
    """The statistics by name, and the two players (pairs, 2) of each `second_order` index.

    A player is an input or a group of inputs, and `players` (players, inputs) marks the inputs of each.
    `cells` are the points' weights.
    """
    expansion, field, uncertainty = surrogate.expansion, surrogate.field, surrogate.uncertainty
    support = players @ expansion.basis.support.T
    remainder, (remainder_alone, remainder_shapley, remainder_total) = (
        surrogate.rest(),
        surrogate.beyond(players),
    )
    order = support.sum(axis=0)
    members = {"first_order": support & (order == 1), "total_order": support}
    pairs, in_pair = _pairs(support)
    metric = expansion.metric(cells)
    energy = np.sum(expansion.weights @ metric * expansion.weights, axis=1)

    def sums(shares: Array) -> Array:
        return pointwise(shares, expansion.weights, expansion.modes)

    # The paper's formulas leave the unexplained part out of the variance.
    error = surrogate.unexplained if uncertainty else np.zeros(field.size)
    explained = sums(np.ones((1, len(order))))[0] + remainder
    variance, overall_variance = explained + error, np.asarray(energy.sum() + cells @ (remainder + error))
    fields = {
        "mean": field.wrap(np.clip(expansion.mean, *surrogate.bounds)),
        "variance": field.wrap(variance),
        "unexplained": field.wrap(ratio(surrogate.unexplained, explained + surrogate.unexplained)),
        "second_order": field.wrap(ratio(sums(in_pair), variance), "pair"),
    }
    # Interactions are added to the first-order sums, so that S ≤ Shapley ≤ S_T holds to the last bit.
    alone, shared = sums(members["first_order"]), support & (order > 1)
    indices = {
        "first_order": ratio(alone + remainder_alone, variance),
        "total_order": ratio(alone + sums(shared) + remainder_total, variance),
    }
    portions = shared / np.maximum(order, 1)
    shapley = ratio(alone + sums(portions) + remainder_shapley, variance)
    # The remainder's parts may be negative, where they make up for modes that were cut.
    if surrogate.remainder:
        np.maximum(indices["first_order"], 0, out=indices["first_order"])
        np.maximum(shapley, indices["first_order"], out=shapley)
        np.maximum(indices["total_order"], shapley, out=indices["total_order"])
    fields["shapley"] = field.wrap(shapley, "input")
    del alone
    overall_alone = members["first_order"] @ energy
    overall = {
        "first_order": overall_alone + np.sum(remainder_alone * cells, axis=1),
        "total_order": overall_alone + shared @ energy + np.sum(remainder_total * cells, axis=1),
    }

    shapley = overall_alone + portions @ energy + np.sum(remainder_shapley * cells, axis=1)
    fields["aggregated_shapley"] = xr.DataArray(ratio(shapley, overall_variance), dims="input")

    for name, index in indices.items():
        fields[name] = field.wrap(index, "input")
        fields[f"aggregated_{name}"] = xr.DataArray(ratio(overall[name], overall_variance), dims="input")
    if not uncertainty:
        return fields, pairs

    budget, overall_budget = (budget_of(surrogate, error, variance, weights) for weights in (None, cells))
    for name, index in indices.items():
        bounded = partial(_limits, surrogate, players, name == "total_order")
        bounds = _by_blocks(bounded, index, indices["total_order"], ratio(remainder, variance), *budget)
        rest = ratio(np.asarray(cells @ remainder), overall_variance)
        shares = (ratio(overall[kind], overall_variance) for kind in (name, "total_order"))
        overall_bounds = bounded(*shares, rest, *overall_budget)
        for side, bound, overall_bound in zip(("lower", "upper"), bounds, overall_bounds):
            fields[f"{name}_{side}"] = field.wrap(bound, "input")
            fields[f"aggregated_{name}_{side}"] = xr.DataArray(overall_bound, dims="input")
    return fields, pairs


def _limits(
    surrogate: Surrogate,
    players: Array,
    total: bool,
    index: Array,
    totals: Array,
    rest: Array,
    *budget: Array,
) -> tuple[Array, Array]:
    sampling = independent_sampling(surrogate, index, rest, total)
    return player_limits(surrogate, players, index, totals, Budget(*budget), sampling, owns_error=total)


def _by_blocks(bounded: Callable[..., tuple[Array, Array]], index: Array, *by_point: Array) -> Array:
    """The limits (2, players, points), in blocks that fit the cache."""
    bounds = np.empty((2, *index.shape))

    def fill(block: slice) -> None:
        bounds[..., block] = bounded(*(values[..., block] for values in (index, *by_point)))

    in_parallel(fill, blocks(index.shape[1], len(index), 2**16))
    return bounds


def _pairs(support: Array) -> tuple[Array, Array]:
    """The pairs in the model (pairs, 2), and which terms belong to each (pairs, terms)."""
    terms = np.flatnonzero(support.sum(axis=0) == 2)
    pairs, place = np.unique(np.nonzero(support[:, terms].T)[1].reshape(-1, 2), axis=0, return_inverse=True)
    members = np.zeros((len(pairs), support.shape[1]), bool)
    members[place.ravel(), terms] = True
    return pairs, members
