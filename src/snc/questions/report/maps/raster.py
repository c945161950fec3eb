"""Which place each pixel shows. That is found once for a view, and then serves every field that is drawn."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from snc.base.arrays import Array, blocks
from snc.questions.report.maps.surfaces import Surface, normals

LIGHT = np.array([-0.35, 0.55, 0.76])  # from the upper left, behind the viewer


@dataclass(frozen=True)
class Raster:
    """The pixels that are `covered` (rows, columns), from the bottom up.

    For each of those, `matrix` interpolates, `nearest` is its place, and `shade` says how well it is lit.
    `depth` (rows, columns) grows towards the viewer.
    """

    covered: Array
    matrix: csr_array
    nearest: Array
    shade: Array
    depth: Array

    def of(self, values: Array) -> Array:
        """`values` (places,) at the covered pixels. Beside a place without a value, the nearest one's."""
        blended = self.matrix @ values
        return np.where(np.isnan(blended), values[self.nearest], blended)

    def visible(self, lines: Array) -> Array:
        """The parts of the `lines` (count, 2, 3), in pixels, that nothing hides, as short pieces."""
        pieces = 1 + (np.linalg.norm(lines[:, 1, :2] - lines[:, 0, :2], axis=1) // 3).astype(int)
        line, piece = _runs(pieces)
        along = (piece[:, None] + np.arange(2)) / pieces[line, None]
        parts = lines[line, :1] + along[..., None] * (lines[line, 1:] - lines[line, :1])
        return parts[self.shows(parts.mean(axis=1))]

    def shows(self, points: Array) -> Array:
        """Whether points of the surface, in pixels, are in front at one of the pixels around them."""
        padded, (rows, columns) = np.pad(self.depth, 1, constant_values=-np.inf), self.depth.shape
        x, y = np.clip(points[:, :2] + 0.5, 0, [columns, rows]).astype(int).T
        return points[:, 2] + 1.5 >= np.min([padded[y + i, x + j] for i in (0, 1) for j in (0, 1)], axis=0)


def rasterised(surface: Surface, points: Array, size: tuple[int, int], places: int) -> Raster:
    """The `points` (vertices, 3) are the surface's, in pixels. `size` is (rows, columns)."""
    depth, seen = np.full(size[0] * size[1], -np.inf), np.full(size[0] * size[1], -1)
    for block in blocks(len(surface.triangles), 1, 2**17):
        corners = points[surface.triangles[block]]
        triangle, pixel = _scanned(corners, size)
        heights = np.einsum("pc,pc->p", _weights(corners, triangle, pixel, size), corners[triangle, :, 2])
        np.maximum.at(depth, pixel, heights)
        in_front = heights == depth[pixel]
        seen[pixel[in_front]] = block.start + triangle[in_front]
    pixel = np.flatnonzero(seen >= 0)
    shown, triangle = np.unique(seen[pixel], return_inverse=True)
    vertices = surface.triangles[shown]
    if surface.smooth:
        weights, at = _weights(points[vertices], triangle, pixel, size), vertices[triangle]
        owners = surface.owners[at]
        if surface.others is not None and surface.shares is not None:
            owners = np.hstack([owners, surface.others[at]])
            weights = np.hstack([weights * (1 - surface.shares[at]), weights * surface.shares[at]])
    else:
        weights, owners = np.ones((len(pixel), 1)), surface.owners[seen[pixel], None]
    starts = owners.shape[1] * np.arange(len(pixel) + 1)
    matrix = csr_array((weights.ravel(), owners.ravel(), starts), (len(pixel), places))
    facing = normals(points, vertices)
    lit = np.maximum(facing @ LIGHT * np.sign(facing[:, 2]), 0)
    nearest = owners[np.arange(len(pixel)), weights.argmax(axis=1)]
    return Raster(
        (seen >= 0).reshape(size), matrix, nearest, (0.68 + 0.32 * lit)[triangle], depth.reshape(size)
    )


def _runs(counts: Array) -> tuple[Array, Array]:
    """For runs of these lengths, one after the other: each item's run, and its position in it."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]


def _between(low: Array, high: Array, size: int) -> tuple[Array, Array]:
    """The pixels whose centres lie in each interval: the interval's number, and the pixel's."""
    first, end = (np.clip(np.ceil(x - 0.5), 0, size).astype(int) for x in (low, high))
    interval, step = _runs(np.maximum(end - first, 0))
    return interval, first[interval] + step


def _scanned(corners: Array, size: tuple[int, int]) -> tuple[Array, Array]:
    """Row by row, each triangle's number with each pixel that it covers. Neighbours leave no gap."""
    upwards = np.take_along_axis(corners[..., :2], np.argsort(corners[..., 1], axis=1)[..., None], axis=1)
    triangle, row = _between(upwards[:, 0, 1], upwards[:, 2, 1], size[0])
    (low, middle, high), y = upwards[triangle].transpose(1, 2, 0), row + 0.5

    def crossing(start: Array, end: Array) -> Array:
        return start[0] + (y - start[1]) / (end[1] - start[1]) * (end[0] - start[0])

    lower = y < middle[1]
    sides = crossing(low, high), crossing(np.where(lower, low, middle), np.where(lower, middle, high))
    span, column = _between(np.minimum(*sides), np.maximum(*sides), size[1])
    return triangle[span], row[span] * size[1] + column


def _weights(corners: Array, triangle: Array, pixel: Array, size: tuple[int, int]) -> Array:
    """The barycentric coordinates of each pixel's centre in its triangle."""
    x, y = corners[triangle, :, 0] - (pixel % size[1] + 0.5)[:, None], corners[triangle, :, 1]
    y = y - (pixel // size[1] + 0.5)[:, None]
    areas = abs(x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - x[:, [2, 0, 1]] * y[:, [1, 2, 0]]) + 1e-30
    return areas / areas.sum(axis=1, keepdims=True)
