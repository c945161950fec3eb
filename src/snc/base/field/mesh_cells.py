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


def cell_centres(mesh: Mesh) -> Array:
    return np.concatenate([mesh["points"][cells].mean(axis=1) for cells in corners(mesh)])


def _sizes(points: Array, kind: str, cells: Array) -> Array:
    """A simplex with the edges E (k, space) has the size √det(E Eᵀ) / k!, in a space of any dimension."""
    sizes = np.zeros(len(cells))
    for first, *rest in _simplices(kind, cells.shape[1]):
        edges = points[cells[:, rest]] - points[cells[:, [first]]]
        sizes += np.sqrt(abs(np.linalg.det(edges @ edges.transpose(0, 2, 1)))) / factorial(len(rest))
    return sizes


def cell_sizes(mesh: Mesh) -> Array:
    return np.concatenate([_sizes(mesh["points"], kind, cells) for kind, cells in cell_blocks(mesh)])


def node_sizes(mesh: Mesh) -> Array:
    """Each cell gives equal shares to its nodes."""
    sizes = np.zeros(len(mesh["points"]))
    for kind, cells in cell_blocks(mesh):
        shares = np.repeat(_sizes(mesh["points"], kind, cells) / cells.shape[1], cells.shape[1])
        sizes += np.bincount(cells.ravel().astype(np.intp), shares, len(sizes))
    return sizes
