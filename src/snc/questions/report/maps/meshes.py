"""A mesh as triangles: its own cells if it is flat or a shell, and the skin and the slices of a solid."""

from functools import partial

import numpy as np
from scipy.spatial import KDTree

from snc.base.arrays import Array
from snc.base.field.elements import as_elements
from snc.base.field.mesh_cells import SIMPLICES, Mesh, cell_blocks, dimension
from snc.questions.report.maps.glyphs import dots, ribbons
from snc.questions.report.maps.surfaces import Body, Surface, halved, in_space, is_collapsed, welded

# Each shape's faces, by their corners. A quadratic cell is drawn through its further nodes too.
FACES = {
    "triangle3": "012",
    "triangle6": "035 314 542 345",
    "quad4": "0123",
    "quad8": "047 415 526 637 4567",
    "quad9": "0487 4158 8526 7863",
    "tetra4": "012 013 023 123",
    "wedge6": "012 345 0143 1254 2035",
    "hexahedron8": "0123 4567 0154 1265 2376 3047",
}
# For a tetrahedron whose first 1, 2 or 3 corners lie below a plane: the edges that each triangle cuts.
CUTS = {1: ["01 02 03"], 2: ["02 03 13", "02 13 12"], 3: ["03 13 23"]}
Block = tuple[str, Array, Array]  # a shape, its elements' nodes, and the cell of the mesh that each is in


def mesh_body(mesh: Mesh, on: str, places: Array, valid: Array) -> Body:
    """The values are `on` the nodes or the cells, at `places`. A solid's cells count only where `valid`."""
    points, places, smooth = in_space(mesh["points"]), in_space(places), on == "node"
    dimensions = max(dimension(kind) for kind, _ in cell_blocks(mesh))
    if dimensions == 0:
        return Body(dots(places), places)
    blocks, start = list[Block](), 0
    for kind, cells in cell_blocks(mesh):
        if dimension(kind) == dimensions:
            element, nodes, numbers = as_elements(kind, cells, points, linear=dimensions != 2)
            blocks.append((element.shape, nodes.astype(np.int64), start + numbers))
        start += len(cells)
    if dimensions == 1:
        ends, numbers = (np.concatenate(parts) for parts in list(zip(*blocks))[1:])
        return Body(ribbons(points[ends], ends if smooth else np.column_stack([numbers] * 2)), places)
    if dimensions == 3:
        filled = [valid[nodes].any(axis=1) if smooth else valid[numbers] for _, nodes, numbers in blocks]
        blocks = [(shape, nodes[k], numbers[k]) for (shape, nodes, numbers), k in zip(blocks, filled)]
    triangles, numbers = _faces(blocks)
    surface = Surface(points, triangles, np.arange(len(points)) if smooth else numbers, smooth)
    if dimensions == 2:
        return Body(surface, places)
    return Body(_skin(surface), places, partial(_slice, points, blocks, smooth))


def _faces(blocks: list[Block]) -> tuple[Array, Array]:
    """The triangles of all the faces, and each one's cell."""
    triangles, cells = [], []
    for shape, nodes, numbers in blocks:
        for face in FACES[f"{shape}{nodes.shape[1]}"].split():
            corners = nodes[:, list(map(int, face))]
            triangles.append(halved(corners).reshape(-1, 3) if len(face) == 4 else corners)
            cells.append(np.repeat(numbers, len(face) - 2))
    return np.concatenate(triangles), np.concatenate(cells)


def _skin(faces: Surface) -> Surface:
    """The triangles that no two cells share."""
    nodes = np.sort(welded(faces.points)[faces.triangles], axis=1)
    size = len(faces.points)
    keys = np.unique(nodes[:, 0] * size + nodes[:, 1], return_inverse=True)[1] * size + nodes[:, 2]
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    alone = np.sort(first[counts == 1])
    return faces.take(alone[~is_collapsed(nodes[alone])])


def _slice(points: Array, blocks: list[Block], smooth: bool, direction: int, position: float) -> Surface:
    """By marching tetrahedra. A plane through nodes is moved by a hair, towards the middle of the solid."""
    x, edges, cells = points[:, direction], [], []
    heights = x - position - 1e-9 * np.copysign(np.ptp(x), x.mean() - position)
    for shape, nodes, numbers in blocks:
        below = heights[nodes] < 0
        crossed = below.any(axis=1) & ~below.all(axis=1)
        tetrahedra = nodes[crossed][:, SIMPLICES[shape]].reshape(-1, 4)
        tetrahedra = np.take_along_axis(tetrahedra, np.argsort(heights[tetrahedra], axis=1), axis=1)
        owners, counts = np.repeat(numbers[crossed], len(SIMPLICES[shape])), (heights[tetrahedra] < 0).sum(1)
        for count, cuts in CUTS.items():
            for cut in cuts:
                edges.append(tetrahedra[counts == count][:, [list(map(int, edge)) for edge in cut.split()]])
                cells.append(owners[counts == count])
    low, high = np.concatenate(edges).reshape(-1, 2).T
    share = heights[low] / (heights[low] - heights[high])
    vertices = points[low] + share[:, None] * (points[high] - points[low])
    vertices[:, direction] = position
    triangles = np.arange(len(vertices)).reshape(-1, 3)
    if not smooth:
        return Surface(vertices, triangles, np.concatenate(cells))
    nearer, farther = np.where(share < 0.5, [low, high], [high, low])
    return Surface(vertices, triangles, nearer, True, farther, np.minimum(share, 1 - share))


def as_sheet(body: Body, values: Array) -> Body:
    """A solid that is one cell thick, as OpenFOAM's flat cases are, by one of its sides. Any other as it is.

    Its cells lie in one plane, or its nodes in two on which the `values` (frames, places) are the same.
    """
    surface, size = body.surface, np.ptp(body.places, axis=0).max()
    for direction in (2, 1, 0) if body.cut else ():
        x = body.places[:, direction]
        front, back = x >= x.max() - 1e-6 * size, x <= x.min() + 1e-6 * size
        if not (front | back if surface.smooth else front).all():
            continue
        opposite = KDTree(body.places[back]).query(body.places[front])[1]
        one, other = np.nan_to_num(values[:, front]), np.nan_to_num(values[:, back][:, opposite])
        if abs(one - other).max() <= 1e-4 * abs(one).max():  # files often keep six digits
            heights = surface.points[:, direction]
            side = surface.take((heights[surface.triangles] >= heights.mean()).all(axis=1))
            flat = np.where(np.arange(3) == direction, x.max(), surface.points)
            places = np.where(np.arange(3) == direction, x.max(), body.places)
            return Body(Surface(flat, side.triangles, side.owners, side.smooth), places)
    return body
