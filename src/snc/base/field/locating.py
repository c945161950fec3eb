"""The cell of a mesh in which each place lies, or the nearest one, and its shape functions there."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.boxes import BoxTree
from snc.base.field.elements import Element, as_elements
from snc.base.field.mesh_cells import Mesh, cell_blocks

# How far a place may lie off the mesh, in sizes of the nearest cell. An arc that turns by θ stands θ / 8 of
# its chord's length off that chord, so this forgives a circle that is drawn with eight sides.
REACH = 0.1
ROUND_OFF = 1e-9  # of a cell's size
PLACES_AT_ONCE, CELLS_AT_ONCE = 4096, 2**16  # these bound the memory


@dataclass(frozen=True)
class Located:
    """For each place, the mesh's point nearest to it, which is the place itself if that is inside.

    `matrix` (places, nodes or cells) takes values to those points. They lie in the `cell` of that number,
    whose box has the diagonal `size`, at this `distance` from the place.
    """

    matrix: csr_array
    cell: Array
    distance: Array
    size: Array

    @property
    def outside(self) -> Array:
        return self.distance > REACH * self.size


@dataclass(frozen=True)
class _Block:
    element: Element
    nodes: Array  # (elements, nodes)
    first: int  # the number of its first element


class Locator:
    """Finds places in one `mesh`. If `linear`, quadratic cells are taken by their corners."""

    def __init__(self, mesh: Mesh, linear: bool = False) -> None:
        self._points = np.asarray(mesh["points"], float)
        self._blocks: list[_Block] = []
        owners: list[Array] = []
        before = 0
        for kind, cells in cell_blocks(mesh):
            if len(cells):
                element, nodes, owner = as_elements(kind, np.asarray(cells, np.intp), self._points, linear)
                self._blocks.append(_Block(element, nodes, sum(map(len, owners))))
                owners.append(before + owner)
            before += len(cells)
        if not owners or not np.isfinite(self._points).all():
            raise InputError("The mesh has no cells, or some of its points have no finite coordinates.")
        self._cells = np.concatenate(owners)
        boxes = [
            self._boxes(block.element, block.nodes[start : start + CELLS_AT_ONCE])
            for block in self._blocks
            for start in range(0, len(block.nodes), CELLS_AT_ONCE)
        ]
        low, high, anchors = map(np.concatenate, zip(*boxes))
        self._sizes = np.linalg.norm(high - low, axis=1)
        margin = ROUND_OFF * self._sizes[:, None]
        self._tree = BoxTree(low - margin, high + margin, anchors)

    def locate(self, places: Array) -> Located:
        """`places` is (places, space), as the mesh's points are."""
        places = np.asarray(places, float)
        if places.ndim != 2 or places.shape[1] != self._points.shape[1] or not np.isfinite(places).all():
            raise InputError(f"Each place in this mesh needs {self._points.shape[1]} finite coordinates.")
        elements, distance = np.zeros(len(places), np.intp), np.full(len(places), np.inf)
        xi = np.zeros((len(places), 3))
        for start in range(0, len(places), PLACES_AT_ONCE):
            part = slice(start, start + PLACES_AT_ONCE)
            self._search(places[part], elements[part], xi[part], distance[part])
        return Located(self._matrix(elements, xi), self._cells[elements], distance, self._sizes[elements])

    def _boxes(self, element: Element, nodes: Array) -> tuple[Array, Array, Array]:
        corners = self._points[nodes.T[: element.corners]]
        bulge = element.bulge(self._points[nodes]) if len(element.nodes) > element.corners else 0
        return corners.min(axis=0) - bulge, corners.max(axis=0) + bulge, corners[0].copy()

    def _search(self, places: Array, elements: Array, xi: Array, distance: Array) -> None:
        """Fill in the last three: each place's nearest element, its coordinates there, and the distance."""

        def attempt(rows: Array, candidates: Array, inside: bool) -> None:
            coordinates, gaps = self._in_elements(places[rows], candidates, inside)
            np.minimum.at(distance, rows, gaps)
            best = gaps == distance[rows]
            rows, first = np.unique(rows[best], return_index=True)
            elements[rows], xi[rows] = candidates[best][first], coordinates[best][first]

        attempt(*self._tree.holding(places), inside=True)
        lost = np.flatnonzero(distance > 0)
        if len(lost):
            rows, candidates, gaps = self._tree.near(places[lost])
            rows = lost[rows]
            # The distance to the element in the nearest box rules out most of the others.
            order = np.lexsort((gaps, rows))
            first = order[np.unique(rows[order], return_index=True)[1]]
            attempt(rows[first], candidates[first], inside=False)
            rest = gaps < distance[rows]
            rest[first] = False
            attempt(rows[rest], candidates[rest], inside=False)

    def _in_elements(self, places: Array, elements: Array, inside: bool) -> tuple[Array, Array]:
        """Reference coordinates near each place in its element, and their distance from it.

        They are the nearest, unless the quicker way is taken that serves only for places `inside`.
        """
        xi, gaps = np.zeros((len(places), 3)), np.zeros(len(places))
        for block in self._blocks:
            own, element = _rows_in(block, elements), block.element
            for start in range(0, len(own), CELLS_AT_ONCE // 4):
                rows = own[start : start + CELLS_AT_ONCE // 4]
                points = self._points[block.nodes[elements[rows] - block.first]] - places[rows, None]
                coordinates = element.inverse(points) if inside else element.nearest(points)
                xi[rows, : element.dimension] = coordinates
                missed = np.einsum("pn,pns->ps", element.functions(coordinates), points)
                gaps[rows] = np.sqrt(np.einsum("ps,ps->p", missed, missed))
        return xi, np.where(gaps > ROUND_OFF * self._sizes[elements], gaps, 0)

    def _matrix(self, elements: Array, xi: Array) -> csr_array:
        entries = []
        for block in self._blocks:
            rows = _rows_in(block, elements)
            weights = block.element.functions(xi[rows, : block.element.dimension])
            weights[abs(weights) < 1e-13] = 0  # so that a gap in the values at one node spoils no other node
            nodes = block.nodes[elements[rows] - block.first]
            entries.append((weights.ravel(), np.repeat(rows, nodes.shape[1]), nodes.ravel()))
        weights, rows, nodes = map(np.concatenate, zip(*entries))
        matrix = csr_array((weights, (rows, nodes)), shape=(len(elements), len(self._points)))
        matrix.eliminate_zeros()
        return matrix


def _rows_in(block: _Block, elements: Array) -> Array:
    return np.flatnonzero((elements >= block.first) & (elements < block.first + len(block.nodes)))
