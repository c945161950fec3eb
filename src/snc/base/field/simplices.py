"""Many small simplices at once: projections onto them, and polygons cut into them."""

import numpy as np

from snc.base.arrays import Array


def least_squares(edges: Array, targets: Array) -> Array:
    """The c (count, k) for which c · `edges` (count, k, space) is nearest to the `targets` (count, space).

    By modified Gram–Schmidt, as the normal equations would lose the thin cells of a boundary layer. An edge
    that adds no direction, as in a collapsed cell, gets 0.
    """
    count = edges.shape[1]
    rest = np.concatenate([edges, targets[:, None]], axis=1).transpose(1, 2, 0).copy()
    negligible = 1e-24 * np.einsum("ksp,ksp->p", rest[:count], rest[:count])
    shares = []
    for k in range(count):
        dots = np.einsum("sp,jsp->jp", rest[k], rest[k:])
        shares.append(dots[1:] / np.where(dots[0] > negligible, dots[0], np.inf))
        rest[k + 1 :] -= shares[k][:, None] * rest[k]
    solution = np.zeros((count, len(targets)))
    for k in reversed(range(count)):
        solution[k] = shares[k][-1] - np.einsum("jp,jp->p", shares[k][:-1], solution[k + 1 :])
    return solution.T


def nearest_in_simplices(corners: Array) -> Array:
    """The barycentric coordinates of the point nearest to the origin, for `corners` (count, k, space).

    If the projection falls outside, that point is on a facet whose opposite corner has a negative weight.
    """
    count = corners.shape[1]
    along = least_squares(corners[:, 1:] - corners[:, :1], -corners[:, 0])
    if count == 2:
        along = np.clip(along, 0, 1)
    weights = np.column_stack([1 - along.sum(axis=1), along])
    # A weight of exactly 0 may be that of a collapsed simplex's corner, which the projection left out.
    beyond = (weights < 0) | ((weights < 0).any(axis=1) & (weights == 0).any(axis=1))[:, None]
    least = np.full(len(corners), np.inf)
    for k in np.flatnonzero(beyond.any(axis=0)):
        rows = np.flatnonzero(beyond[:, k])
        facets = np.delete(corners[rows], k, axis=1)
        on_facet = nearest_in_simplices(facets)
        distance = np.linalg.norm(np.einsum("pn,pns->ps", on_facet, facets), axis=1)
        nearer = distance < least[rows]
        least[rows[nearer]], weights[rows[nearer]] = distance[nearer], np.insert(on_facet[nearer], k, 0, 1)
    return weights


def ear_triangles(points: Array, polygons: Array) -> Array:
    """`polygons` (cells, n) as triangles (cells, n − 2, 3), by ear clipping, so they need not be convex.

    The roundest ear goes first. A node on a straight side, as in a quadtree, then stays a corner.
    """
    space = np.pad(points[polygons] - points[polygons[:, :1]], ((0, 0), (0, 0), (0, 3 - points.shape[1])))
    normal = np.cross(space, np.roll(space, -1, axis=1)).sum(axis=1)
    normal /= np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), 1e-300)
    triangles, each = [], np.arange(len(polygons))[:, None]
    for n in range(polygons.shape[1], 3, -1):
        before, after = np.roll(space, 1, axis=1), np.roll(space, -1, axis=1)
        turns, closing = (_left_of(a, b, space, normal) for a, b in ((space, after), (after, before)))
        area = np.einsum("cii->ci", closing)
        squares = sum(
            ((a - b) ** 2).sum(axis=2) for a, b in ((before, space), (space, after), (after, before))
        )
        within = np.minimum(np.minimum(turns, np.roll(turns, 1, axis=1)), closing) >= -1e-9 * area[:, :, None]
        others = (np.arange(n) - np.arange(n)[:, None] + 1) % n > 2
        roundness = area / np.maximum(squares, 1e-300)
        ear = np.argmax(np.where((within & others).any(axis=2), np.minimum(roundness, 0), roundness), axis=1)
        triangles.append(polygons[each, (ear[:, None] + np.arange(-1, 2)) % n])
        kept = (ear[:, None] + np.arange(1, n)) % n
        polygons, space = polygons[each, kept], space[each, kept]
    return np.stack([*triangles, polygons], axis=1)


def _left_of(starts: Array, ends: Array, nodes: Array, normal: Array) -> Array:
    """(cells, sides, nodes): twice the signed area that each node spans with each side."""
    inward = np.cross(normal[:, None], ends - starts)
    return inward @ nodes.transpose(0, 2, 1) - np.einsum("cis,cis->ci", inward, starts)[:, :, None]
