"""The one operator for places: the sparse matrix that takes a field's values along an axis to other places.

It works from the field's own cells where there are any. `at`, and the observations of a calibration, use it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.spatial import KDTree

from snc.base.arrays import Array
from snc.base.field.geometry import MEASURE, Axis, Field
from snc.base.field.mesh_cells import Mesh, cell_blocks, cell_centres
from snc.base.field.probes import Prober, from_neighbours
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
    return Placer(axis, cells)(places)


@dataclass(frozen=True)
class Placer:
    """Gives `placement`s on one axis, and keeps what they share."""

    axis: Axis
    cells: Cells | None = None

    def __call__(self, places: Array) -> Placement:
        axis, size = self.axis, len(self.axis.positions)
        if axis.kind == "labels":
            return Placement(_picking(places[:, 0].astype(np.intp), size), np.zeros(len(places), bool))
        if axis.kind != "scattered":
            return self.line(places[:, 0])
        if self.cells is None:
            placed = _among_points(axis.positions, places)
        else:
            located = self._prober(self.cells.in_space(places))
            placed = Placement(located.matrix, located.outside)
        # A place that is one of the points gets that point's value alone.
        low, span, tree = self._points
        distance, nearest = tree.query((places - low) / span)
        matrix, on_point = placed.matrix, distance < SLACK
        if on_point.any():
            matrix = diags_array(1.0 * ~on_point) @ matrix + diags_array(1.0 * on_point) @ _picking(
                nearest, size
            )
        matrix.eliminate_zeros()
        return Placement(csr_array(matrix), placed.outside & ~on_point)

    @cached_property
    def line(self) -> "Line":
        return Line(self.axis)

    @cached_property
    def _prober(self) -> Prober:
        assert self.cells is not None
        return Prober(self.cells.mesh, self.cells.on, self.cells.points)

    @cached_property
    def _points(self) -> tuple[Array, Array, KDTree]:
        positions = self.axis.positions
        low, span = positions.min(axis=0), np.maximum(np.ptp(positions, axis=0), 1e-300)
        return low, span, KDTree((positions - low) / span)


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


class Line:
    """An axis that is a line, with its `own` points in order, in the coordinate in which it is interpolated.

    That is the logarithm, if the points span two decades and their steps are far more even in it. A line that
    starts at 0 takes the inverse hyperbolic sine, which is linear up to the first point after that.
    """

    def __init__(self, axis: Axis) -> None:
        own = axis.positions[axis.ascending, 0]
        positive = own[own > 0]
        wide = own[0] >= 0 and len(positive) >= 4 and positive[-1] >= 100 * positive[0]
        self._logarithmic = wide and _unevenness(np.log(positive)) <= _unevenness(positive) / 2
        self._axis, self._unit = axis, positive[0] if wide and own[0] == 0 else 0
        self.own, self._numbers = self.scaled(own), np.arange(len(own), dtype=float)

    def scaled(self, x: Array) -> Array:
        if not self._logarithmic:
            return x
        return np.arcsinh(x / self._unit) if self._unit else np.log(np.maximum(x, 1e-300))

    def __call__(self, x: Array) -> Placement:
        """A place at infinity is a steady state, if the line has one."""
        order, everywhere = self._axis.ascending, self._axis.positions[:, 0]
        own, places = self.own, self.scaled(x)
        slack = SLACK * (own[-1] - own[0] if len(own) > 1 else abs(own[0]))
        outside = (places < own[0] - slack) | (places > own[-1] + slack)
        where = np.interp(places, own, self._numbers)
        before = np.minimum(where.astype(np.intp), max(len(own) - 2, 0))
        corners, share = order.take(before[:, None] + [0, 1], mode="clip"), where - before
        for steady in self._axis.steady:
            there = x == np.copysign(np.inf, everywhere[steady] - everywhere[order[0]])
            corners[there], share[there], outside[there] = steady, 0, False
        weights = np.array([1 - share, share]).T.ravel()
        rows = np.arange(0, len(weights) + 1, 2)
        matrix = csr_array((weights, corners.ravel(), rows), (len(x), len(everywhere)))
        matrix.eliminate_zeros()
        return Placement(matrix, outside)


def _unevenness(points: Array) -> float:
    return float(np.log(np.maximum(np.diff(points), 1e-300)).std())


def _picking(points: Array, size: int) -> csr_array:
    return csr_array(eye_array(size, format="csr")[points])


def _among_points(points: Array, places: Array) -> Placement:
    low, span = points.min(axis=0), np.ptp(points, axis=0)
    beyond = ((places < low - SLACK * span) | (places > low + span + SLACK * span)).any(axis=1)
    frame = frame_of(points)
    if triangulation := triangulated(points):
        matrix, outside = triangulation.weights(places)
    elif frame.shape[1] == 1:
        along, first = np.unique((points - low) @ frame, return_index=True)
        on_line = Line(Axis("", "line", ("",), along[:, None]))(((places - low) @ frame)[:, 0])
        matrix, outside = csr_array(on_line.matrix @ _picking(first, len(points))), on_line.outside
    else:
        nearest = KDTree((points - low) @ frame).query((places - low) @ frame)[1]
        matrix, outside = _picking(nearest, len(points)), beyond
    return Placement(matrix, outside | beyond)
