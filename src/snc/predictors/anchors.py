"""The points at which a costly model is sampled, and how results there reach the other points."""

from dataclasses import dataclass

import numpy as np

from snc.arrays import Array, blocks
from snc.threads import in_parallel

MAX_ANCHORS = 512
# The correlation that a factor of ten in standard deviation costs. A model's relative error at a faint point
# says nothing of a strong one.
UNLIKE = 0.5


@dataclass(frozen=True)
class Anchors:
    """`points` (anchors,) index the field; in a small field, they are all the points that vary.

    Every point follows its `nearest` anchor, the one that it is most correlated with, among those of its
    size. `scale` is the ratio of their standard deviations.
    """

    points: Array
    nearest: Array
    scale: Array

    def carry(self, variances: Array) -> Array:
        """From (..., anchors) to (..., points)."""
        return variances[..., self.nearest] * self.scale**2


def anchors_at(points: Array, modes: Array, energy: Array, std: Array) -> Anchors:
    """`modes` is (modes, points), and `energy` (modes,) the variance of their scores."""
    nearest, divisor = np.zeros(len(std), np.int32), np.where(std > 0, std, 1)
    if len(points) < np.count_nonzero(std):
        own = (energy[:, None] * modes[:, points] / std[points]).astype(np.float32)
        levels = (UNLIKE * np.log10(divisor)).astype(np.float32)

        def follow(block: slice) -> None:
            likeness = (modes[:, block] / divisor[block]).astype(np.float32).T @ own
            likeness -= abs(levels[block, None] - levels[points])
            nearest[block] = likeness.argmax(axis=1)

        in_parallel(follow, blocks(len(std), len(points), 2**18))
    nearest[points] = np.arange(len(points))
    return Anchors(points, nearest, std / std[points][nearest])
