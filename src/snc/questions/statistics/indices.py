"""The mean, the variance and every index, as a Dataset."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.base.design.laws import is_pinned
from snc.base.errors import InputError, unknown
from snc.base.field.cells import point_weights
from snc.base.names import meant
from snc.base.threads import serial_blas
from snc.model.surrogate import Surrogate
from snc.questions.statistics.dependent import dependent_fields
from snc.questions.statistics.independent import independent_fields
from snc.questions.statistics.tables import clear_of


def statistics(
    surrogate: Surrogate, groups: Any = None, where: Any = None, weights: Any = None
) -> xr.Dataset:
    field, (names, players) = surrogate.field, grouped(surrogate.names, groups)
    cells, pairs, attrs = point_weights(field, where, weights), np.zeros((0, 2), int), dict[str, Any]()
    with serial_blas():
        if surrogate.correlation is None:
            fields, pairs = independent_fields(surrogate, players, cells)
        else:
            fields, attrs = dependent_fields(surrogate, players, cells)
    varies = xr.DataArray(players @ [not is_pinned(law) for law in surrogate.laws], dims="input")
    if not varies.all():
        fields = {
            name: values * varies if "input" in values.dims else values for name, values in fields.items()
        }
    if surrogate.noise is not None:
        part = np.divide(
            surrogate.noise, surrogate.unexplained, np.zeros(field.size), where=surrogate.unexplained > 0
        )
        fields["noise"] = fields["unexplained"] * field.wrap(part)
    fields["mean"] = fields["mean"].assign_attrs(field.attrs)
    fields["variance"] = fields["variance"].where(fields["mean"].notnull())
    if np.isfinite(surrogate.bounds).all():  # the most that a variance can be there (Bhatia and Davis, 2000)
        (low, high), mean = surrogate.bounds, fields["mean"].values
        fields["variance"] = fields["variance"].clip(max=(high - mean) * (mean - low))
    if "units" in field.attrs:
        fields["variance"].attrs["units"] = f"({field.attrs['units']})^2"
    fields = {name: clear_of(values, fields) for name, values in fields.items()}
    labels = [f"{names[i]}:{names[j]}" for i, j in pairs]
    coords = {"input": np.array(names, str), "pair": np.array(labels, str)}
    return xr.Dataset(fields, coords, {"method": surrogate.method, **surrogate.record.provenance, **attrs})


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
        for member in (meant(given, names) for given in members):
            if member not in names:
                raise unknown(f"input in the group {group!r}:", member, names)
            if owner.setdefault(member, str(group)) != str(group):
                raise InputError(f"The input {member!r} is in two groups, {owner[member]!r} and {group!r}.")
    for name in set(owner.values()) & (set(names) - set(owner)):
        raise InputError(f"The group {name!r} has the name of an input that is not in it.")
    owners = np.array([owner.get(name, name) for name in names])
    labels = list(dict.fromkeys(owners.tolist()))
    return labels, np.array([owners == label for label in labels])
