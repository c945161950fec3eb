"""The one form in which every field is drawn: triangles in space, which know whose values they show."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from snc.base.arrays import Array

CREASE = np.cos(np.radians(35))  # a sharper fold is an edge. A circle of 12 sides or more is still smooth.


@dataclass(frozen=True)
class Surface:
    """`triangles` (count, 3) of `points` (vertices, 3). Each shows the value of its place in `owners`.

    If it is `smooth`, the owners are those of the vertices. A vertex of a slice lies between two nodes: it
    takes its one of the `shares` from its one of the `others`. Small glyphs are not `outlined`.
    """

    points: Array
    triangles: Array
    owners: Array
    smooth: bool = False
    others: Array | None = None
    shares: Array | None = None
    outlined: bool = True

    @property
    def corner_owners(self) -> Array:
        """(triangles, 3)"""
        return self.owners[self.triangles] if self.smooth else np.repeat(self.owners[:, None], 3, axis=1)

    def take(self, chosen: Array) -> "Surface":
        owners = self.owners if self.smooth else self.owners[chosen]
        return replace(self, triangles=self.triangles[chosen], owners=owners)

    @cached_property
    def outline(self) -> Array:
        """The vertices (edges, 2) of the rim, and of the sharp folds."""
        if not (self.outlined and len(self.triangles)):
            return np.zeros((0, 2), int)
        triangles = welded(self.points)[self.triangles]
        triangles = triangles[~is_collapsed(triangles)]
        edges = np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2).reshape(-1, 2)
        keys = edges.min(axis=1) * len(self.points) + edges.max(axis=1)
        order = np.argsort(keys)
        twins = np.flatnonzero(np.diff(keys[order]) == 0)
        first, second, drawn = order[twins], order[twins + 1], np.ones(len(edges), bool)
        drawn[first] = drawn[second] = False
        if np.ptp(self.points, axis=0).all():
            across = normals(self.points, triangles)
            drawn[first] |= abs(np.einsum("es,es->e", across[first // 3], across[second // 3])) < CREASE
        return edges[drawn]


@dataclass(frozen=True)
class Body:
    """The `surface` that is seen, and the `places` (count, 3) of the values.

    A solid has a `cut`, which gives its slice across a direction at a position.
    """

    surface: Surface
    places: Array
    cut: Callable[[int, float], Surface] | None = None


def in_space(points: Array) -> Array:
    return np.pad(points.astype(float), ((0, 0), (0, 3 - points.shape[1])))


def normals(points: Array, triangles: Array) -> Array:
    first, second, third = points[triangles.T]
    across = np.cross(second - first, third - first)
    return across / np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-300)


def is_collapsed(triangles: Array) -> Array:
    return (triangles == np.roll(triangles, 1, axis=1)).any(axis=1)


def welded(points: Array, steps: int = 2**20) -> Array:
    """For each point, the first that lies in the same box of a lattice with `steps` along each direction."""
    boxes = np.rint((points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300) * steps)
    keys = boxes.astype(np.int64) @ (steps + 1) ** np.arange(3)
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return first[which]


def halved(quads: Array) -> Array:
    """(count, 2, 3). The cut starts at the least node, so that two cells cut the face between them alike."""
    turned = np.take_along_axis(quads, (quads.argmin(axis=1)[:, None] + np.arange(4)) % 4, axis=1)
    return turned[:, [[0, 1, 2], [0, 2, 3]]]


def coarsened(surface: Surface, most: int, fixed: Array) -> Surface:
    """About `most` triangles at the most, by merging the vertices in each box of a lattice (Rossignac and
    Borrel, 1993). The `fixed` vertices stay, and with them the outline."""
    coarse, steps, merged = surface, 2048, np.arange(len(surface.points))
    free = np.setdiff1d(merged, fixed)
    while len(coarse.triangles) > most and steps > 64 and len(free):
        merged[free], steps = free[welded(surface.points[free], steps)], int(steps / 1.5)
        triangles = merged[surface.triangles]
        coarse = replace(surface, triangles=triangles).take(~is_collapsed(triangles))
    return coarse


def across_the_seam(surface: Surface) -> Surface:
    """On a map of longitudes, a triangle that joins the two ends gets vertices of its own, all at one end."""
    corners = surface.points[surface.triangles]
    turns = np.rint((corners[:, :1, 0] - corners[..., 0]) / 360)
    if not (moved := turns != 0).any():
        return surface
    triangles, added = surface.triangles.copy(), corners[moved] + np.outer(turns[moved], [360, 0, 0])
    triangles[moved] = len(surface.points) + np.arange(len(added))
    owners = np.r_[surface.owners, surface.corner_owners[moved]] if surface.smooth else surface.owners
    return replace(surface, points=np.vstack([surface.points, added]), triangles=triangles, owners=owners)
