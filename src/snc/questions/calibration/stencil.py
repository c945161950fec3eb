"""Where observations lie among the points of a field."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import Delaunay, KDTree, QhullError

from snc.base.arrays import Array
from snc.base.field.geometry import Axis, Field, as_numbers

SNAP = 1e-5  # a smaller weight is dropped: coordinates in single precision miss a point by that much


def positions(axis: Axis, places: dict[str, Array]) -> Array:
    """The places as (observations, coordinates), from 0 to 1 over the axis. Labels keep their numbers."""
    coordinates = np.column_stack([as_numbers(places[name]) for name in axis.names])
    if axis.kind == "labels":
        return coordinates
    low, high = axis.positions.min(axis=0), axis.positions.max(axis=0)
    coordinates = np.where(
        np.isinf(coordinates), np.clip(coordinates, low, high), coordinates
    )  # a steady state
    return (coordinates - low) / np.where(high > low, high - low, 1)


def along(axis: Axis, places: dict[str, Array]) -> tuple[Array, Array]:
    """The points around each observation on one axis, and their linear weights: (observations, corners).

    The weights are NaN outside the axis.
    """
    x = positions(axis, places)
    if axis.kind == "labels":
        return x.astype(int), np.ones(x.shape)
    axis_points = positions(axis, dict(zip(axis.names, axis.positions.T)))
    distance, nearest = KDTree(axis_points).query(x)
    corners, weights = nearest[:, None], np.where(distance < 1e-7, 1.0, np.nan)[:, None]
    if not np.isnan(weights).any() or len(axis_points) == 1:
        return corners, weights
    if axis.kind != "scattered":
        order = np.argsort(axis_points[:, 0])
        where = np.interp(x[:, 0], axis_points[order, 0], np.arange(len(axis_points)), np.nan, np.nan)
        before = np.minimum(np.nan_to_num(where).astype(int), len(axis_points) - 2)
        corners = order[np.column_stack([before, before + 1])]
        weights = np.column_stack([1 + before - where, where - before])
    else:
        corners, weights = _in_simplices(axis_points, x, nearest)
    on_point = distance < 1e-7
    corners[on_point], weights[on_point] = nearest[on_point, None], np.eye(weights.shape[1])[0]
    weights[abs(weights) < SNAP] = 0
    return corners, weights / weights.sum(axis=1, keepdims=True)


def _in_simplices(axis_points: Array, x: Array, nearest: Array) -> tuple[Array, Array]:
    """The corners and weights of the simplex around each x. If there are no simplices, the nearest point."""
    try:
        mesh = Delaunay(axis_points)
    except (QhullError, ValueError):
        return np.column_stack([nearest, nearest]), np.full((len(x), 2), 0.5)
    cells = mesh.find_simplex(x, tol=1e-7)
    barycentric = np.einsum("pij,pj->pi", mesh.transform[cells, :-1], x - mesh.transform[cells, -1])
    barycentric[cells < 0] = np.nan
    return mesh.simplices[cells], np.column_stack([barycentric, 1 - barycentric.sum(axis=1)])


def stencil(field: Field, places: dict[str, Array], count: int) -> tuple[Array, csr_array]:
    """The points that are needed, ascending, and the weights (observations, those points)."""
    corners, weights = np.zeros((count, 1), int), np.ones((count, 1))
    for axis in field.axes:
        axis_corners, axis_weights = along(axis, places)
        corners = (corners[:, :, None] * len(axis.positions) + axis_corners[:, None]).reshape(count, -1)
        weights = (weights[:, :, None] * axis_weights[:, None]).reshape(count, -1)
    rows, columns = np.nonzero(weights)
    points, numbers = np.unique(corners[rows, columns], return_inverse=True)
    return points, csr_array((weights[rows, columns], (rows, numbers)), shape=(count, len(points)))
