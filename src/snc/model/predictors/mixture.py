"""A weighted mean of fitted models."""

from dataclasses import dataclass, replace

import numpy as np

from snc.base.arrays import Array
from snc.model.predictors.interface import Predictor, turns_of


@dataclass(frozen=True)
class Mixture:
    """Each point is in one of a few `classes`, and `weights` is (members, classes)."""

    members: tuple[Predictor, ...]
    weights: Array
    classes: Array

    def __call__(self, design: Array, points: Array) -> Array:
        total = np.zeros((len(points), len(design)))  # points first, since they are picked by index
        for member, weights in zip(self.members, self.weights[:, self.classes[points]]):
            if (weights == 1).all():
                return member(design, points)
            if (counts := weights > 0).any():
                values = member(design, points[counts])
                values *= weights[counts]
                total[slice(None) if counts.all() else counts] += values.T
        return np.ascontiguousarray(total.T)

    def turns(self) -> list["Mixture"]:
        each = [turns_of(member) for member in self.members]
        rounds = range(max(map(len, each)))
        return [replace(self, members=tuple(turns[k % len(turns)] for turns in each)) for k in rounds]
