"""The mean, the variance and every index, as a Dataset."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from snc.arrays import Array
from snc.ensemble.cells import point_weights
from snc.errors import InputError, unknown
from snc.model.surrogate import Surrogate
from snc.statistics.limits import limits
from snc.statistics.sums import pointwise, ratio
from snc.statistics.tables import clear_of


def statistics(
    surrogate: Surrogate, groups: Any = None, where: Any = None, weights: Any = None
) -> xr.Dataset:
    expansion, field, doubt = surrogate.expansion, surrogate.field, surrogate.uncertainty
    names, players = grouped(surrogate.names, groups)
    support = players @ expansion.basis.support.T
    rest, rest_alone, rest_shapley, rest_total = surrogate.beyond(players)
    order = support.sum(axis=0)
    members = {"first_order": support & (order == 1), "total_order": support}
    pairs, in_pair = _pairs(support)
    cells = point_weights(field, where, weights)
    metric = expansion.metric(cells)
    energy = np.sum(expansion.weights @ metric * expansion.weights, axis=1)

    def sums(shares: Array) -> Array:
        return pointwise(shares, expansion.weights, expansion.modes)

    # The paper's formulas leave the unexplained part out of the variance.
    error = surrogate.unexplained if doubt else np.zeros(field.size)
    explained = sums(np.ones((1, len(order))))[0] + rest
    variance, whole = explained + error, np.asarray(energy.sum() + cells @ (rest + error))
    fields = {
        "mean": field.wrap(expansion.mean).assign_attrs(field.attrs),
        "variance": field.wrap(np.where(np.isnan(expansion.mean), np.nan, variance)),
        "unexplained": field.wrap(ratio(surrogate.unexplained, explained + surrogate.unexplained)),
        "second_order": field.wrap(ratio(sums(in_pair), variance), "pair"),
    }
    if "units" in field.attrs:
        fields["variance"].attrs["units"] = f"({field.attrs['units']})^2"
    # Interactions are added to the first-order sums, so that S ≤ Shapley ≤ S_T holds to the last bit.
    alone, shared = sums(members["first_order"]), support & (order > 1)
    indices = {
        "first_order": ratio(alone + rest_alone, variance),
        "total_order": ratio(alone + sums(shared) + rest_total, variance),
    }
    portions = shared / np.maximum(order, 1)
    fields["shapley"] = field.wrap(ratio(alone + sums(portions) + rest_shapley, variance), "input")
    del alone
    own = members["first_order"] @ energy
    overall = {
        "first_order": own + np.sum(rest_alone * cells, axis=1),
        "total_order": own + shared @ energy + np.sum(rest_total * cells, axis=1),
    }

    if doubt:
        error = np.minimum(error * doubt.misplacement, variance)
    for name, index in indices.items():
        aggregated = ratio(overall[name], whole)
        fields[name] = field.wrap(index, "input")
        fields[f"aggregated_{name}"] = xr.DataArray(aggregated, dims="input")
        if doubt:
            linear = sums(members[name] * doubt.variance) * error, sums(doubt.variance[None]) * error
            bounds = limits(surrogate, index, members[name], variance, error, linear, name == "total_order")
            pulled = expansion.weights @ metric
            by_term = doubt.variance * np.sum(pulled @ doubt.covariance * pulled, axis=1)
            linear = members[name] @ by_term, by_term.sum()
            overall_bounds = limits(
                surrogate, aggregated, members[name], whole, cells @ error, linear, name == "total_order"
            )
            for side, bound, overall_bound in zip(("lower", "upper"), bounds, overall_bounds):
                fields[f"{name}_{side}"] = field.wrap(bound, "input")
                fields[f"aggregated_{name}_{side}"] = xr.DataArray(overall_bound, dims="input")

    fields = {name: clear_of(values, fields) for name, values in fields.items()}
    labels = [f"{names[i]}:{names[j]}" for i, j in pairs]
    coords = {"input": np.array(names, str), "pair": np.array(labels, str)}
    return xr.Dataset(fields, coords, {"method": surrogate.method, **surrogate.record.provenance})


def _pairs(support: Array) -> tuple[Array, Array]:
    """The pairs in the model (pairs, 2), and which terms belong to each (pairs, terms)."""
    terms = np.flatnonzero(support.sum(axis=0) == 2)
    pairs, place = np.unique(np.nonzero(support[:, terms].T)[1].reshape(-1, 2), axis=0, return_inverse=True)
    members = np.zeros((len(pairs), support.shape[1]), bool)
    members[place.ravel(), terms] = True
    return pairs, members


def grouped(names: Sequence[str], groups: Any) -> tuple[list[str], Array]:
    """Names along `input`, and (those names, inputs): the inputs of each.

    A group stands where its first member did.
    """
    if groups is not None and not isinstance(groups, Mapping):
        raise InputError("groups must map a name to its inputs, such as {'soil': ['a', 'b']}.")
    owner: dict[str, str] = {}
    for group, members in (groups or {}).items():
        members = list(members) if np.iterable(members) and not isinstance(members, str) else [members]
        if not members:
            raise InputError(f"The group {group!r} is empty.")
        for member in members:
            if member not in names:
                raise unknown(f"input in the group {group!r}:", member, names)
            if owner.setdefault(member, str(group)) != str(group):
                raise InputError(f"The input {member!r} is in two groups, {owner[member]!r} and {group!r}.")
    for name in set(owner.values()) & (set(names) - set(owner)):
        raise InputError(f"The group {name!r} has the name of an input that is not in it.")
    owners = np.array([owner.get(name, name) for name in names])
    labels = list(dict.fromkeys(owners.tolist()))
    return labels, np.array([owners == label for label in labels])
