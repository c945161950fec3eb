"""Where observations lie among the points of a field."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import Delaunay, KDTree, QhullError

from snc.base.arrays import Array
from snc.base.field.geometry import Axis, Field, as_numbers

SNAP = 1e-5  # of a cell: as near to a point as coordinates in single precision get


def positions(axis: Axis, places: dict[str, Array]) -> Array:
    """(observations, coordinates), from 0 to 1 over the axis. Those of labels are their numbers."""
    own = np.column_stack([as_numbers(places[name]) for name in axis.names])
    if axis.kind == "labels":
        return own
    low, high = axis.positions.min(axis=0), axis.positions.max(axis=0)
    own = np.where(np.isinf(own), np.clip(own, low, high), own)  # a steady state
    return (own - low) / np.where(high > low, high - low, 1)


def along(axis: Axis, places: dict[str, Array]) -> tuple[Array, Array]:
    """The points around each observation on one axis, and their linear weights: (observations, corners).

    The weights are NaN outside the axis.
    """
    x = positions(axis, places)
    if axis.kind == "labels":
        return x.astype(int), np.ones(x.shape)
    own = positions(axis, dict(zip(axis.names, axis.positions.T)))
    distance, nearest = KDTree(own).query(x)
    corners, weights = nearest[:, None], np.where(distance < 1e-7, 1.0, np.nan)[:, None]
    if not np.isnan(weights).any() or len(own) == 1:
        return corners, weights
    if axis.kind != "scattered":
        order = np.argsort(own[:, 0])
        where = np.interp(x[:, 0], own[order, 0], np.arange(len(own)), np.nan, np.nan)
        before = np.minimum(np.nan_to_num(where).astype(int), len(own) - 2)
        corners, weights = (
            order[np.column_stack([before, before + 1])],
            np.column_stack([1 + before - where, where - before]),
        )
    else:
        corners, weights = _in_simplices(own, x, nearest)
    on_point = distance < 1e-7
    corners[on_point], weights[on_point] = nearest[on_point, None], np.eye(weights.shape[1])[0]
    weights[abs(weights) < SNAP] = 0
    return corners, weights / weights.sum(axis=1, keepdims=True)


def _in_simplices(own: Array, x: Array, nearest: Array) -> tuple[Array, Array]:
    """Where the points span no simplices, the nearest stands in."""
    try:
        mesh = Delaunay(own)
    except (QhullError, ValueError):
        return np.column_stack([nearest, nearest]), np.full((len(x), 2), 0.5)
    cells = mesh.find_simplex(x, tol=1e-7)
    inner = np.einsum("pij,pj->pi", mesh.transform[cells, :-1], x - mesh.transform[cells, -1])
    inner[cells < 0] = np.nan
    return mesh.simplices[cells], np.column_stack([inner, 1 - inner.sum(axis=1)])


def stencil(field: Field, places: dict[str, Array], count: int) -> tuple[Array, csr_array]:
    """The points that are needed, ascending, and the weights (observations, those points)."""
    corners, weights = np.zeros((count, 1), int), np.ones((count, 1))
    for axis in field.axes:
        own, shares = along(axis, places)
        corners = (corners[:, :, None] * len(axis.positions) + own[:, None]).reshape(count, -1)
        weights = (weights[:, :, None] * shares[:, None]).reshape(count, -1)
    rows, columns = np.nonzero(weights)
    points, numbers = np.unique(corners[rows, columns], return_inverse=True)
    return points, csr_array((weights[rows, columns], (rows, numbers)), shape=(count, len(points)))
