"""The points at which a costly model is sampled, and how results there reach the other points."""

from dataclasses import dataclass

import numpy as np

from snc.arrays import Array, blocks
from snc.expansion.interpolation import unit_positions
from snc.field.geometry import Field
from snc.threads import in_parallel

MAX_ANCHORS = 512
# The correlation that a factor of ten in standard deviation costs. A model's relative error at a faint point
# says nothing of a strong one.
UNLIKE = 0.5
# And what the square of the field's span costs. Where the runs rest at two levels, all points are perfectly
# correlated, and this decides. Between 512 anchors of a map it is a thousandth, and changes next to nothing.
FAR = 0.5


@dataclass(frozen=True)
class Anchors:
    """`points` (anchors,) index the field; in a small field, they are all the points that vary.

    Every point follows its `nearest` anchor, the one that it is most correlated with, among those of its
    size and near it. `scale` is the ratio of their standard deviations.
    """

    points: Array
    nearest: Array
    scale: Array

    def carry(self, variances: Array) -> Array:
        """From (..., anchors) to (..., points)."""
        return variances[..., self.nearest] * self.scale**2


def anchors_at(points: Array, modes: Array, energy: Array, std: Array, field: Field) -> Anchors:
    """`modes` is (modes, points), and `energy` (modes,) the variance of their scores."""
    nearest, divisor = np.zeros(len(std), np.int32), np.where(std > 0, std, 1)
    if len(points) < np.count_nonzero(std):
        places = unit_positions(field.axes, [axis.positions for axis in field.axes]).T * np.sqrt(FAR) / 2
        places[np.repeat([a.kind == "labels" for a in field.axes], [len(a.names) for a in field.axes])] = 0
        # −|x − a|² is 2 x·a − |a|², but for a term that is the same for all anchors.
        own = np.vstack([energy[:, None] * modes[:, points] / std[points], 2 * places[:, points]])
        own = np.vstack([own, -np.sum(places[:, points] ** 2, axis=0)]).astype(np.float32)
        levels = (UNLIKE * np.log10(divisor)).astype(np.float32)

        def follow(block: slice) -> None:
            standard = modes[:, block] / divisor[block]
            likeness = (
                np.vstack([standard, places[:, block], np.ones(standard.shape[1])], dtype=np.float32).T @ own
            )
            likeness -= abs(levels[block, None] - levels[points])
            nearest[block] = likeness.argmax(axis=1)

        in_parallel(follow, blocks(len(std), len(points), 2**18))
    nearest[points] = np.arange(len(points))
    return Anchors(points, nearest, std / std[points][nearest])
