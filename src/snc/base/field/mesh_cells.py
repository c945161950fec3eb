"""The sizes of a mesh's cells, and each node's share of them.

A mesh is `Field.mesh`: "points", and blocks of cells under names such as "triangle.0". Nodes are in VTK's
order, corners first. Curved cells are measured by their corners. A "polyhedron" lists the triangles of its
surface, three nodes for each.
"""

from collections.abc import Iterator, Mapping
from math import factorial

import numpy as np

from snc.base.arrays import Array

Mesh = Mapping[str, Array]
SIMPLICES: dict[str, list[tuple[int, ...]]] = {
    "vertex": [(0,)],
    "line": [(0, 1)],
    "triangle": [(0, 1, 2)],
    "quad": [(0, 1, 2), (0, 2, 3)],
    "pixel": [(0, 1, 3), (0, 3, 2)],
    "tetra": [(0, 1, 2, 3)],
    "pyramid": [(0, 1, 2, 4), (0, 2, 3, 4)],
    "wedge": [(0, 1, 2, 3), (1, 2, 3, 4), (2, 3, 4, 5)],
    "hexahedron": [(0, 1, 2, 6), (0, 2, 3, 6), (0, 3, 7, 6), (0, 7, 4, 6), (0, 4, 5, 6), (0, 5, 1, 6)],
}


def _simplices(kind: str, nodes: int = 3) -> list[tuple[int, ...]]:
    """A cell of this type cut into simplices; a polygon or a polyhedron, into a fan, as if it were convex."""
    if kind == "polyhedron":  # the triangles that touch the first node give flat tetrahedra
        return [(0, k, k + 1, k + 2) for k in range(0, nodes, 3)]
    name = kind.lower().replace("curve", "line")
    return next(
        (list(cut) for shape, cut in SIMPLICES.items() if shape in name),
        [(0, k, k + 1) for k in range(1, nodes - 1)],
    )


def dimension(kind: str) -> int:
    return len(_simplices(kind)[0]) - 1


def cell_blocks(mesh: Mesh) -> Iterator[tuple[str, Array]]:
    """Each block's type, and its nodes (cells, nodes)."""
    return ((name.rpartition(".")[0], cells) for name, cells in mesh.items() if name != "points")


def corners(mesh: Mesh) -> Iterator[Array]:
    return (cells[:, : 1 + np.max(_simplices(kind, cells.shape[1]))] for kind, cells in cell_blocks(mesh))


def plain_cells(kind: str, cells: Array) -> tuple[str, Array, Array]:
    """The cells by their corners alone, and a polyhedron as tetrahedra, for a format that has no others.

    Gives the plain type, its nodes, and the number of the cell that each plain one comes from.
    """
    if kind == "polyhedron":
        nodes = cells[:, _simplices(kind, cells.shape[1])]
        solid = (nodes[..., 1:] != nodes[..., :1]).all(axis=-1)
        return "tetra", nodes[solid], np.nonzero(solid)[0]
    shape = next((shape for shape in SIMPLICES if shape in kind.lower().replace("curve", "line")), "polygon")
    nodes, numbers = cells[:, : 1 + np.max(_simplices(kind, cells.shape[1]))], np.arange(len(cells))
    return ("quad", nodes[:, [0, 1, 3, 2]], numbers) if shape == "pixel" else (shape, nodes, numbers)


def _shares(kind: str, cells: Array) -> Array:
    """Equal shares of each cell for its nodes. A node that a polyhedron lists again counts once."""
    if kind != "polyhedron":
        return np.broadcast_to(1 / cells.shape[1], cells.shape)
    order = np.argsort(cells, axis=1)
    is_first = np.diff(np.take_along_axis(cells, order, axis=1), axis=1, prepend=-1) != 0
    return np.take_along_axis(
        is_first / is_first.sum(axis=1, keepdims=True), np.argsort(order, axis=1), axis=1
    )


def cell_centres(mesh: Mesh) -> Array:
    """The mean of each cell's corners."""
    points = mesh["points"]
    centres = np.concatenate(
        [
            np.einsum("cn,cnx->cx", _shares(kind, cells), points[cells])
            if kind == "polyhedron"
            else points[cells].mean(axis=1)
            for (kind, _), cells in zip(cell_blocks(mesh), corners(mesh))
        ]
    )
    # In a mesh that is one cell thick, round-off would make the centres seem to fill a volume.
    flat = np.ptp(centres, axis=0) <= 16 * np.spacing(abs(centres).max(axis=0))
    return np.where(flat, centres[0], centres)


def _sizes(points: Array, kind: str, cells: Array) -> Array:
    """A simplex with the edges E (k, space) has the size √det(E Eᵀ) / k!, in a space of any dimension.

    The simplices of a polygon or a polyhedron are summed with their signs, so it need not be convex.
    """
    if kind == "polyhedron":
        return _volumes(points, cells)
    if kind.startswith("polygon"):
        spokes = np.pad(
            points[cells[:, 1:]] - points[cells[:, :1]], ((0, 0), (0, 0), (0, 3 - points.shape[1]))
        )
        return np.linalg.norm(np.cross(spokes[:, :-1], spokes[:, 1:]).sum(axis=1), axis=1) / 2
    sizes = np.zeros(len(cells))
    for first, *rest in _simplices(kind, cells.shape[1]):
        edges = points[cells[:, rest]] - points[cells[:, [first]]]
        sizes += np.sqrt(abs(np.linalg.det(edges @ edges.transpose(0, 2, 1)))) / factorial(len(rest))
    return sizes


def _volumes(points: Array, cells: Array) -> Array:
    """Signs count where the faces all turn one way, so that each edge is walked once in either direction."""
    triangles = cells.reshape(len(cells), -1, 3).astype(np.int64)
    cones = np.linalg.det(points[triangles] - points[cells[:, :1, None]]) / 6
    starts, ends = triangles.reshape(cells.shape), np.roll(triangles, 1, axis=2).reshape(cells.shape)
    oriented = (np.sort(starts * len(points) + ends) == np.sort(ends * len(points) + starts)).all(axis=1)
    return np.where(oriented, abs(cones.sum(axis=1)), abs(cones).sum(axis=1))


def cell_sizes(mesh: Mesh) -> Array:
    return np.concatenate([_sizes(mesh["points"], kind, cells) for kind, cells in cell_blocks(mesh)])


def node_sizes(mesh: Mesh) -> Array:
    """Each cell gives equal shares to its nodes."""
    sizes = np.zeros(len(mesh["points"]))
    for kind, cells in cell_blocks(mesh):
        shares = (_sizes(mesh["points"], kind, cells)[:, None] * _shares(kind, cells)).ravel()
        sizes += np.bincount(cells.ravel().astype(np.intp), shares, len(sizes))
    return sizes
