"""The geometry of an output: its axes, their coordinates, and the size of each cell."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError, unknown
from snc.base.field import calendars
from snc.base.field.labels import in_utc
from snc.base.names import meant

POSITION = re.compile(
    r"(?i)(.*_)?([cp]?[xyzrst]\d?|time|lat|latitude|lon|longitude|depth|height|altitude|elevation|easting|"
    r"northing|radius|distance|position)(_.*)?"
)

# The last are snc's own names, for arithmetic in xarray may strip a coordinate of its attributes.
SIZE = re.compile(r"(?i)(cell_?)?(area|volume)s?|(area|vol)cell[ao]|(cell|node)_size")
MEASURE = "snc_measure"  # marks a coordinate that holds the cells' sizes, and says where they come from
MESH = "snc_mesh"  # the start of the attributes in which that coordinate carries a mesh


@dataclass(frozen=True)
class Coordinate:
    dims: tuple[str, ...]
    values: Array
    attrs: dict[str, Any]


@dataclass(frozen=True)
class Axis:
    """One dimension. `kind` is "line", "index" (no coordinate), "scattered" or "labels".

    `positions` is (size, len(names)): the coordinates `names` as numbers. The points `steady` of a line
    are at infinity. Their `positions` are one step beyond the others, but nothing lies in between.
    """

    dim: str
    kind: str
    names: tuple[str, ...]
    positions: Array
    steady: tuple[int, ...] = ()

    @cached_property
    def ascending(self) -> Array:
        """The places of a line's finite points, in order."""
        order = np.argsort(self.positions[:, 0])
        return order[~np.isin(order, self.steady)]

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The lowest value of each coordinate, and its span."""
        return self.positions.min(axis=0), np.ptp(self.positions, axis=0)


@dataclass(frozen=True)
class Field:
    """`mesh` has a mesh's "points", and the nodes of its cells by their type as meshio names it."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    coords: dict[str, Coordinate]
    attrs: dict[str, Any]
    mesh: dict[str, Array] | None = None

    @property
    def size(self) -> int:
        return int(prod(self.shape))

    @cached_property
    def axes(self) -> list[Axis]:
        return [self._axis(dim, size) for dim, size in zip(self.dims, self.shape)]

    @property
    def is_continuous(self) -> bool:
        """Whether every axis has positions between its points."""
        return bool(self.dims) and all(axis.kind != "labels" for axis in self.axes)

    @property
    def measures(self) -> dict[str, Coordinate]:
        """The coordinates that hold the cells' sizes, no two along the same axis."""
        measures: dict[str, Coordinate] = {}
        for name, c in sorted(self.coords.items(), key=lambda item: -len(item[1].dims)):
            if (
                MEASURE in c.attrs
                and c.dims
                and not any(set(c.dims) & set(o.dims) for o in measures.values())
            ):
                measures[name] = c
        return measures

    def auxiliary(self, dim: str) -> dict[str, Array]:
        """The coordinates along `dim`, other than the one of that name, that could place its points."""
        along = {name: c.values for name, c in self.coords.items() if c.dims == (dim,) and name != dim}
        along = {name: v for name, v in along.items() if MEASURE not in self.coords[name].attrs}
        known = {name: v for name, v in along.items() if v.dtype.kind in "fMm" and not pd.isna(v).any()}
        return {name: v for name, v in known.items() if len(v) == 1 or (v != v[0]).any()}

    def _axis(self, dim: str, size: int) -> Axis:
        index, others = self.coords[dim].values if dim in self.coords else None, self.auxiliary(dim)
        # Whole numbers may only number the nodes, or may be years.
        placed = any(POSITION.fullmatch(name) or v.dtype.kind in "Mm" for name, v in others.items())
        if others and (index is None or (index.dtype.kind in "iu" and placed)):
            positions = np.column_stack([as_numbers(values) for values in others.values()])
            is_line = len(others) == 1 and len(np.unique(positions)) == size
            return Axis(dim, "line" if is_line else "scattered", tuple(others), positions)
        if index is None:
            return Axis(dim, "index", (dim,), np.arange(size, dtype=float)[:, None])
        if index.dtype.kind in "iufMm" and not pd.isna(index).any() and len(np.unique(index)) == size:
            x, finite = as_numbers(index), np.isfinite(as_numbers(index))
            if finite.all() or finite.sum() > 1:
                step = np.ptp(x[finite]) / max(finite.sum() - 1, 1) if size else 0
                x = np.clip(x, x[finite].min(initial=np.inf) - step, x[finite].max(initial=-np.inf) + step)
                return Axis(dim, "line", (dim,), x[:, None], tuple(np.flatnonzero(~finite).tolist()))
        return Axis(dim, "labels", (dim,), np.arange(size, dtype=float)[:, None])

    def values(self, name: str) -> Array:
        """A coordinate's values; for a dimension without one, 0, 1, ..."""
        return (
            self.coords[name].values if name in self.coords else np.arange(self.shape[self.dims.index(name)])
        )

    def text(self, name: str, place: Any) -> str:
        """One value of a coordinate, in words."""
        return self.text_of(name, self.values(name)[place])

    def text_of(self, name: str, value: Any) -> str:
        """Any value that the coordinate could have, in words."""
        attrs = getattr(self.coords.get(name), "attrs", {})
        if calendars.has_calendar(attrs):
            return re.sub(r"( 00:00)?:00$", "", str(calendars.decoded(value, attrs).item()))
        if value.dtype.kind == "M":
            return str(np.datetime_as_string(value.astype("M8[m]"), "auto")).replace("T", " ")
        return f"{value:.4g}" if value.dtype.kind == "f" else str(value)

    def labels(self, with_mesh: bool = False) -> dict[str, Any]:
        """The coordinates as xarray takes them."""
        coords = {}
        for name, c in self.coords.items():
            values, attrs = c.values, dict(c.attrs)
            if calendars.has_calendar(attrs):
                values = calendars.decoded(values, attrs)
                del attrs["units"], attrs["calendar"]
            if with_mesh and self.mesh and attrs.get(MEASURE) == "mesh":
                attrs |= mesh_attributes(self.mesh)
            coords[name] = (c.dims, values, attrs)
        return coords

    def wrap(self, flat: Array, *leading: str) -> xr.DataArray:
        """Values (..., points) as an array with the field's dimensions and coordinates."""
        return xr.DataArray(flat.reshape(flat.shape[:-1] + self.shape), self.labels(), (*leading, *self.dims))

    def moved(self, at: Mapping[str, Any]) -> "Field":
        """The field at other coordinates. Axes that `at` does not name stay as they are."""
        if not isinstance(at, Mapping):
            raise InputError("at must map coordinate names to values, such as {'x': [0.1, 0.2]}.")
        known = [name for axis in self.axes for name in axis.names]
        at = {meant(name, (*known, *self.coords.keys() - set(known))): values for name, values in at.items()}
        for name in at.keys() - set(known):
            # A flat mesh's constant z may be given too.
            if name not in self.coords or len({*self.values(name).flat, *self.like(name, at[name])}) > 1:
                raise unknown("coordinate in at:", name, known)
        coords, shape = dict(self.coords), list(self.shape)
        for k, axis in enumerate(self.axes):
            if not at.keys() & set(axis.names):
                continue
            if axis.kind == "labels":
                raise InputError(f"{axis.dim!r} is an axis of labels: nothing lies between them. Use .sel().")
            if not at.keys() >= set(axis.names):
                raise InputError(f"The points along {axis.dim!r} are scattered: give all of {axis.names}.")
            new = {name: self.like(name, at[name]) for name in axis.names}
            if len({len(values) for values in new.values()}) > 1:
                raise InputError(f"{axis.names} place the points along {axis.dim!r}, and need equal lengths.")
            coords = {name: c for name, c in coords.items() if axis.dim not in c.dims}
            for name, values in new.items():
                coords[name] = Coordinate((axis.dim,), values, getattr(self.coords.get(name), "attrs", {}))
                shape[k] = len(values)
        meshed = any(c.attrs.get(MEASURE) == "mesh" for c in coords.values())
        return replace(self, shape=tuple(shape), coords=coords, mesh=self.mesh if meshed else None)

    def like(self, name: str, given: Any) -> Array:
        """`given` as a list of values of the same kind as the coordinate `name`."""
        kind = self.values(name).dtype.kind
        attrs = getattr(self.coords.get(name), "attrs", {})
        try:
            if calendars.has_calendar(attrs):
                given = calendars.as_calendar_numbers(given, attrs)
            values = np.atleast_1d(in_utc(given) if kind == "M" else given)
            values = values.astype(f"{kind}8[ns]" if kind in "Mm" else float)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.ndim != 1 or not len(values) or pd.isna(values).any():
            wanted = "dates" if kind == "M" else "numbers"
            raise InputError(f"{name!r} needs a list of {wanted}, not {given!r}.")
        return values


def as_numbers(values: Array) -> Array:
    """Dates and durations become seconds."""
    if values.dtype.kind in "Mm":
        return values.astype(f"{values.dtype.kind}8[us]").astype(np.int64) / 1e6
    return values.astype(float)


def field_of(outputs: xr.DataArray) -> Field:
    """The field of `outputs`, whose first dimension is the runs."""
    coords = {
        n: c for n, c in outputs.coords.variables.items() if c.dims or n not in ("run", "input", "pair")
    }
    return field_from(outputs.name, outputs.variable, coords, leading=1)


def field_from(
    name: Hashable, variable: xr.Variable, coords: Mapping[Any, xr.Variable], leading: int = 0
) -> Field:
    """The field of `variable` without its `leading` axes, with those of the `coords` that lie along it."""
    dims, measures = variable.dims[leading:], named_in(variable, "cell_measures")
    kept, mesh = {}, None
    for key, coordinate in coords.items():
        if not set(coordinate.dims) <= set(dims):
            continue
        values, attrs = _plain_values(coordinate.values, _plain(coordinate.attrs))
        if key in measures:
            attrs[MEASURE] = "cell_measures"
        elif measures and attrs.get(MEASURE) == "cell_measures":  # another variable's
            continue
        elif SIZE.fullmatch(str(key)) and key not in dims and values.dtype.kind in "iuf":
            attrs.setdefault(MEASURE, "name")
        if attrs.get(MEASURE) == "mesh":
            mesh = _mesh_in(coordinate.attrs)
        kept[str(key)] = Coordinate(tuple(map(str, coordinate.dims)), values, attrs)
    title = "output" if name is None else str(name)
    return Field(title, tuple(map(str, dims)), variable.shape[leading:], kept, _plain(variable.attrs), mesh)


def named_in(variable: xr.Variable, attribute: str) -> list[str]:
    """The variables that a CF attribute names. xarray may have moved the attribute to the encoding."""
    words = (
        str(variable.attrs.get(attribute, variable.encoding.get(attribute) or "")).replace(":", ": ").split()
    )
    return [word.rstrip(":") for word in words if attribute == "grid_mapping" or not word.endswith(":")]


def mesh_attributes(mesh: Mapping[str, Array]) -> dict[str, Array]:
    """Flat, as netCDF's attributes must be."""
    return {f"{MESH}_{part.shape[1]}_{name}": part.ravel() for name, part in mesh.items()}


def _mesh_in(attrs: Mapping[Any, Any]) -> dict[str, Array] | None:
    parts = [(str(key).split("_", 3)[2:], part) for key, part in attrs.items() if str(key).startswith(MESH)]
    return {name: np.reshape(part, (-1, int(width))) for (width, name), part in parts} or None


def _plain_values(values: Array, attrs: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
    """Numbers, numpy's times or text, which a model file can hold."""
    if values.dtype.kind in "iuf" and " since " in attrs.get("units", ""):
        try:
            dates = calendars.decoded(values, attrs)
            if calendars.LONG_STEPS.fullmatch(attrs["units"]):
                values, attrs = dates, {k: v for k, v in attrs.items() if k not in ("units", "calendar")}
        except (ValueError, TypeError, OverflowError, AttributeError):
            # No reader of the results could decode these units either, so they must not look like a time's.
            attrs = {k: v for k, v in attrs.items() if k != "calendar"}
            attrs["units"] = attrs["units"].replace(" since ", " from ").replace("since", "from")
    if calendars.holds_dates(values):
        values, calendar = calendars.encoded(values)
        return values, attrs | calendar
    if values.dtype.kind not in "biufMm":
        words = [
            value.decode(errors="replace") if isinstance(value, bytes) else str(value)
            for value in values.flat
        ]
        values = np.array(words).reshape(values.shape)
    return values, attrs


def _plain(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {
        k: str(attrs[k]) for k in ("units", "long_name", "standard_name", "calendar", MEASURE) if k in attrs
    }
