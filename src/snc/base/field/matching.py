"""Arrays that are meant to lie on a known field, though their axes or points may be in another order."""

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.geometry import Axis, Field, as_numbers, field_of
from snc.base.names import is_nameless

NEAR = 1e-3  # of the least step: positions this close are the same, as after rounding in a file


def places_along(field: Field, axis: Axis, other: Field, theirs: Axis) -> Array | None:
    """Where each point of the field's `axis` lies along `theirs`, or None if they have other points.

    Axes that are not both placed by their coordinates agree point by point.
    """
    size = len(axis.positions)
    if len(theirs.positions) != size:
        return None
    if axis.kind == theirs.kind == "labels":
        ours, others = (f.values(a.dim).astype(str) for f, a in ((field, axis), (other, theirs)))
        order = np.argsort(others, kind="stable")[np.argsort(np.argsort(ours, kind="stable"))]
        return order if (others[order] == ours).all() else None
    if axis.kind == theirs.kind == "scattered" and axis.names == theirs.names:
        same = np.allclose(axis.positions, theirs.positions, 0, NEAR * np.ptp(axis.positions) / size**0.5)
        return np.arange(size) if same else None
    if not axis.kind == theirs.kind == "line" or size == 1:
        return np.arange(size)
    x, y = as_numbers(axis.positions[:, 0]), as_numbers(theirs.positions[:, 0])
    order = np.argsort(y)[np.argsort(np.argsort(x))]
    return order if np.allclose(x, y[order], 1e-7, NEAR * np.diff(np.sort(x)).min()) else None


def realisations_on(field: Field, array: xr.DataArray, what: str) -> xr.DataArray:
    """`array` as (run, *field). It is one realisation, or has one further axis for them."""
    if array.ndim == len(field.dims):
        array = array.expand_dims("_run")
    if array.ndim == len(field.dims) + 1 and set(field.dims) <= set(array.dims):
        array = array.transpose(..., *field.dims)
    elif array.shape[1:] != field.shape and array.shape[:-1] == field.shape:
        array = array.transpose(array.dims[-1], ...)
    misplaced = any(d in field.dims and d != own for d, own in zip(array.dims[1:], field.dims))
    if array.shape[1:] != field.shape or not len(array) or (misplaced and not is_nameless(field.dims[0])):
        raise InputError(
            f"{what} must hold realisations of the shape {dict(zip(field.dims, field.shape))}, but its "
            f"shape is {array.shape}."
        )
    other = field_of(array)
    for axis, theirs in zip(field.axes, other.axes):
        order = places_along(field, axis, other, theirs)
        if order is None:
            raise InputError(f"{what} has other points along {axis.dim!r} than the runs' fields have.")
        array = array if (order == np.arange(len(order))).all() else array.isel({theirs.dim: order})
    ids = array.indexes.get(array.dims[0])
    runs = {} if ids is None else {"run": ids.to_flat_index().to_numpy()}
    return xr.DataArray(array.data, runs, ("run", *field.dims))


def on_grid_of(output: Field, field: Field) -> tuple[Array, Array] | None:
    """If the `field` is a grid that the `output` lies on: for each of the output's points, its point of the
    field, and its frame, which counts along the output's other axes. Otherwise None."""
    if any(axis.kind not in ("line", "index") for axis in field.axes) or len(field.dims) > len(output.dims):
        return None
    dims = field.dims if set(field.dims) <= set(output.dims) else output.dims[-len(field.dims) :]
    if any(a != b and not (is_nameless(a) or is_nameless(b)) for a, b in zip(dims, field.dims)):
        return None
    steps, axes = dict(zip(output.dims, np.indices(output.shape).reshape(len(output.dims), -1))), output.axes
    places = []
    for dim, axis in zip(dims, field.axes):
        own = axes[output.dims.index(dim)]
        if own.kind not in ("line", "index") or (order := places_along(output, own, field, axis)) is None:
            return None
        places.append(order[steps.pop(dim)])
    sizes = [output.shape[output.dims.index(dim)] for dim in steps]
    frames = np.ravel_multi_index(tuple(steps.values()), sizes) if steps else np.zeros(output.size, int)
    return np.ravel_multi_index(tuple(places), field.shape), np.asarray(frames)
