"""A grid as triangles: each value fills the cell around its point."""

from collections.abc import Sequence

import numpy as np

from snc.base.arrays import Array
from snc.questions.report.maps.surfaces import Body, Surface, halved, in_space


def edges_of(centres: Array, axis: int = 0) -> Array:
    """Midway between the centres along an axis, and as far again beyond the ends."""
    padded = np.moveaxis(centres.astype(float), axis, 0)
    padded = np.concatenate([2 * padded[:1] - padded[1:2], padded, 2 * padded[-1:] - padded[-2:-1]])
    return np.moveaxis((padded[1:] + padded[:-1]) / 2, 0, axis)


def sheet(corners: Array, owners: Array) -> Surface:
    """The cells `owners` (m, n) between the `corners` (m + 1, n + 1, 2 or 3)."""
    at = np.arange(corners[..., 0].size).reshape(corners.shape[:2])
    quads = np.stack([at[:-1, :-1], at[1:, :-1], at[1:, 1:], at[:-1, 1:]], axis=-1).reshape(-1, 4)
    points = in_space(corners.reshape(at.size, -1))
    return Surface(points, halved(quads).reshape(-1, 3), np.repeat(owners.ravel(), 2))


def straight(lines: Sequence[Array], valid: Array) -> Body:
    """Two or three `lines` of positions, in any order. A solid has only the cells that are `valid`."""
    orders = [np.argsort(x, kind="stable") for x in lines]
    edges = [edges_of(x[order]) for x, order in zip(lines, orders)]
    owners, places = np.arange(valid.size).reshape([*map(len, lines)])[np.ix_(*orders)], _lattice(lines)
    places = in_space(places.reshape(-1, len(lines)))
    if len(lines) == 2:
        return Body(sheet(_lattice(edges), owners), places)

    def cut(direction: int, position: float) -> Surface:
        layer = np.moveaxis(owners, direction, 0)[abs(np.sort(lines[direction]) - position).argmin()]
        corners = _lattice([np.array([position]) if k == direction else x for k, x in enumerate(edges)])
        return sheet(corners.squeeze(direction), layer).take(np.repeat(valid[layer.ravel()], 2))

    return Body(_skin(edges, owners, valid[owners]), places, cut)


def _lattice(lines: Sequence[Array]) -> Array:
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)


def _skin(edges: Sequence[Array], owners: Array, filled: Array) -> Surface:
    """The faces between a filled cell and an empty one, or the outside."""
    corners, cells, steps = [], [], np.eye(3, dtype=int)
    for direction in range(3):
        one, other = np.delete(steps, direction, axis=0)
        changes = np.diff(filled.astype(np.int8), axis=direction, prepend=0, append=0)
        faces = np.argwhere(changes)
        cells.append(owners[tuple((faces - np.outer(changes[tuple(faces.T)] < 0, steps[direction])).T)])
        corners.append(faces[:, None] + np.array([0 * one, one, one + other, other]))
    used, quads = np.unique(np.ravel_multi_index(np.vstack(corners).T, [*map(len, edges)]).T, False, True)
    points = np.column_stack([x[k] for x, k in zip(edges, np.unravel_index(used, [*map(len, edges)]))])
    return Surface(points, halved(quads.reshape(-1, 4)).reshape(-1, 3), np.repeat(np.concatenate(cells), 2))


def curved(across: Array, up: Array, on_globe: bool) -> Body:
    """A grid whose points have the positions `across` and `up` (m, n), which `on_globe` are in degrees."""
    centres = np.stack([across, up], axis=-1).astype(float)
    if on_globe:  # the mean of directions in space knows no seam and no pole
        east, north = np.radians(across), np.radians(up)
        directions = np.stack([np.cos(east) * np.cos(north), np.sin(east) * np.cos(north), np.sin(north)], -1)
        x, y, z = np.moveaxis(edges_of(edges_of(directions), 1), -1, 0)
        middle = (across.min() + across.max()) / 2
        longitudes = (np.degrees(np.arctan2(y, x)) - middle + 180) % 360 + middle - 180
        corners = np.stack([longitudes, np.degrees(np.arctan2(z, np.hypot(x, y)))], axis=-1)
    else:
        corners = edges_of(edges_of(centres), 1)
    return Body(sheet(corners, np.arange(across.size)), in_space(centres.reshape(-1, 2)))
