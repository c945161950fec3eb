"""Lagrange elements: the shape functions of each type of cell, and the inverse of its isoparametric map.

Nodes are in VTK's order. Reference coordinates run from 0 to 1.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.mesh_cells import SIMPLICES
from snc.base.field.simplices import ear_triangles, least_squares, nearest_in_simplices

NEWTON_STEPS = 12  # a valid cell needs 3 to 6, from its centre

_TRIANGLE, _SQUARE = [(0, 0), (1, 0), (0, 1)], [(0, 0), (1, 0), (1, 1), (0, 1)]
# Each shape's corners, and how many of its first coordinates span a simplex.
_SHAPES: dict[str, tuple[list[tuple[int, ...]], int]] = {
    "line": ([(0,), (1,)], 1),
    "triangle": ([*_TRIANGLE], 2),
    "quad": ([*_SQUARE], 1),
    "tetra": ([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)], 3),
    "wedge": ([(*corner, z) for z in (0, 1) for corner in _TRIANGLE], 2),
    "hexahedron": ([(*corner, z) for z in (0, 1) for corner in _SQUARE], 1),
}
# Cells that are another shape once their nodes are listed so. A pyramid is a collapsed hexahedron.
_ALIASES = {
    "pixel": ("quad", [0, 1, 3, 2]),
    "voxel": ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
    "pyramid": ("hexahedron", [0, 1, 2, 3, 4, 4, 4, 4]),
}
_HEXAHEDRON_EDGES = "01 12 23 30 45 56 67 74 04 15 26 37"
# Each further node of a quadratic cell lies midway between these corners.
_MIDWAY = {
    "line3": "01",
    "triangle6": "01 12 20",
    "quad8": "01 12 23 30",
    "quad9": "01 12 23 30 02",
    "tetra10": "01 12 20 03 13 23",
    "wedge15": "01 12 20 34 45 53 03 14 25",
    "wedge18": "01 12 20 34 45 53 03 14 25 04 15 23",
    "hexahedron20": _HEXAHEDRON_EDGES,
    "hexahedron27": f"{_HEXAHEDRON_EDGES} 07 16 05 27 02 46 06",
}


@dataclass(frozen=True)
class Element:
    """The shape functions are N(ξ) = ξ^`powers` · `coefficients`, each 1 at its own of the `nodes`."""

    shape: str
    nodes: Array
    powers: Array
    coefficients: Array

    @property
    def corners(self) -> int:
        return len(_SHAPES[self.shape][0])

    @property
    def dimension(self) -> int:
        return self.nodes.shape[1]

    @property
    def is_affine(self) -> bool:
        return len(self.nodes) == self.dimension + 1

    def functions(self, xi: Array) -> Array:
        """(places, nodes) at the reference coordinates `xi` (places, dimension)."""
        return _monomials(xi, self.powers) @ self.coefficients

    def bulge(self, points: Array) -> Array:
        """How far cells with the `points` (cells, nodes, space) can reach beyond their corners' box."""
        straight = element(self.shape).functions(self.nodes) @ points[:, : self.corners]
        return 3 * abs(points - straight).max(axis=1)  # the further nodes' functions add up to 3 at most

    def inverse(self, points: Array, start: Array | None = None) -> Array:
        """The ξ at which cells with the `points` (cells, nodes, space) meet the origin, by Gauss–Newton.

        If a cell does not hold the origin, this is some place on its boundary.
        """
        if self.is_affine:
            return self._clamped(least_squares(points[:, 1:] - points[:, :1], -points[:, 0]))
        xi = np.tile(self.nodes.mean(axis=0), (len(points), 1)) if start is None else start.copy()
        going, polynomial = np.arange(len(xi)), self.coefficients @ points
        lowered = [np.maximum(self.powers - step, 0) for step in np.eye(self.dimension, dtype=int)]
        for _ in range(NEWTON_STEPS):
            now = xi[going]
            slopes = [_monomials(now, low) * power for low, power in zip(lowered, self.powers.T)]
            mapped = np.stack([_monomials(now, self.powers), *slopes], axis=1) @ polynomial
            # Far outside its cell the map may fold, and lead the steps astray.
            xi[going] = np.clip(now - least_squares(mapped[:, 1:], mapped[:, 0]), -0.25, 1.25)
            moving = abs(xi[going] - now).max(axis=1) > 1e-7  # the next step would be the square of that
            going, polynomial = going[moving], polynomial[moving]
            if not len(going):
                break
        return self._clamped(xi)

    def nearest(self, points: Array) -> Array:
        """The ξ of each cell's point nearest to the origin. Exact where the cell's faces are flat."""
        if self.is_affine:
            return nearest_in_simplices(points)[:, 1:]
        cuts = map(list, SIMPLICES[self.shape])
        on_cuts = [(nearest_in_simplices(points[:, cut]), cut) for cut in cuts]
        gaps = [np.einsum("pn,pns->ps", weights, points[:, cut]) for weights, cut in on_cuts]
        best, each = np.argmin(np.linalg.norm(gaps, axis=2), axis=0), np.arange(len(points))
        start = np.array([weights @ self.nodes[cut] for weights, cut in on_cuts])[best, each]
        # The place itself may lie in a curved cell. If not, the point that was found on the cuts is sought.
        tries = [self.inverse(points, start), self.inverse(points - np.array(gaps)[best, each, None], start)]
        gaps = [np.einsum("pn,pns->ps", self.functions(xi), points) for xi in tries]
        return np.array(tries)[np.argmin(np.linalg.norm(gaps, axis=2), axis=0), each]

    def _clamped(self, xi: Array) -> Array:
        xi, count = np.clip(xi, 0, 1), _SHAPES[self.shape][1]
        xi[:, :count] /= np.maximum(xi[:, :count].sum(axis=1, keepdims=True), 1)
        return xi


def _monomials(xi: Array, powers: Array) -> Array:
    table = np.stack([np.ones_like(xi.T), xi.T, xi.T**2])
    monomials = table[powers[:, 0], 0]
    for k in range(1, xi.shape[1]):
        monomials *= table[powers[:, k], k]
    return monomials.T


@cache
def element(name: str) -> Element:
    """A key of `_SHAPES` or of `_MIDWAY`, as an element."""
    shape = name.rstrip("0123456789")
    corners, simplex = np.array(_SHAPES[shape][0], float), _SHAPES[shape][1]
    further = [corners[list(map(int, ends))].mean(axis=0) for ends in _MIDWAY.get(name, "").split()]
    nodes, degree = np.vstack([corners, *further]), 2 if further else 1
    degrees = {p: [sum(p[:simplex]), *p[simplex:]] for p in product(range(3), repeat=corners.shape[1])}
    powers = [p for p, by_factor in degrees.items() if max(by_factor) <= degree]
    if len(powers) > len(nodes):  # a serendipity element is quadratic along one factor at a time
        powers = [p for p in powers if degrees[p].count(2) <= 1]
    return Element(shape, nodes, np.array(powers), np.linalg.inv(_monomials(nodes, np.array(powers))))


def as_elements(kind: str, cells: Array, points: Array, linear: bool) -> tuple[Element, Array, Array]:
    """A block's element, its nodes (elements, nodes), and the cell that each element is or is a part of.

    Cells above the second order, and all if `linear`, are taken by their corners.
    """
    name, numbers = kind.lower().replace("curve", "line"), np.arange(len(cells))
    if "polygon" in name:
        triangles = ear_triangles(points, cells)
        return element("triangle"), triangles.reshape(-1, 3), np.repeat(numbers, triangles.shape[1])
    if name == "polyhedron":  # a cone from the first node over each triangle of the surface, as if convex
        owners = np.repeat(numbers, cells.shape[1] // 3)
        cones = np.column_stack([cells[owners, 0], cells.reshape(-1, 3)])
        solid = (cones[:, 1:] != cones[:, :1]).all(axis=1)
        return element("tetra"), cones[solid], owners[solid]
    for alias, (shape, order) in _ALIASES.items():
        if alias in name:
            return element(shape), cells[:, order], numbers
    for shape in _SHAPES:
        if shape in name:
            quadratic = f"{shape}{cells.shape[1]}"
            # VTK's Lagrange cells list their nodes as its quadratic ones do, except for these two shapes.
            alike = name == quadratic or ("lagrange" in name and shape not in ("wedge", "hexahedron"))
            chosen = element(quadratic if quadratic in _MIDWAY and alike and not linear else shape)
            return chosen, cells[:, : len(chosen.nodes)], numbers
    raise InputError(f"snc cannot interpolate in cells of the type {kind!r}.")
