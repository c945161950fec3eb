"""Weights for integrals over a field: cell sizes, windows, and the user's own weights."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import Delaunay, QhullError

from snc.arrays import Array
from snc.ensemble.field import Axis, Field
from snc.ensemble.headers import header_values, in_utc
from snc.errors import InputError, listing, unknown


def point_weights(field: Field, where: Mapping[str, Any] | None = None, weights: Any = None) -> Array:
    """A weight for each point: `weights`, or else the cell sizes, and zero outside the window."""
    inside = field.wrap(np.ones(field.size, bool))
    if where is not None and not isinstance(where, Mapping):
        raise InputError("where must map coordinate names to windows, such as {'t': slice(0, 0.5)}.")
    for name, window in (where or {}).items():
        if name not in (*field.dims, *field.coords):
            raise unknown("coordinate in where:", name, dict.fromkeys([*field.dims, *field.coords]))
        dims = field.coords[name].dims if name in field.coords else (name,)
        inside = inside & xr.DataArray(_within(name, field.values(name), window), dims=dims)
    if not inside.any():
        raise InputError(f"The window {where} holds no point of the field.")
    if weights is not None:
        return (_given(field, weights) * inside.values).ravel()
    sizes = [_cell_sizes(a, inside.any(set(field.dims) - {a.dim}).values) for a in field.axes]
    return (reduce(np.multiply.outer, sizes, np.ones(())) * inside.values).ravel()


def geometry_notes(field: Field) -> list[str]:
    """Where the coordinates allow another reading than the one taken."""
    notes = []
    for axis in field.axes:
        unused = field.auxiliary(axis.dim).keys() - set(axis.names)
        if unused and field.values(axis.dim).dtype.kind in "iu":
            notes.append(
                f"Points are placed by {axis.dim!r}, not by {listing(sorted(unused))}. If {axis.dim!r} only "
                "numbers them, drop that coordinate."
            )
        if axis.kind == "scattered" and _own_frame(axis.positions).shape[1] == 3:
            notes.append(
                f"The points along {axis.dim!r} are weighted as filling a volume. If they lie on a curved "
                "surface, give weights for the aggregated indices."
            )
    return notes


def _within(name: str, values: Array, window: Any) -> Array:
    if isinstance(window, tuple):
        raise InputError(f"where: write slice{window!r} for a range of {name!r}, or a list for points.")
    try:
        if values.dtype.kind in "iuf":
            slack = (1e-6 if values.dtype.itemsize < 8 else 1e-12) * abs(values).max()
            if isinstance(window, slice):
                low = -np.inf if window.start is None else window.start
                high = np.inf if window.stop is None else window.stop
                return (values >= min(low, high) - slack) & (values <= max(low, high) + slack)
            matches = abs(values[..., None] - np.atleast_1d(window)) <= slack
            if not matches.reshape(values.size, -1).any(axis=0).all():
                raise KeyError(window)
            return matches.any(axis=-1)
        places = pd.Series(np.arange(values.size), index=values.ravel())
        places = places.sort_index() if values.dtype.kind in "Mm" else places
        chosen = places.loc[in_utc(window) if values.dtype.kind == "M" else window]
        return np.isin(np.arange(values.size), chosen).reshape(values.shape)
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"where: {window!r} is not among the values of {name!r}. A slice gives a range, and `at` reaches "
            "between the points."
        ) from None


def _given(field: Field, weights: Any) -> Array:
    try:
        if isinstance(weights, pd.Series) and len(field.dims) == 1 and field.dims[0] in field.coords:
            labels = header_values(weights.index)[0]
            if labels is not None:
                weights = xr.DataArray(weights.to_numpy(), [(field.dims[0], labels)])
        if isinstance(weights, xr.DataArray):
            like = field.wrap(np.ones(field.size))
            weights = (like * weights.reindex_like(like)).transpose(*field.dims)
        values = np.broadcast_to(np.asarray(weights, float), field.shape)
    except (TypeError, ValueError):
        shape = dict(zip(field.dims, field.shape))
        raise InputError(f"weights of shape {np.shape(weights)} do not fit the field {shape}.") from None
    if not (np.isfinite(values).all() and values.min() >= 0 and values.max() > 0):
        raise InputError("weights must cover the field, be finite and not negative, and not all be zero.")
    return values


def _cell_sizes(axis: Axis, inside: Array) -> Array:
    """The trapezoid rule on a line; a share of the touching simplices for scattered points; else ones."""
    sizes, points = np.ones(len(inside)), axis.positions[inside]
    if axis.kind not in ("line", "scattered") or len(points) < 2:
        return sizes
    points = _own_frame(points) if axis.kind == "scattered" else points
    if points.shape[1] == 1 and len(np.unique(points)) == len(points):
        order = np.argsort(points[:, 0])
        gaps = np.diff(points[order, 0])
        sizes[np.flatnonzero(inside)[order]] = (np.append(gaps, 0) + np.append(0, gaps)) / 2
    elif points.shape[1] in (2, 3):
        try:
            simplices = Delaunay(points).simplices
        except QhullError:  # too few points
            return sizes
        volumes = abs(np.linalg.det(points[simplices[:, 1:]] - points[simplices[:, :1]]))
        sizes[inside] = np.bincount(simplices.ravel(), np.repeat(volumes, simplices.shape[1]), len(points))
    return sizes


def _own_frame(points: Array) -> Array:
    """Coordinates scaled to a unit box; or, for points in a plane or on a line, coordinates within that."""
    points = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    centred = points - points.mean(axis=0)
    squares, directions = np.linalg.eigh(centred.T @ centred)
    spanned = squares > 1e-10 * squares[-1]
    return points if spanned.all() else points @ directions[:, spanned]
