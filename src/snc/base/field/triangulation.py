"""Cells for points that come without any: Delaunay's simplices, less those that span a hole or a bend."""

from dataclasses import dataclass
from functools import lru_cache
from math import factorial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, Delaunay, KDTree, QhullError

from snc.base.arrays import Array
from snc.base.field.locating import Locator

# The radii of empty balls, in spacings of the points around them. A hole has a ball of the first size, and
# takes in the adjoining ones of the second. A circle of 20 nodes has the first. Random points do not: see
# test_places.py. A mesher's own cells stay below the second.
HOLE, RIM = 1.6, 0.8


@dataclass(frozen=True)
class Triangulation:
    """The `simplices` are those of `delaunay`, in the coordinates (x − `origin`) · `frame`.

    `back` takes those to x − `origin` again. The simplices that are `empty` span a hole.
    """

    origin: Array
    frame: Array
    back: Array
    delaunay: Delaunay
    empty: Array

    @property
    def simplices(self) -> Array:
        return self.delaunay.simplices

    @property
    def sizes(self) -> Array:
        """Each simplex's area or volume, in the points' own coordinates."""
        corners = self.delaunay.points[self.simplices]
        unit = np.linalg.svd(self.back, compute_uv=False).prod()
        return abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) * unit / factorial(corners.shape[2])

    def weights(self, places: Array) -> tuple[csr_array, Array]:
        """Barycentric weights (places, points), and which places are outside.

        Those in a hole have the weights of the simplex that spans it, and those beyond the hull the nearest
        point's.
        """
        x, mesh = (places - self.origin) @ self.frame, self.delaunay
        cells = mesh.find_simplex(x, tol=1e-7)
        shares = np.einsum("pij,pj->pi", mesh.transform[cells, :-1], x - mesh.transform[cells, -1])
        shares, corners = np.column_stack([shares, 1 - shares.sum(axis=1)]), self.simplices[cells]
        outside = cells < 0
        if outside.any():
            corners[outside] = KDTree(mesh.points).query(x[outside])[1][:, None]
            shares[outside] = np.eye(shares.shape[1])[0]
        # A hole's rim is forgiven as a mesh's is: to a tenth of the size of the solid cells beside it.
        if len(doubtful := np.flatnonzero(self.empty[cells] & ~outside)):
            outside[doubtful] = self._off_the_solid(x[doubtful])
        rows = np.repeat(np.arange(len(x)), shares.shape[1])
        return csr_array((shares.ravel(), (rows, corners.ravel())), (len(x), len(mesh.points))), outside

    def _off_the_solid(self, x: Array) -> Array:
        kind = "triangle.0" if x.shape[1] == 2 else "tetra.0"
        return Locator({"points": self.delaunay.points, kind: self.simplices[~self.empty]}).locate(x).outside


def frame_of(points: Array) -> Array:
    """(coordinates, dimensions): scales the points to a unit box, and keeps the directions that they span."""
    scales = np.divide(1, span := np.ptp(points, axis=0), out=np.zeros(len(span)), where=span > 0)
    centred = (points - points.mean(axis=0)) * scales
    squares, directions = np.linalg.eigh(centred.T @ centred)
    spanned = squares > 1e-10 * squares[-1]
    return np.diag(scales) if spanned.all() else scales[:, None] * directions[:, spanned]


def triangulated(points: Array) -> Triangulation | None:
    """None if the points are too few, or lie on a line. The last results are kept, as they are slow."""
    return _triangulated(np.ascontiguousarray(points, float).tobytes(), points.shape[1])


@lru_cache(maxsize=2)
def _triangulated(content: bytes, space: int) -> Triangulation | None:
    points = np.frombuffer(content).reshape(-1, space)
    origin, frame = points.min(axis=0), frame_of(points)
    if frame.shape[1] < 2:
        return None
    # The unit box serves coordinates of different units, but it stretches the even mesh of a long body.
    to_scale = np.eye(space) * frame.max()
    if frame.shape[1] == space and _roundness(points @ to_scale) > 1.2 * _roundness(points @ frame):
        frame = to_scale
    try:
        delaunay = Delaunay((points - origin) @ frame)
    except QhullError:
        return None
    centred = points - points.mean(axis=0)
    back = np.linalg.lstsq(centred @ frame, centred)[0]
    return Triangulation(origin, frame, back, delaunay, _empty(delaunay))


def _roundness(points: Array) -> float:
    """How evenly a typical point's neighbours surround it: from 0, along a line, to 1."""
    if len(points) < 32:
        return 1.0
    around = points[KDTree(points).query(points[:: 1 + len(points) // 512], k=4 * points.shape[1] + 1)[1]]
    widths = np.linalg.svd(around - around.mean(axis=1, keepdims=True), compute_uv=False)
    return float(np.median(widths[:, -1] / np.maximum(widths[:, 0], 1e-300)))


def _empty(delaunay: Delaunay) -> Array:
    """Which simplices span a hole: an alpha shape whose alpha follows the local spacing of the points."""
    points, simplices, space = delaunay.points, delaunay.simplices, delaunay.ndim
    distinct = np.unique(simplices)
    if space > 3 or len(distinct) < 32:
        return np.zeros(len(simplices), bool)
    edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
    flat = abs(np.linalg.det(edges)) <= 1e-10 * np.linalg.norm(edges, axis=2).prod(axis=1)
    centres, radii = np.zeros((len(edges), space)), np.full(len(edges), np.inf)
    centres[~flat] = np.linalg.solve(edges[~flat], (edges[~flat] ** 2).sum(axis=2)[:, :, None] / 2)[:, :, 0]
    radii[~flat] = np.linalg.norm(centres[~flat], axis=1)
    # Where cells are stretched, as in a boundary layer, the smallest one at a point tells the spacing.
    smallest = np.full(len(points), np.inf)
    np.minimum.at(smallest, simplices, radii[:, None])
    tree = KDTree(points[distinct])
    spacing = np.maximum(tree.query(points, k=[3 * space + 1])[0][:, 0], 2 * smallest)[simplices].max(axis=1)
    seeds = np.flatnonzero(~flat & (radii > HOLE * spacing))
    # A sliver on the hull has a huge ball too, but that lies outside.
    hull = np.unique(delaunay.convex_hull)
    if len(seeds):
        seeds = seeds[_within(points[hull], points[simplices[seeds, 0]] + centres[seeds])]
    if not len(seeds):
        return np.zeros(len(simplices), bool)
    wide = ~flat & (radii > RIM * spacing)
    # A flat simplex, of which a grid in space has many, only lies between others.
    passable = wide | (flat & (np.linalg.norm(edges, axis=2).max(axis=1) > spacing))
    rows, sides = np.nonzero((delaunay.neighbors >= 0) & passable[:, None] & passable[delaunay.neighbors])
    graph = csr_array((np.ones(len(rows)), (rows, delaunay.neighbors[rows, sides])), (len(wide),) * 2)
    parts = connected_components(graph, directed=False)[1]
    return np.isin(parts, parts[seeds])


def _within(corners: Array, places: Array) -> Array:
    planes = ConvexHull(corners).equations
    parts = np.array_split(places, 1 + len(places) * len(planes) // 2**22)
    return np.concatenate([(part @ planes[:, :-1].T + planes[:, -1] <= 0).all(axis=1) for part in parts])
