"""The one operator for places: the sparse matrix that takes a field's values along an axis to other places.

It works from the field's own cells where there are any. `at`, and the observations of a calibration, use it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.spatial import KDTree

from snc.base.arrays import Array
from snc.base.field.geometry import MEASURE, Axis, Field
from snc.base.field.mesh_cells import Mesh, cell_blocks, cell_centres
from snc.base.field.probes import from_neighbours, probes
from snc.base.field.triangulation import frame_of, triangulated

SLACK = 1e-7  # of an axis's span: a place that is so near to a point, or to an end, lies on it


@dataclass(frozen=True)
class Placement:
    """`matrix` (places, points) interpolates. Its rows for places `outside` the domain take what is near."""

    matrix: csr_array
    outside: Array


@dataclass(frozen=True)
class Cells:
    """The mesh that an axis lies `on`. Its `points` there have the axis's coordinates in these `columns`.

    A column is None for a coordinate that is the same throughout, as the z of a flat mesh is.
    """

    mesh: Mesh
    on: Literal["node", "cell"]
    points: Array
    columns: tuple[int | None, ...]

    def in_space(self, places: Array) -> Array:
        same = (np.full(len(places), x) for x in self.points[0])
        return np.column_stack([x if k is None else places[:, k] for k, x in zip(self.columns, same)])

    def held_out(self, tried: Array) -> csr_array:
        """(tried, points): each of the points `tried`, from those around it."""
        return from_neighbours(self.mesh, self.on, self.points, tried)


def cells_of(field: Field, axis: Axis) -> Cells | None:
    """None if the axis has no mesh, or no longer fits it, as after a user picked or sorted its points."""
    meshed = any(c.dims == (axis.dim,) and c.attrs.get(MEASURE) == "mesh" for c in field.coords.values())
    if not (field.mesh and meshed and axis.kind == "scattered"):
        return None
    mesh, size = field.mesh, len(axis.positions)
    if len(mesh["points"]) == size and (cells := _fitting(mesh, "node", mesh["points"], axis)):
        return cells
    if sum(len(block) for _, block in cell_blocks(mesh)) == size:
        return _fitting(mesh, "cell", cell_centres(mesh), axis)
    return None


def _fitting(mesh: Mesh, on: Literal["node", "cell"], points: Array, axis: Axis) -> Cells | None:
    points, spans, columns = points.astype(float), np.ptp(points, axis=0), list[int | None]()
    for x, span in zip(points.T, spans):
        # A reader may take a cell's centroid for its centre, which is not quite the mean of its corners.
        misses = abs(axis.positions - x[:, None]).mean(axis=0)
        if span <= 1e-9 * spans.max():
            columns.append(None)
        elif misses.min() <= 0.02 * span:
            columns.append(int(misses.argmin()))
            x[:] = axis.positions[:, misses.argmin()]
        else:
            return None
    return Cells(mesh, on, points, tuple(columns))


def placement(axis: Axis, places: Array, cells: Cells | None = None) -> Placement:
    """`places` is (count, coordinates), as the axis's positions are. Labels are given by their numbers."""
    size = len(axis.positions)
    if axis.kind == "labels":
        return Placement(_picking(places[:, 0].astype(np.intp), size), np.zeros(len(places), bool))
    if axis.kind != "scattered":
        return _on_line(axis, places[:, 0])
    if cells is None:
        placed = _among_points(axis.positions, places)
    else:
        located = probes(cells.mesh, cells.in_space(places), cells.on, cells.points)
        placed = Placement(located.matrix, located.outside)
    # A place that is one of the points gets that point's value alone.
    span = np.maximum(np.ptp(axis.positions, axis=0), 1e-300)
    low = axis.positions.min(axis=0)
    distance, nearest = KDTree((axis.positions - low) / span).query((places - low) / span)
    on_point = distance < SLACK
    matrix = diags_array(1.0 * ~on_point) @ placed.matrix + diags_array(1.0 * on_point) @ _picking(
        nearest, size
    )
    matrix.eliminate_zeros()
    return Placement(csr_array(matrix), placed.outside & ~on_point)


def row_products(matrices: Sequence[csr_array], count: int) -> csr_array:
    """From each axis's matrix for the same `count` places, the matrix (places, all the field's points)."""
    product = csr_array(np.ones((count, 1)))
    for matrix in matrices:
        rows, before = product.tocoo().coords
        pairs = (diags_array(product.data) @ matrix[rows]).tocoo()
        entry, along = pairs.coords
        columns = before[entry].astype(np.int64) * matrix.shape[1] + along
        product = csr_array((pairs.data, (rows[entry], columns)), (count, product.shape[1] * matrix.shape[1]))
    return product


def line_scale(axis: Axis, x: Array) -> Array:
    """Places on a line, in the coordinate in which it is interpolated.

    That is the logarithm, if the points span two decades and their steps are far more even in it. A line that
    starts at 0 takes the inverse hyperbolic sine, which is linear up to the first point after that.
    """
    own = axis.positions[axis.ascending, 0]
    positive = own[own > 0]
    if own[0] < 0 or len(positive) < 4 or positive[-1] < 100 * positive[0]:
        return x
    unevenness = [np.log(np.maximum(np.diff(steps), 1e-300)).std() for steps in (np.log(positive), positive)]
    if unevenness[0] > unevenness[1] / 2:
        return x
    return np.log(np.maximum(x, 1e-300)) if own[0] > 0 else np.arcsinh(x / positive[0])


def _picking(points: Array, size: int) -> csr_array:
    return csr_array(eye_array(size, format="csr")[points])


def _on_line(axis: Axis, x: Array) -> Placement:
    """A place at infinity is a steady state, if the line has one."""
    order, everywhere = axis.ascending, axis.positions[:, 0]
    own, places = line_scale(axis, everywhere[order]), line_scale(axis, x)
    slack = SLACK * max(np.ptp(own), 0 if len(own) > 1 else abs(own[0]))
    outside = (places < own[0] - slack) | (places > own[-1] + slack)
    where = np.interp(places, own, np.arange(len(own)))
    before = np.minimum(where.astype(np.intp), max(len(own) - 2, 0))
    corners, share = order[np.column_stack([before, np.minimum(before + 1, len(own) - 1)])], where - before
    for steady in axis.steady:
        there = x == np.copysign(np.inf, everywhere[steady] - everywhere[order[0]])
        corners[there], outside[there] = steady, False
    weights = np.column_stack([1 - share, share]).ravel()
    matrix = csr_array((weights, (np.arange(len(x)).repeat(2), corners.ravel())), (len(x), len(everywhere)))
    matrix.eliminate_zeros()
    return Placement(matrix, outside)


def _among_points(points: Array, places: Array) -> Placement:
    low, span = points.min(axis=0), np.ptp(points, axis=0)
    beyond = ((places < low - SLACK * span) | (places > low + span + SLACK * span)).any(axis=1)
    frame = frame_of(points)
    if triangulation := triangulated(points):
        matrix, outside = triangulation.weights(places)
    elif frame.shape[1] == 1:
        along, first = np.unique((points - low) @ frame, return_index=True)
        on_line = _on_line(Axis("", "line", ("",), along[:, None]), ((places - low) @ frame)[:, 0])
        matrix, outside = csr_array(on_line.matrix @ _picking(first, len(points))), on_line.outside
    else:
        nearest = KDTree((points - low) @ frame).query((places - low) @ frame)[1]
        matrix, outside = _picking(nearest, len(points)), beyond
    return Placement(matrix, outside | beyond)
