"""Where observations lie among the points of a field."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from snc.base.arrays import Array
from snc.base.field.geometry import Axis, Field, as_numbers
from snc.base.field.places import cells_of, placement, row_products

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


def along(field: Field, axis: Axis, places: dict[str, Array]) -> csr_array:
    """The weights (observations, points of the axis). An observation outside the domain has none."""
    coordinates = np.column_stack([as_numbers(places[name]) for name in axis.names])
    placed = placement(axis, coordinates, cells_of(field, axis))
    weights = csr_array(diags_array(1.0 * ~placed.outside) @ placed.matrix)
    weights.data[abs(weights.data) < SNAP] = 0
    weights.eliminate_zeros()
    weights.data /= np.repeat(weights.sum(axis=1), np.diff(weights.indptr))
    return weights


def stencil(by_axis: list[csr_array], count: int) -> tuple[Array, csr_array]:
    """The points that are needed, ascending, and the weights (observations, those points)."""
    weights = row_products(by_axis, count)
    points, numbers = np.unique(weights.indices, return_inverse=True)
    return points.astype(np.intp), csr_array((weights.data, numbers, weights.indptr), (count, len(points)))
