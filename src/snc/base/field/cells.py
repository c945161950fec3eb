"""Weights for integrals over a field: the cells' sizes, or the user's own weights."""

from collections.abc import Callable, Mapping
from functools import reduce
from operator import mul
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.geometry import MEASURE, Axis, Coordinate, Field
from snc.base.field.labels import header_values
from snc.base.field.sphere import band_areas, curvilinear_areas, is_latitude, is_longitude, unwrapped
from snc.base.field.triangulation import frame_of, triangulated
from snc.base.field.windows import window_mask
from snc.base.findings import Findings, finding


def point_weights(field: Field, where: Mapping[str, Any] | None = None, weights: Any = None) -> Array:
    """A weight for each point: `weights`, or else the cell sizes, and zero outside the window."""
    inside = window_mask(field, where)
    if weights is not None:
        return (_given(field, weights) * inside).ravel()
    sizes = _stated_sizes(field)
    stated = {dim for size in sizes for dim in size.dims}
    for k, axis in enumerate(field.axes):
        if axis.dim not in stated:
            along = inside.any(axis=tuple(j for j in range(inside.ndim) if j != k))
            sizes.append(xr.Variable(axis.dim, _cell_sizes(field, axis, along)))
    return reduce(mul, sizes, xr.Variable(field.dims, inside.astype(float))).values.ravel()


def geometry_notes(field: Field) -> Findings:
    """How the points are weighted, where the coordinates allow another reading than the one taken."""
    notes = Findings(finding("measured", name=n, source=c.attrs[MEASURE]) for n, c in field.measures.items())
    measured = {dim for c in field.measures.values() for dim in c.dims}
    by_area = bool(_curvilinear(field))
    for axis in field.axes:
        unused = field.auxiliary(axis.dim).keys() - set(axis.names)
        if unused and field.values(axis.dim).dtype.kind in "iu":
            notes.add("placed_by_numbers", dim=axis.dim, others=sorted(unused))
        if axis.steady:
            notes.add("steady_state", dim=axis.dim)
        if axis.dim in measured:
            continue
        by_area |= len(axis.positions) > 1 and any(_is(is_latitude, field, name) for name in axis.names)
        if axis.kind == "scattered" and (space := frame_of(axis.positions).shape[1]) in (2, 3):
            if space == 3:
                notes.add("volume", dim=axis.dim)
            if (cells := triangulated(_equal_area(field, axis))) and cells.empty.any():
                notes.add("holes", dim=axis.dim, share=cells.sizes @ cells.empty / cells.sizes.sum())
        if axis.kind == "line":
            x = _positions(field, axis)[:, 0]
            order = axis.ascending[np.argsort(x[axis.ascending])]
            gaps = np.flatnonzero(_is_gap(np.diff(x[order])))
            if len(gaps):
                spans = ([field.text(axis.names[0], p) for p in order[k : k + 2]] for k in gaps)
                notes.add("gaps", name=axis.names[0], spans=spans)
    if by_area:
        notes.add("sphere")
    return notes


def _is(kind: Callable[..., bool], field: Field, name: str) -> bool:
    return name in field.coords and kind(name, field.coords[name].values, field.coords[name].attrs)


def _stated_sizes(field: Field) -> list[Any]:
    sizes = [xr.Variable(c.dims, abs(np.nan_to_num(c.values.astype(float)))) for c in field.measures.values()]
    for latitude, longitude in _curvilinear(field):
        sizes.append(xr.Variable(latitude.dims, curvilinear_areas(latitude.values, longitude.values)))
    return sizes


def _curvilinear(field: Field) -> list[tuple[Coordinate, Coordinate]]:
    """The latitude and the longitude of a grid whose two axes only count, if there is one."""
    free = {
        axis.dim
        for axis in field.axes
        if len(axis.positions) > 1 and field.values(axis.dim).dtype.kind in "iu"
    } - {dim for c in field.measures.values() for dim in c.dims}
    maps = {name: c for name, c in field.coords.items() if len(c.dims) == 2 and set(c.dims) <= free}
    north, east = (
        [c for n, c in maps.items() if _is(kind, field, n)] for kind in (is_latitude, is_longitude)
    )
    return [(a, b) for a in north for b in east if a.dims == b.dims][:1]


def on_field(field: Field, given: Any, name: str) -> Array:
    """A number, or an array, Series or DataArray, with the field's shape. NaN where it has no value."""
    try:
        if isinstance(given, pd.Series) and len(field.dims) == 1 and field.dims[0] in field.coords:
            labels = header_values(given.index)[0]
            if labels is not None:
                given = xr.DataArray(given.to_numpy(), [(field.dims[0], labels)])
        if isinstance(given, xr.DataArray):
            like = field.wrap(np.ones(field.size)).reset_coords(drop=True)
            given = given.reset_coords(drop=True)
            given = (like * given.reindex_like(like)).transpose(*field.dims)
        return np.broadcast_to(np.asarray(given, float), field.shape)
    except (TypeError, ValueError):
        shape = dict(zip(field.dims, field.shape))
        raise InputError(
            f"The values of {name}, of shape {np.shape(given)}, do not fit the field {shape}."
        ) from None


def _given(field: Field, weights: Any) -> Array:
    values = on_field(field, weights, "weights")
    if not (np.isfinite(values).all() and values.min() >= 0 and values.max() > 0):
        raise InputError("weights must cover the field, be finite and not negative, and not all be zero.")
    return values


def _positions(field: Field, axis: Axis) -> Array:
    columns = zip(axis.names, axis.positions.T)
    return np.column_stack([unwrapped(x) if _is(is_longitude, field, name) else x for name, x in columns])


def _is_gap(steps: Array) -> Array:
    """Which steps are gaps: several times as long as the even steps on both sides."""
    far_left, left, right, far_right = (
        np.pad(steps, 2, constant_values=np.nan)[k:][: len(steps)] for k in (0, 1, 3, 4)
    )

    def unlike(a: Array, b: Array) -> Array:
        return abs(a - b) > 0.12 * np.maximum(a, b)

    ratio = steps / np.maximum(np.maximum(left, right), 1e-300)
    even = ~unlike(far_left, left) & ~unlike(right, far_right) & ~np.isnan(np.fmax(far_left, far_right))
    return even & (ratio > np.where(unlike(left, right), 10, 3.5))


def _line_sizes(x: Array, latitude: bool, longitude: bool) -> Array:
    """The trapezoid rule on ascending `x`, in pieces between its gaps. A circle of longitude has no ends."""
    steps = np.diff(x)
    gaps = _is_gap(steps)
    if latitude:
        return np.concatenate([band_areas(piece) for piece in np.split(x, np.flatnonzero(gaps) + 1)])
    steps[gaps] = 0
    closing = 360 - np.ptp(x) if longitude and 0 < 360 - np.ptp(x) < 1.5 * steps.max() else 0
    return (np.append(steps, closing) + np.append(closing, steps)) / 2


def _cell_sizes(field: Field, axis: Axis, inside: Array) -> Array:
    """The trapezoid rule on a line; a share of the touching simplices for scattered points; else ones."""
    sizes, points = np.ones(len(inside)), _positions(field, axis)[inside]
    if axis.kind not in ("line", "scattered") or len(points) < 2:
        return sizes
    latitudes = [k for k, name in enumerate(axis.names) if _is(is_latitude, field, name)]
    if axis.kind == "line":
        order = np.argsort(points[:, 0])
        on_circle = _is(is_longitude, field, axis.names[0])
        sizes[np.flatnonzero(inside)[order]] = _line_sizes(points[order, 0], bool(latitudes), on_circle)
        return sizes
    points = _equal_area(field, axis)[inside]
    frame = frame_of(points)
    if frame.shape[1] == 1 and len(np.unique(along := (points @ frame)[:, 0])) == len(points):
        order, unit = np.argsort(along), np.ptp(points, axis=0)
        steps = _line_sizes(along[order], False, False)
        sizes[np.flatnonzero(inside)[order]] = steps * np.linalg.norm(unit) / np.ptp(along)
    elif frame.shape[1] in (2, 3) and (cells := triangulated(points)):
        shares = np.repeat(cells.sizes * ~cells.empty / (frame.shape[1] + 1), frame.shape[1] + 1)
        sizes[inside] = np.bincount(cells.simplices.ravel(), shares, len(points))
    return sizes


def _equal_area(field: Field, axis: Axis) -> Array:
    """Scattered points, with the sine of a latitude in its place: a projection that keeps areas."""
    points = _positions(field, axis)
    latitudes = [k for k, name in enumerate(axis.names) if _is(is_latitude, field, name)]
    points[:, latitudes] = np.sin(np.radians(points[:, latitudes]))
    return points
