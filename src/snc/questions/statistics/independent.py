"""The mean, the variance and the indices of independent inputs: sums of squared coefficients."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from snc.base.arrays import Array, blocks
from snc.base.threads import in_parallel
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.budget import Share, of_terms
from snc.model.uncertainty.limits import limits, share_of
from snc.questions.statistics.sums import pointwise, ratio


def independent_fields(
    surrogate: Surrogate, players: Array, cells: Array
) -> tuple[dict[str, xr.DataArray], Array]:
    """The statistics by name, and the players (pairs, 2) of each `second_order`."""
    expansion, field, uncertainty = surrogate.expansion, surrogate.field, surrogate.uncertainty
    support = players @ expansion.basis.support.T
    rest, (rest_alone, rest_shapley, rest_total) = surrogate.rest(), surrogate.beyond(players)
    order = support.sum(axis=0)
    members = {"first_order": support & (order == 1), "total_order": support}
    pairs, in_pair = _pairs(support)
    metric = expansion.metric(cells)
    energy = np.sum(expansion.weights @ metric * expansion.weights, axis=1)

    def sums(shares: Array) -> Array:
        return pointwise(shares, expansion.weights, expansion.modes)

    # The paper's formulas leave the unexplained part out of the variance.
    error = surrogate.unexplained if uncertainty else np.zeros(field.size)
    explained = sums(np.ones((1, len(order))))[0] + rest
    variance, whole = explained + error, np.asarray(energy.sum() + cells @ (rest + error))
    fields = {
        "mean": field.wrap(np.clip(expansion.mean, *surrogate.bounds)),
        "variance": field.wrap(variance),
        "unexplained": field.wrap(ratio(surrogate.unexplained, explained + surrogate.unexplained)),
        "second_order": field.wrap(ratio(sums(in_pair), variance), "pair"),
    }
    # Interactions are added to the first-order sums, so that S ≤ Shapley ≤ S_T holds to the last bit.
    alone, shared = sums(members["first_order"]), support & (order > 1)
    indices = {
        "first_order": ratio(alone + rest_alone, variance),
        "total_order": ratio(alone + sums(shared) + rest_total, variance),
    }
    portions = shared / np.maximum(order, 1)
    shapley = ratio(alone + sums(portions) + rest_shapley, variance)
    if surrogate.remainder:  # whose parts may be negative, where they make up for modes that were cut
        np.maximum(indices["first_order"], 0, out=indices["first_order"])
        np.maximum(shapley, indices["first_order"], out=shapley)
        np.maximum(indices["total_order"], shapley, out=indices["total_order"])
    fields["shapley"] = field.wrap(shapley, "input")
    del alone
    own = members["first_order"] @ energy
    overall = {
        "first_order": own + np.sum(rest_alone * cells, axis=1),
        "total_order": own + shared @ energy + np.sum(rest_total * cells, axis=1),
    }

    shapley = own + portions @ energy + np.sum(rest_shapley * cells, axis=1)
    fields["aggregated_shapley"] = xr.DataArray(ratio(shapley, whole), dims="input")

    for name, index in indices.items():
        fields[name] = field.wrap(index, "input")
        fields[f"aggregated_{name}"] = xr.DataArray(ratio(overall[name], whole), dims="input")
    if not uncertainty:
        return fields, pairs

    share, overall_share = (share_of(surrogate, error, variance, own) for own in (None, cells))
    every, by_term = sums(uncertainty.variance[None]), uncertainty.variance * energy
    if uncertainty.covariance is not None:  # only the part of the error that resembles a term moves that term
        pulled = expansion.weights @ metric
        by_term = uncertainty.variance * np.sum(pulled @ uncertainty.covariance * pulled, axis=1)
        by_term = by_term / max(float(np.nan_to_num(overall_share.u * whole)), 1e-300)
    for name, index in indices.items():
        bounded = partial(_limits, surrogate, members[name], name == "total_order")
        linear = np.vstack([sums(members[name] * uncertainty.variance), every])
        bounds = _by_blocks(bounded, index, variance, rest, linear, *share)
        linear = np.append(members[name] @ by_term, by_term.sum())
        overall_bounds = bounded(ratio(overall[name], whole), whole, cells @ rest, linear, *overall_share)
        for side, bound, overall_bound in zip(("lower", "upper"), bounds, overall_bounds):
            fields[f"{name}_{side}"] = field.wrap(bound, "input")
            fields[f"aggregated_{name}_{side}"] = xr.DataArray(overall_bound, dims="input")
    return fields, pairs


def _limits(
    surrogate: Surrogate,
    members: Array,
    total: bool,
    index: Array,
    variance: Array,
    rest: Array,
    linear: Array,
    *share: Array,
) -> tuple[Array, Array]:
    scale = np.where(variance > 0, variance, np.nan)
    budget = of_terms(surrogate, members, total, index, share[0], rest / scale, linear / scale)
    return limits(surrogate, index, Share(*share), budget)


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
