"""The geometry of an output: its axes, their coordinates, and the size of each cell."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.arrays import Array
from snc.ensemble.headers import in_utc
from snc.errors import InputError, unknown

POSITION = re.compile(
    r"(?i)(.*_)?([cp]?[xyzrst]\d?|time|lat|latitude|lon|longitude|depth|height|altitude|elevation|easting|"
    r"northing|radius|distance|position)(_.*)?"
)


@dataclass(frozen=True)
class Coordinate:
    dims: tuple[str, ...]
    values: Array
    attrs: dict[str, Any]


@dataclass(frozen=True)
class Axis:
    """One dimension. `kind` is "line", "index" (no coordinate), "scattered" or "labels".

    `positions` is (size, len(names)): the coordinates `names` as numbers.
    """

    dim: str
    kind: str
    names: tuple[str, ...]
    positions: Array


@dataclass(frozen=True)
class Field:
    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    coords: dict[str, Coordinate]
    attrs: dict[str, Any]

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def axes(self) -> list[Axis]:
        return [self._axis(dim, size) for dim, size in zip(self.dims, self.shape)]

    @property
    def is_continuous(self) -> bool:
        """Whether every axis has positions between its points."""
        return bool(self.dims) and all(axis.kind != "labels" for axis in self.axes)

    def auxiliary(self, dim: str) -> dict[str, Array]:
        """The coordinates, other than its own, that could place the points along `dim`."""
        along = {name: c.values for name, c in self.coords.items() if c.dims == (dim,) and name != dim}
        known = {name: v for name, v in along.items() if v.dtype.kind in "fMm" and not pd.isna(v).any()}
        return {name: v for name, v in known.items() if len(v) == 1 or (v != v[0]).any()}

    def _axis(self, dim: str, size: int) -> Axis:
        own, others = self.coords[dim].values if dim in self.coords else None, self.auxiliary(dim)
        # Whole numbers may only number the nodes, or may be years.
        placed = any(POSITION.fullmatch(name) or v.dtype.kind in "Mm" for name, v in others.items())
        if others and (own is None or (own.dtype.kind in "iu" and placed)):
            positions = np.column_stack([as_numbers(values) for values in others.values()])
            is_line = len(others) == 1 and len(np.unique(positions)) == size
            return Axis(dim, "line" if is_line else "scattered", tuple(others), positions)
        if own is None:
            return Axis(dim, "index", (dim,), np.arange(size, dtype=float)[:, None])
        if own.dtype.kind in "iufMm" and not pd.isna(own).any() and len(np.unique(own)) == size:
            return Axis(dim, "line", (dim,), as_numbers(own)[:, None])
        return Axis(dim, "labels", (dim,), np.arange(size, dtype=float)[:, None])

    def values(self, name: str) -> Array:
        """A coordinate's values; for a dimension without one, 0, 1, ..."""
        return (
            self.coords[name].values if name in self.coords else np.arange(self.shape[self.dims.index(name)])
        )

    def wrap(self, flat: Array, *leading: str) -> xr.DataArray:
        """Values (..., points) as an array with the field's dimensions and coordinates."""
        coords = {name: (c.dims, c.values, c.attrs) for name, c in self.coords.items()}
        return xr.DataArray(flat.reshape(flat.shape[:-1] + self.shape), coords, (*leading, *self.dims))

    def moved(self, at: Mapping[str, Any]) -> "Field":
        """The field at other coordinates. Axes that `at` does not name stay as they are."""
        if not isinstance(at, Mapping):
            raise InputError("at must map coordinate names to values, such as {'x': [0.1, 0.2]}.")
        known = [name for axis in self.axes for name in axis.names]
        for name in at.keys() - set(known):
            # A flat mesh's constant z may be given too.
            if name not in self.coords or len({*self.values(name).flat, *self._like(name, at[name])}) > 1:
                raise unknown("coordinate in at:", name, known)
        coords, shape = dict(self.coords), list(self.shape)
        for k, axis in enumerate(self.axes):
            if not at.keys() & set(axis.names):
                continue
            if axis.kind == "labels":
                raise InputError(f"{axis.dim!r} is an axis of labels: nothing lies between them. Use .sel().")
            if not at.keys() >= set(axis.names):
                raise InputError(f"The points along {axis.dim!r} are scattered: give all of {axis.names}.")
            new = {name: self._like(name, at[name]) for name in axis.names}
            if len({len(values) for values in new.values()}) > 1:
                raise InputError(f"{axis.names} place the points along {axis.dim!r}, and need equal lengths.")
            coords = {name: c for name, c in coords.items() if axis.dim not in c.dims}
            for name, values in new.items():
                coords[name] = Coordinate((axis.dim,), values, getattr(self.coords.get(name), "attrs", {}))
                shape[k] = len(values)
        return replace(self, shape=tuple(shape), coords=coords)

    def _like(self, name: str, given: Any) -> Array:
        """`given` as a list of values of the same kind as the coordinate `name`."""
        kind = self.values(name).dtype.kind
        try:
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
    coords = {}
    for name, coordinate in outputs.coords.items():
        if outputs.dims[0] in coordinate.dims or (not coordinate.dims and name in ("run", "input", "pair")):
            continue
        values, attrs = coordinate.values, _plain(coordinate.attrs)
        if values.dtype.kind == "O" and values.size and hasattr(values.flat[0], "calendar"):
            values, units, calendar = xr.coding.times.encode_cf_datetime(values)
            attrs |= {"units": units, "calendar": calendar}
        elif values.dtype.kind not in "biufMm":
            values = np.array([str(value) for value in values.flat]).reshape(values.shape)
        coords[str(name)] = Coordinate(tuple(map(str, coordinate.dims)), values, attrs)
    name = "output" if outputs.name is None else str(outputs.name)
    return Field(name, tuple(map(str, outputs.dims[1:])), outputs.shape[1:], coords, _plain(outputs.attrs))


def _plain(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {k: str(attrs[k]) for k in ("units", "long_name", "standard_name", "calendar") if k in attrs}
