"""A weighted mean of fitted models."""

from dataclasses import dataclass

import numpy as np

from snc.arrays import Array
from snc.predictors.interface import Predictor


@dataclass(frozen=True)
class Mixture:
    """Each point is in one of a few `classes`, and `weights` is (members, classes)."""

    members: tuple[Predictor, ...]
    weights: Array
    classes: Array

    def __call__(self, design: Array, points: Array) -> Array:
        total = np.zeros((len(design), len(points)))
        for member, weights in zip(self.members, self.weights[:, self.classes[points]]):
            if weights.all():
                total += weights * member(design, points)
            elif weights.any():
                total[:, weights > 0] += weights[weights > 0] * member(design, points[weights > 0])
        return total
