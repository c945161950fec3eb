"""Measurements of one variable, placed in its model's field."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError, listing, unknown
from snc.base.field.geometry import Axis, Field
from snc.base.field.labels import header_values
from snc.base.names import is_time, name_and_unit

NAMELESS = re.compile(r"None|dim_\d+|level_\d+|index|point|axis_\d+|_axis.*|Unnamed: 0|\d+")


@dataclass(frozen=True)
class Observations:
    """Measured `values`, with their places and their noise.

    `places` has the coordinates of each value, with the field's names and types. On an axis of labels they
    are the labels' positions. `noise` is standard deviations, a covariance, or None if it is unknown.
    `known` has the inputs that the rows set: for each, its value in every row, or its label as text.
    `censored` is −1 where the true value is below `values`, +1 where it is above, and 0 where it was
    measured. It is None if all were.
    """

    field: Field
    places: dict[str, Array]
    values: Array
    noise: Array | None = None
    known: dict[str, Array] = dataclasses.field(default_factory=dict)
    censored: Array | None = None

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Array) -> "Observations":
        noise = self.noise if self.noise is None else self.noise[np.ix_(*[rows] * self.noise.ndim)]
        places = {name: along[rows] for name, along in self.places.items()}
        known = {name: along[rows] for name, along in self.known.items()}
        censored = self.censored[rows] if self.censored is not None and self.censored[rows].any() else None
        return replace(
            self, places=places, values=self.values[rows], noise=noise, known=known, censored=censored
        )


def placed(field: Field, observed: Any, inputs: Sequence[str] = ()) -> Observations:
    """Observations from a Series, a DataArray, or plain numbers in the field's shape. Gaps stay, as NaN."""
    if isinstance(observed, Mapping) and observed and all(map(np.isscalar, observed.values())):
        observed = pd.Series(observed)
    if isinstance(observed, pd.DataFrame) and observed.shape[1] > 1:
        keys = [same_name(name, observed) for name in (*inputs, *field.dims, *field.coords)]
        if keys := list(dict.fromkeys(key for key in keys if key is not None)):
            observed = observed.set_index(keys, append=any(observed.index.names))
    censored = None
    if isinstance(observed, pd.DataFrame | xr.Dataset) and len(names := list(observed)) == 1:
        observed = observed[names[0]]
    if isinstance(observed, pd.DataFrame | xr.Dataset | str | Mapping):
        raise InputError(
            f"The observations of {field.name!r} must be a Series or a DataArray with the coordinates in its "
            f"index, not a {type(observed).__name__}. For several variables, give dicts of models and of "
            "these."
        )
    if isinstance(observed, pd.Series) and observed.dtype.kind not in "biuf":
        text = observed.astype(str).str.strip()
        censored = text.str.startswith(">").to_numpy(np.int8) - text.str.startswith("<").to_numpy(np.int8)
        observed = text.str.lstrip("<>= ").where(observed.notna())
    try:
        values = np.asarray(
            pd.Series(observed).astype(float) if isinstance(observed, pd.Series) else observed, float
        )
    except (TypeError, ValueError):
        raise InputError(f"The observations of {field.name!r} must be numbers.") from None
    if np.isinf(values).any():
        raise InputError(f"An observation of {field.name!r} is infinite. Mark a gap with NaN.")
    name, attrs = getattr(observed, "name", ""), getattr(observed, "attrs", {})
    require_unit(field.name, field.attrs.get("units"), name, attrs.get("units"))
    given = _coordinates(field, observed, values.shape)
    values = values.ravel()
    if (present := np.flatnonzero(~np.isnan(values))).size:  # a gap may lie anywhere, or have no place at all
        rows = np.where(np.isnan(values), present[0], np.arange(len(values)))
        given = {key: (coordinate[rows], unit) for key, (coordinate, unit) in given.items()}
    known = {name: given.pop(key)[0] for name in inputs if (key := same_name(name, given)) is not None}
    return Observations(field, located(field, given, len(values)), values, None, known, censored)


def require_unit(name: str, unit: str | None, theirs: Any, their_unit: str | None) -> None:
    """Either side may have its unit in its name, or none at all."""
    unit, their_unit = unit or name_and_unit(name)[1], their_unit or name_and_unit(theirs)[1]
    spellings = [re.sub(r"[\s^*·]|deg(rees?)?_?(?=[CF])|°", "", str(u)) for u in (unit, their_unit)]
    if unit and their_unit and spellings[0] != spellings[1]:
        raise InputError(
            f"The model has {name_and_unit(name)[0]!r} in {unit}, but the observations have it in "
            f"{their_unit}. The units must be the same: snc converts none."
        )


def same_name(name: str, others: Any) -> Any:
    """The one of the `others` that is `name`, but for its unit or its letter case. Else None."""
    for plain in (str, lambda n: name_and_unit(n)[0], lambda n: name_and_unit(n)[0].casefold()):
        if len(matches := [other for other in others if plain(other) == plain(name)]) == 1:
            return matches[0]
    return None


# For each coordinate: its value at each observation, and its unit.
Given = dict[Any, tuple[Array, str | None]]


def _coordinates(field: Field, observed: Any, shape: tuple[int, ...]) -> Given:
    if isinstance(observed, pd.Series) and header_values(observed.index.to_flat_index())[0] is not None:
        levels = [observed.index.get_level_values(k) for k in range(observed.index.nlevels)]
        return {level.name or f"level_{k}": (np.asarray(level), None) for k, level in enumerate(levels)}
    if isinstance(observed, pd.Series) and observed.index.name:
        return {observed.index.name: (np.asarray(observed.index), None)}
    given: Given = {}
    if isinstance(observed, xr.DataArray):
        for name, coordinate in observed.coords.items():
            given[name] = (
                coordinate.variable.set_dims(dict(observed.sizes)).values.ravel(),
                coordinate.attrs.get("units"),
            )
        for k, dim in enumerate(observed.dims):  # an axis without coordinates is the model's own
            bare = not any(dim in c.dims for c in observed.coords.values())
            if bare and dim in field.dims and shape[k] == field.shape[field.dims.index(dim)]:
                given[dim] = field.values(str(dim))[np.indices(shape)[k].ravel()], None
                given |= {
                    n: (v[np.indices(shape)[k].ravel()], None) for n, v in field.auxiliary(str(dim)).items()
                }
    if field.size == 1 or (
        given and any(same_name(n, given) or len(shape) for a in field.axes for n in a.names)
    ):
        return given
    if tuple(size for size in shape if size > 1) != tuple(size for size in field.shape if size > 1):
        raise InputError(
            f"The observations of {field.name!r} have no coordinates, and their shape {shape} is not the "
            f"model's {field.shape}. Give them {listing(n for axis in field.axes for n in axis.names)}."
        )
    index = np.indices(field.shape).reshape(len(field.shape), -1)
    return {
        name: (field.values(name)[along_axis], None)
        for axis, along_axis in zip(field.axes, index)
        for name in axis.names
    }


def located(field: Field, given: Given, count: int) -> dict[str, Array]:
    """The `places` of observations with these coordinates."""
    keys = _matched(field, given)
    places = {}
    for axis in field.axes:
        if axis.kind != "labels" and all(name in keys for name in axis.names):
            for name in axis.names:
                values, unit = given[keys[name]]
                attrs = getattr(field.coords.get(name), "attrs", {})
                if " since " not in attrs.get("units", ""):
                    require_unit(name, attrs.get("units"), keys[name], unit)
                if (absent := pd.isna(values)).any():
                    raise InputError(f"Observation {absent.argmax() + 1} of {field.name!r} has no {name!r}.")
                places[name] = field.like(name, values)
                if not np.isin(places[name][np.isinf(places[name])], field.values(name)).all():
                    raise InputError(f"An infinite {name!r} is outside the domain of the runs.")
            continue
        if axis.dim in keys:
            index = _among(field, axis, given[keys[axis.dim]][0])
        elif len(axis.positions) == 1:
            index = np.zeros(count, int)
        else:
            lacking = next(name for name in axis.names if name not in keys)
            raise InputError(
                f"The observations of {field.name!r} lack the model's coordinate {lacking!r}. They have "
                f"{listing(map(repr, given)) or 'none'}."
            )
        places |= {n: index if axis.kind == "labels" else field.values(n)[index] for n in axis.names}
    return places


def _matched(field: Field, given: Given) -> dict[str, Any]:
    """Maps the names of the field's coordinates to the observations'. Unnamed ones are paired in order."""
    names = [name for axis in field.axes for name in axis.names]
    keys = {name: key for name in (*names, *field.dims) if (key := same_name(name, given)) is not None}
    unmatched_names = [n for n in names if n not in keys]
    unmatched_keys = [key for key in given if key not in keys.values()]
    for name, key in (
        zip(unmatched_names, unmatched_keys) if len(unmatched_names) == len(unmatched_keys) else ()
    ):
        unnamed = (
            NAMELESS.fullmatch(str(key))
            or NAMELESS.fullmatch(name)
            or (names == [name] and name in ("x", "output"))
        )
        labels = field.values(name).dtype.kind == "U" and bool(
            pd.Index(given[key][0]).isin(field.values(name)).any()
        )
        if unnamed or labels or (is_time(name) and is_time(key)):
            keys[name] = key
    return keys


def _among(field: Field, axis: Axis, labels: Array) -> Array:
    known = {str(label): k for k, label in enumerate(field.values(axis.dim).tolist())}
    words = [f"{x:.0f}" if isinstance(x, float) and str(x) not in known else str(x) for x in labels.tolist()]
    for word in (word for word in words if word not in known):
        raise unknown(f"label along {axis.dim!r}:", word, known)
    return np.array([known[word] for word in words])
