"""Values with coordinates of their own, such as weights from a file, put at the points of a known field."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from snc.base.arrays import Array
from snc.base.errors import InputError, listing
from snc.base.field.geometry import MEASURE, Field, as_numbers
from snc.base.names import is_nameless, is_time, meant, name_and_unit, unit_of_coordinate

ROUNDING = 1e-3  # of a coordinate's range: as much as a table that is printed with three digits is off


def coordinates_among(names: Iterable[Hashable], field: Field) -> dict[Hashable, str]:
    """The field's own name for each of the `names` that is one of its coordinates, but for case or a unit."""
    placing = [name for name, c in field.coords.items() if c.dims and MEASURE not in c.attrs]
    names, matches = list(names), dict[Hashable, str]()
    for coordinate in dict.fromkeys([*field.dims, *placing]):
        name = meant(coordinate, names)
        if name not in names:
            by_folded = {str(other).casefold(): other for other in names if other not in placing}
            name = by_folded.get(meant(coordinate.casefold(), by_folded))
        if name is None:
            name = next(
                (other for other in names if _stem(other) == _stem(coordinate) and other not in placing), None
            )
        if name is not None:
            matches.setdefault(name, coordinate)
    return matches


def _stem(name: Hashable) -> str:
    """The name without the unit of `depth_cm`, and with one spelling for a latitude or a longitude."""
    bare = name_and_unit(name)[0]
    stem = (bare[: -len(unit) - 1] or bare) if (unit := unit_of_coordinate(bare)) else bare
    return {"latitude": "lat", "longitude": "lon", "long": "lon", "lng": "lon"}.get(stem.lower(), stem)


def onto_field(values: xr.DataArray, field: Field, source: str, in_table: bool) -> Array:
    """`values` in the field's shape. They are matched by their coordinates, or else taken in their order.

    Along an axis of the field that they lack, they are repeated. Coordinates of another name than the field's
    are matched too if that is unambiguous. `in_table`, they then have to agree, unless they only count.
    """
    for dim in values.indexes:  # rows that are numbered count in that order
        values = values.sortby(dim) if _counts(np.sort(values[dim].values)) else values
    coordinates = [name for name, c in values.coords.items() if c.dims]
    named = coordinates_among([*coordinates, *values.dims], field)
    others = [name for name in coordinates if name not in named]
    unmatched = [name for axis in field.axes for name in axis.names if name not in named.values()]
    unmatched = [name for name in unmatched if name in field.coords]
    renamed = {name: key for name in others for key in unmatched if is_time(name) and is_time(key)}
    if len(others) == len(unmatched) and (len(others) == 1 or all(map(is_nameless, others))):
        renamed = dict(zip(others, unmatched))
    if renamed:
        try:
            return _matched(values, named | renamed, field, source)
        except InputError:
            if in_table and not all(_counts(values[name].values) for name in renamed):
                raise
    return _matched(values, named, field, source)


def _counts(values: Array) -> bool:
    return any(np.array_equal(values, first + np.arange(len(values))) for first in (0, 1))


def _matched(values: xr.DataArray, names: dict[Hashable, str], field: Field, source: str) -> Array:
    """`names` gives the field's name for some of the coordinates and dimensions of `values`."""
    keys = {name: key for name, key in names.items() if name in values.coords and key in field.coords}
    by_dim = {key for key in keys.values() if key in field.dims}  # these need no help from other coordinates
    keys = {n: key for n, key in keys.items() if key in by_dim or not by_dim >= {*field.coords[key].dims}}
    given = [values[name].variable for name in keys]
    wanted = [xr.Variable(field.coords[key].dims, field.values(key)) for key in keys.values()]
    # The axes that no coordinate places are paired by name, or else in their order, and go by position.
    loose = [dim for dim, n in values.sizes.items() if n > 1 and not any(dim in c.dims for c in given)]
    sizes = dict(zip(field.dims, field.shape))
    free = [dim for dim, n in sizes.items() if n > 1 and not any(dim in c.dims for c in wanted)]
    is_named = all(names.get(dim) in free for dim in loose)
    paired = [names[dim] for dim in loose] if is_named else free[max(len(free) - len(loose), 0) :]
    if [values.sizes[dim] for dim in loose] != [sizes[dim] for dim in paired]:
        raise InputError(f"The values in {source}, of shape {values.shape}, do not fit the field {sizes}.")
    if not keys:
        values = values.isel({dim: 0 for dim in values.dims if dim not in loose}).transpose(*loose)
        return np.array(xr.Variable(paired, values.values).set_dims(sizes).values)
    given += [xr.Variable((dim,), np.arange(values.sizes[dim])) for dim in loose]
    wanted += [xr.Variable(dim, np.arange(sizes[dim])) for dim in paired]
    spanned = {dim: size for dim, size in sizes.items() if any(dim in c.dims for c in wanted)}
    rows = _rows_at(
        [*keys.values(), *[""] * len(loose)],
        [c.set_dims(dict(values.sizes)).values.ravel() for c in given],
        [c.set_dims(spanned).values.ravel() for c in wanted],
        field,
        source,
    )
    placed = xr.Variable(list(spanned), values.values.ravel()[rows].reshape(list(spanned.values())))
    return np.array(placed.set_dims(sizes).values)


def _rows_at(names: list[str], given: list[Array], wanted: list[Array], field: Field, source: str) -> Array:
    """For each `wanted` point, the `given` row that is at it. Both have an array for each of the `names`."""
    scaled = [_scaled(*coordinate, field, source) for coordinate in zip(names, given, wanted)]
    rows, points = (np.column_stack(columns) for columns in zip(*scaled))
    if rows.shape == points.shape and (abs(rows - points) <= 1e-9).all():
        return np.arange(len(points))
    if pd.DataFrame(rows).duplicated().any():
        raise InputError(f"{source} has several rows for the same {listing(filter(None, names))}.")
    distances, nearest = KDTree(rows).query(points, p=np.inf)
    # A row stands only for the point that is nearest to it, however close together the points are.
    least = pd.Series(distances).groupby(nearest).transform("min").to_numpy()
    for point in np.flatnonzero((distances > ROUNDING) | (distances > least + 1e-12))[:1]:
        place = ", ".join(f"{name} = {values[point]}" for name, values in zip(names, wanted) if name)
        raise InputError(f"{source} must cover the field, but has no value at {place}.")
    return np.asarray(nearest)


def _scaled(name: str, given: Array, wanted: Array, field: Field, source: str) -> tuple[Array, Array]:
    """One coordinate of both sides as numbers, in units of its range. Labels are at least 1 apart."""
    if not name or wanted.dtype.kind not in "iufMm":
        if name and given.dtype.kind in "iuf":  # as a spreadsheet leaves a code, without its leading zeros
            given, wanted = (
                np.char.mod("%.15g", given),
                np.array([w.lstrip("0") or w[:1] for w in map(str, wanted)]),
            )
        codes = pd.factorize(np.concatenate([given.astype(str), wanted.astype(str)]))[0].astype(float)
        return codes[: len(given)], codes[len(given) :]
    for row in np.flatnonzero(pd.isna(given))[:1]:
        raise InputError(
            f"In {source}, {name!r} is missing or cannot be read in row {row + 1} of the values."
        )
    given, wanted = as_numbers(field.like(name, given)), as_numbers(wanted)
    finite = wanted[np.isfinite(wanted)]
    origin, span = (finite.min(), np.ptp(finite) or abs(finite[0]) or 1.0) if len(finite) else (0.0, 1.0)
    given, wanted = (
        np.nan_to_num((x - origin) / span, nan=-3e6, posinf=1e6, neginf=-1e6) for x in (given, wanted)
    )
    return given, wanted
