"""An outline cut at its sharp bends into strata: smooth faces, the edges between those, and corners."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from snc.base.arrays import Array
from snc.base.field.simplices import least_squares
from snc.base.shapes.outline import Outline, grouped, sides_of, sizes_of

UNCUT = 180.0  # as the angle: a stratum is then a whole connected part of the outline
# A bend within one face is an edge only beyond this, as a wing's trailing edge is. Lesser ones come and go
# with the mesh.
CREASE = 100.0
APART = 10.0  # times a stratum's number, as a further coordinate, keeps a search within that stratum


class Cuts(NamedTuple):
    """Where an outline was cut: each sharp side's place in the shape's box, and its bend in right angles.

    `number` is that of the corners of a curve, or of the faces of a surface.
    """

    sides: Array
    number: int


@dataclass(frozen=True)
class Strata:
    """A point of the `outline` is one vertex for each stratum that it lies in.

    The vertices are at these `nodes` of the outline, and have these `labels`, which number the strata. Those
    have `dimensions`, the highest first. `cells` number the vertices, and those of an edge or a corner repeat
    their last. The outline's own facets come first.
    """

    outline: Outline
    nodes: Array
    labels: Array
    dimensions: Array
    cells: Array
    cuts: Cuts | None = None

    @cached_property
    def points(self) -> Array:
        return self.outline.points[self.nodes]

    @cached_property
    def cell_labels(self) -> Array:
        return self.labels[self.cells[:, 0]]

    @cached_property
    def cell_normals(self) -> Array:
        normals = self.outline.normals
        return np.vstack([normals, np.zeros((len(self.cells) - len(normals), normals.shape[1]))])

    @cached_property
    def sizes(self) -> Array:
        """Of the cells, each in its own dimension."""
        own = self.dimensions[self.cell_labels]
        parts = [self.points[self.cells[own == k, : k + 1]] for k in range(self.cells.shape[1])]
        return np.concatenate([sizes_of(part) for part in parts[::-1]])

    @cached_property
    def steps(self) -> Array:
        """The cells' widths; 0 for a corner."""
        corners = self.points[self.cells]
        return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)

    @cached_property
    def vertex_steps(self) -> Array:
        return np.asarray(self.to_vertices @ self.steps)

    @cached_property
    def faces(self) -> Array:
        """For each vertex, whether its stratum is of the highest dimension."""
        return np.asarray(self.dimensions[self.labels] == self.dimensions[0])

    @cached_property
    def is_lowest(self) -> Array:
        """For each vertex, whether it is the one that stands for its point: that of the lowest dimension."""
        own, lowest = self.dimensions[self.labels], np.zeros(len(self.nodes), bool)
        order = np.argsort(own, kind="stable")
        lowest[order[np.unique(self.nodes[order], return_index=True)[1]]] = True
        return lowest

    @cached_property
    def to_vertices(self) -> csr_array:
        """(vertices, cells): a mean over the cells around. Small ones count most, which for a circle's
        normals is exact (Max, 1999)."""
        weights = np.repeat(1 / np.where(self.steps > 0, self.steps, 1), self.cells.shape[1])
        rows, columns = self.cells.ravel(), np.arange(self.cells.size) // self.cells.shape[1]
        return csr_array((weights / np.bincount(rows, weights)[rows], (rows, columns)))

    @cached_property
    def tangents(self) -> Array:
        """(vertices, space²): the projector onto each vertex's tangent space. It needs no orientation."""
        corners, units = self.points[self.cells], list[Array]()
        for edge in (corners[:, 1:] - corners[:, :1]).swapaxes(0, 1):
            rest = edge - sum(np.einsum("cs,cs->c", edge, unit)[:, None] * unit for unit in units)
            length = np.linalg.norm(rest, axis=1, keepdims=True)
            units.append(rest / np.where(length > 1e-9 * self.steps[:, None], length, np.inf))
        projectors = np.einsum("kcs,kct->cst", units, units)
        return np.asarray(self.to_vertices @ projectors.reshape(len(corners), -1))

    @cached_property
    def turns(self) -> Array:
        """By how much the tangents turn across each cell, in radians."""
        tangents = self.tangents[self.cells]
        return np.asarray(
            np.linalg.norm(tangents - np.roll(tangents, 1, axis=1), axis=2).max(axis=1) / 2**0.5
        )

    def moments(self, masses: Array) -> tuple[Array, Array, Array]:
        """Each stratum's centroid, covariance and mean normal, if its cells have these `masses`."""
        labels, own = self.cell_labels, self.dimensions[self.cell_labels, None]
        shares = masses / np.bincount(labels, masses)[labels]
        mean = csr_array((shares, (labels, np.arange(len(labels)))))
        corners, weights = self.points[self.cells], (np.arange(self.cells.shape[1]) <= own) / (own + 1)
        centroids = mean @ np.einsum("cn,cns->cs", weights, corners)
        corners = corners - centroids[labels, None]
        centres = np.einsum("cn,cns->cs", weights, corners)
        squares = np.einsum("cn,cns,cnt->cst", weights, corners, corners).reshape(len(labels), -1)
        squares += (own + 1) * np.einsum("cs,ct->cst", centres, centres).reshape(len(labels), -1)
        covariances = (mean @ (squares / (own + 2))).reshape(len(centroids), centroids.shape[1], -1)
        return centroids, covariances, mean @ self.cell_normals

    @cached_property
    def within(self) -> Array:
        """(strata, faces): whether a stratum lies in the closure of each stratum of the highest dimension."""
        members = csr_array((np.ones(len(self.nodes)), (self.labels, self.nodes)))
        shared = (members @ members[self.dimensions == self.dimensions[0]].T).toarray()
        return np.asarray(shared == np.bincount(self.labels)[:, None])

    @cached_property
    def description(self) -> Array:
        """Each stratum's place and extent, in those of the whole shape, and the way that it faces."""
        centroids, covariances, normals = self.moments(self.sizes)
        low, span = self.outline.box
        extents = np.sqrt(12 * abs(np.einsum("kss->ks", covariances)))
        return np.hstack([(centroids - low) / span, extents / span, normals])


def strata_of(outline: Outline, angle: float, like: Cuts | None = None) -> Strata:
    """The outline is cut where it bends by more than this `angle`, in degrees. So are its edges in turn.

    If that gives more cuts than `like` has, those that are least like any of them are not made.
    """
    simplices, width = outline.facets, outline.facets.shape[1]
    cells, labels, dimensions = list[Array](), [], list[int]()
    cuts: Cuts | None = None
    while len(simplices):
        own = simplices.shape[1] - 1
        if own:
            parts, borders, made = _cut(outline, simplices, angle, None if cells else like)
            cuts = cuts or made
        else:
            parts, borders = np.arange(len(simplices)), simplices[:0]
        cells.append(simplices[:, np.minimum(np.arange(width), own)])
        labels.append(parts + len(dimensions))
        dimensions += [own] * (parts.max() + 1)
        simplices = borders
    count = len(outline.points)
    keys = np.concatenate(labels)[:, None].astype(np.int64) * count + np.vstack(cells)
    keys, vertices = np.unique(keys, return_inverse=True)
    return Strata(
        outline, keys % count, keys // count, np.array(dimensions), vertices.reshape(-1, width), cuts
    )


def _cut(
    outline: Outline, simplices: Array, angle: float, like: Cuts | None
) -> tuple[Array, Array, Cuts | None]:
    """The smooth part that each simplex belongs to, and the sides that border those parts."""
    count, sides = len(simplices), sides_of(simplices)
    if angle >= UNCUT and outline.is_boundary:
        links = simplices[:, :1].repeat(simplices.shape[1]), simplices.ravel()
        parts = _components(*links, len(outline.points))[simplices[:, 0]]
        return np.unique(parts, return_inverse=True)[1], sides[:0], None
    order, group = grouped(sides)
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    paired = np.bincount(group) == 2  # a free side is a border, and so is one where three simplices meet
    first, second = order[starts[paired]], order[starts[paired] + 1]
    inward = [
        _across(outline.points[sides[k]], outline.points[simplices.T.ravel()[k]]) for k in (first, second)
    ]
    bends = np.degrees(np.arccos(np.clip(-np.einsum("ps,ps->p", *inward), -1, 1)))
    left, right, sharp, is_curve = first % count, second % count, bends > angle, sides.shape[1] == 1
    low, span = outline.box
    places = (outline.points[sides[first[sharp]]].mean(axis=1) - low) / span
    parts = _components(left[~sharp], right[~sharp], count)
    cuts = Cuts(np.column_stack([places, bends[sharp] / 90]), len(places) if is_curve else parts.max() + 1)
    if like and cuts.number > like.number:
        sharp[sharp] = _kept(cuts, like, None if is_curve else parts[np.column_stack([left, right])[sharp]])
        parts = _components(left[~sharp], right[~sharp], count)
    border = ~paired
    border[paired] = sharp & ((parts[left] != parts[right]) | (bends > CREASE) | is_curve)
    return parts, sides[order[starts[border]]], cuts


def _kept(cuts: Cuts, like: Cuts, faces: Array | None) -> Array:
    """Which sharp sides to keep. On a surface they go an edge at a time, and lie between these `faces`."""
    unlike = KDTree(like.sides).query(cuts.sides)[0] if len(like.sides) else np.zeros(len(cuts.sides))
    if faces is None:
        return np.argsort(np.argsort(unlike)) < like.number
    from scipy.cluster.hierarchy import DisjointSet  # slow to import

    pairs, edges = np.unique(np.sort(faces, axis=1), axis=0, return_inverse=True)
    joined, edges = DisjointSet(range(cuts.number)), edges.ravel()
    for one, other in pairs[np.argsort(-np.bincount(edges, unlike) / np.bincount(edges))].tolist():
        if joined.n_subsets > like.number:
            joined.merge(one, other)
    return np.array([one == other or not joined.connected(one, other) for one, other in pairs.tolist()])[
        edges
    ]


def _across(sides: Array, opposite: Array) -> Array:
    """The unit vector from each side straight to the opposite corner."""
    towards, edges = opposite - sides[:, 0], sides[:, 1:] - sides[:, :1]
    if edges.shape[1]:
        towards = towards - np.einsum("pk,pks->ps", least_squares(edges, towards), edges)
    return towards / np.maximum(np.linalg.norm(towards, axis=1, keepdims=True), 1e-300)


def _components(first: Array, second: Array, count: int) -> Array:
    graph = coo_array((np.ones(len(first)), (first, second)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1])
