"""The points that lie next to each point of a field, or a little way from it."""

import numpy as np
from scipy.spatial import KDTree

from snc.base.arrays import Array
from snc.base.field.geometry import Axis, Field


def neighbours(field: Field, points: Array, reach: float) -> Array:
    """The points (directions, points) nearest to a step forwards and backwards along each coordinate.

    The step is `reach`, as a share of the span, and at least one cell. Labels have no neighbours.
    """
    places, by_direction = np.unravel_index(points, field.shape or (1,)), [points][:0]
    for k, axis in enumerate(field.axes):
        if axis.kind != "labels" and len(axis.positions) > 1:
            for moved in (_in_space if axis.kind == "scattered" else _on_line)(axis, places[k], reach):
                by_direction.append(np.ravel_multi_index((*places[:k], moved, *places[k + 1 :]), field.shape))
    return np.array(by_direction or [points])


def next_points(field: Field, k: int, points: Array) -> Array:
    """The next point along axis `k` for each of the `points`. The last on a line gets itself."""
    axis, places = field.axes[k], list(np.unravel_index(points, field.shape))
    if axis.kind == "scattered" and len(axis.positions) > 1:
        unit = axis.positions / np.maximum(np.ptp(axis.positions, axis=0), 1e-300)
        places[k] = KDTree(unit).query(unit[places[k]], k=2)[1][:, 1]
    else:
        order = np.argsort(axis.positions[:, 0], kind="stable")
        places[k] = order[np.minimum(np.argsort(order)[places[k]] + 1, len(order) - 1)]
    return np.ravel_multi_index(places, field.shape)


def _on_line(axis: Axis, places: Array, reach: float) -> list[Array]:
    order = np.argsort(axis.positions[:, 0], kind="stable")
    x, ranks = axis.positions[order, 0], np.argsort(order)[places]
    by_direction = []
    for way in (1, -1):
        there = np.rint(np.interp(x[ranks] + way * reach * np.ptp(x), x, np.arange(len(x)))).astype(int)
        by_direction.append(order[np.clip(np.where(there == ranks, ranks + way, there), 0, len(x) - 1)])
    return by_direction


def _in_space(axis: Axis, places: Array, reach: float) -> list[Array]:
    unit = axis.positions / np.maximum(np.ptp(axis.positions, axis=0), 1e-300)
    tree, steps = KDTree(unit), reach * np.eye(unit.shape[1])
    pairs = (tree.query(unit[places] + step, k=2)[1] for step in (*steps, *-steps))
    return [np.where(pair[:, 0] == places, pair[:, 1], pair[:, 0]) for pair in pairs]
