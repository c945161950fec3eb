"""The outline of a mesh, as simplices: the boundary of a solid, or a shell or a curve itself."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from snc.base.arrays import Array
from snc.base.field.locating import Locator
from snc.base.field.mesh_cells import Mesh, cell_blocks, corners, dimension

# The corners of each face of a solid cell, in order around the face.
FACES = {
    "tetra": "021 013 123 203",
    "pyramid": "0321 014 124 234 304",
    "wedge": "021 345 0143 1254 2035",
    "hexahedron": "0321 4567 0154 1265 2376 3047",
}
FOLDED = -0.97  # the cosine between neighbouring normals, 166°, from which the two may be inner faces


@dataclass(frozen=True)
class Outline:
    """`facets` (facets, corners) number the `points`, which are these `nodes` of the mesh.

    `normals` point out of a solid. They are zero for a shell or a curve, which have no outside.
    """

    nodes: Array
    points: Array
    facets: Array
    normals: Array

    @property
    def is_boundary(self) -> bool:
        return bool(self.normals.any())

    @property
    def box(self) -> tuple[Array, Array]:
        """Its lowest corner and its sides, none of which is zero."""
        span = np.ptp(self.points, axis=0)
        return self.points.min(axis=0), np.maximum(span, 1e-3 * span.max())


def outline_of(mesh: Mesh) -> Outline:
    """A flat mesh is a solid only if its points have two coordinates."""
    points = mesh["points"]
    own = max(dimension(kind) for kind, _ in cell_blocks(mesh))
    if own < points.shape[1]:
        facets = np.vstack([_fan(cells) if own == 2 else cells for cells in corners(mesh)])
        return _compact(points, facets, np.zeros((len(facets), points.shape[1])))
    facets, normals = _unshared_faces(mesh)
    outline = _compact(points, facets, normals)
    if _is_plain(outline):
        return outline
    # Hanging nodes, and cells that do not share their nodes, leave unshared faces inside the body.
    steps = sizes_of(points[facets]) ** (1 / (own - 1))
    beyond = points[facets].mean(axis=1) + 0.02 * steps[:, None] * normals
    outer = Locator(mesh, linear=True).locate(beyond).distance > 0.01 * steps
    return _compact(points, facets[outer], normals[outer])


def sizes_of(simplices: Array) -> Array:
    """The lengths or areas of `simplices` (count, corners, space); 1 for points."""
    edges = simplices[:, 1:] - simplices[:, :1]
    return np.sqrt(abs(np.linalg.det(edges @ edges.swapaxes(1, 2)))) / max(edges.shape[1], 1)


def grouped(rows: Array) -> tuple[Array, Array]:
    """The order that puts `rows` with the same nodes together, and the group of each in that order."""
    rows = np.sort(rows, axis=1).astype(np.int64)
    base = int(rows.max(initial=0)) + 1
    keys = [rows[:, k] * base + rows[:, min(k + 1, rows.shape[1] - 1)] for k in range(0, rows.shape[1], 2)]
    order = np.lexsort(keys)
    changes = np.any([key[order[1:]] != key[order[:-1]] for key in keys], axis=0)
    return order, np.append(0, np.cumsum(changes))[: len(rows)]


def sides_of(simplices: Array) -> Array:
    """The side opposite the first corner of each simplex, then those opposite the second, and so on."""
    return np.vstack([np.delete(simplices, k, axis=1) for k in range(simplices.shape[1])])


def _fan(polygons: Array) -> Array:
    return np.vstack([polygons[:, [0, k, k + 1]] for k in range(1, polygons.shape[1] - 1)])


def _faces(kind: str, cells: Array) -> Iterator[Array]:
    count = cells.shape[1]
    if dimension(kind) == 2:
        return (cells[:, [k, (k + 1) % count]] for k in range(count))
    if kind == "polyhedron":
        return (cells[:, k : k + 3] for k in range(0, count, 3))
    faces = next(faces for shape, faces in FACES.items() if shape in kind.lower())
    return (cells[:, list(map(int, face))] for face in faces.split())


def _unshared_faces(mesh: Mesh) -> tuple[Array, Array]:
    """Those that belong to one cell only, as simplices, and their normals away from that cell."""
    points = mesh["points"]
    blocks = [
        (kind, own if kind == "polyhedron" else cut)
        for (kind, own), cut in zip(cell_blocks(mesh), corners(mesh))
    ]
    faces = [(face, cells) for kind, cells in blocks for face in _faces(kind, cells)]
    facets, inner = [], []
    for width in sorted({face.shape[1] for face, _ in faces}):
        alike = [pair for pair in faces if pair[0].shape[1] == width]
        order, group = grouped(np.vstack([face for face, _ in alike]))
        alone = np.zeros(len(order), bool)
        alone[order] = np.bincount(group)[group] == 1
        for (face, cells), kept in zip(alike, np.split(alone, np.cumsum([len(f) for f, _ in alike]))):
            facets.append(_fan(face[kept]) if width > 3 else face[kept])
            inner.append(np.tile(points[cells[kept]].mean(axis=1), (2 if width > 3 else 1, 1)))
    simplices = np.vstack(facets)
    edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
    normals = edges[:, 0, ::-1] * [1, -1] if edges.shape[1] == 1 else np.cross(edges[:, 0], edges[:, 1])
    outward = np.einsum("fs,fs->f", normals, points[simplices].mean(axis=1) - np.vstack(inner))
    lengths = np.linalg.norm(normals, axis=1)
    kept = lengths > 0  # a collapsed cell has faces of no size
    return simplices[kept], normals[kept] * (np.where(outward < 0, -1, 1)[kept] / lengths[kept])[:, None]


def _compact(points: Array, facets: Array, normals: Array) -> Outline:
    """With only its own points, of which those in the same place become one."""
    nodes, facets = np.unique(facets, return_inverse=True)
    _, first, place = np.unique(points[nodes], axis=0, return_index=True, return_inverse=True)
    facets = place.ravel()[facets.reshape(len(normals), -1)]
    sized = sizes_of(points[nodes[first]][facets]) > 0
    return Outline(nodes[first], points[nodes[first]], facets[sized], normals[sized])


def _is_plain(outline: Outline) -> bool:
    """Whether each facet has one neighbour across each side, and is not folded back onto it."""
    order, group = grouped(sides_of(outline.facets))
    if (np.bincount(group) != 2).any():
        return False
    normals = outline.normals[order % len(outline.facets)]
    return bool((np.einsum("fs,fs->f", normals[::2], normals[1::2]) > FOLDED).all())
