"""A bounding volume hierarchy: which of many boxes hold a place, or could hold what is nearest to it.

Each level halves the boxes at their median, so that a graded mesh costs no more than an even one. All the
places descend together, a level at a time.
"""

import numpy as np

from snc.base.arrays import Array


class BoxTree:
    """Boxes from `low` to `high` (boxes, space). Each box's content passes through its one of `anchors`."""

    def __init__(self, low: Array, high: Array, anchors: Array) -> None:
        depth = max(len(low).bit_length() - 3, 0)  # which leaves 4 to 8 boxes in a leaf
        self._order = _median_order((low + high) / 2, depth)
        # From the leaves up, with the coordinates first: numpy is slow along a short last axis.
        levels = [tuple(np.ascontiguousarray(part[self._order].T) for part in (low, high, anchors))]
        self._fans = [len(self._order) // 2**depth, *[2] * depth]
        for fan in self._fans:
            low, high, anchors = levels[-1]
            low = np.minimum.reduce([low[:, k::fan] for k in range(fan)])
            high = np.maximum.reduce([high[:, k::fan] for k in range(fan)])
            levels.append((low, high, anchors[:, fan // 2 :: fan]))
        self._levels = levels

    def holding(self, places: Array) -> tuple[Array, Array]:
        """Each pair of a place and a box that holds it, as their numbers, by ascending place."""
        rows, boxes = np.arange(len(places)), np.zeros(len(places), np.intp)
        for (low, high, _), fan in zip(self._levels[::-1], [1, *self._fans[::-1]]):
            rows, boxes = np.repeat(rows, fan), (fan * boxes[:, None] + np.arange(fan)).ravel()
            inside = np.ones(len(rows), bool)
            for along, start, end in zip(places.T, low, high):
                x = along[rows]
                inside &= (start[boxes] <= x) & (x <= end[boxes])
            rows, boxes = rows[inside], boxes[inside]
        return rows, self._order[boxes]

    def near(self, places: Array) -> tuple[Array, Array, Array]:
        """As `holding`, for the boxes that are no further than some anchor; and their distances."""
        rows, boxes = np.arange(len(places)), np.zeros(len(places), np.intp)
        bound, gaps = np.full(len(places), np.inf), np.zeros(len(places))
        for (low, high, anchors), fan in zip(self._levels[::-1], [1, *self._fans[::-1]]):
            rows, boxes = np.repeat(rows, fan), (fan * boxes[:, None] + np.arange(fan)).ravel()
            gaps, reached = np.zeros((2, len(rows)))
            for along, start, end, anchor in zip(places.T, low, high, anchors):
                x = along[rows]
                gaps += (np.clip(x, start[boxes], end[boxes]) - x) ** 2
                reached += (anchor[boxes] - x) ** 2
            np.minimum.at(bound, rows, reached)
            kept = gaps <= bound[rows]
            rows, boxes, gaps = rows[kept], boxes[kept], gaps[kept]
        return rows, self._order[boxes], np.sqrt(gaps)


def _median_order(centres: Array, depth: int) -> Array:
    """The boxes in the order of the tree's leaves. Some are repeated, so that all leaves are full."""
    leaf = -(-len(centres) // 2**depth)
    order = np.linspace(0, len(centres) - 1, leaf * 2**depth).round().astype(np.intp)
    flat, space = centres.ravel(), centres.shape[1]
    for level in range(depth):
        groups = order.reshape(2**level, -1)
        sample = groups[:, :: 1 + groups.shape[1] // 64].T
        widest = np.ptp(centres[sample], axis=0).argmax(axis=1)
        halves = np.argpartition(flat[groups * space + widest[:, None]], groups.shape[1] // 2, axis=1)
        order = np.take_along_axis(groups, halves, axis=1).ravel()
    return order
