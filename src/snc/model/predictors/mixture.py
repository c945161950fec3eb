"""A weighted mean of fitted models."""

from dataclasses import dataclass, replace

import numpy as np

from snc.base.arrays import Array
from snc.model.predictors.interface import Predictor, among, precise, turns_of


@dataclass(frozen=True)
class Mixture:
    """Each point is in one of a few `classes`, and `weights` is (members, classes)."""

    members: tuple[Predictor, ...]
    weights: Array
    classes: Array

    def __call__(self, design: Array, points: Array) -> Array:
        total: Array | None = None
        for member, weights in zip(self.members, self.weights.take(self.classes[points], 1)):
            if (weights == 1).all():
                return member(design, points)
            if (counts := weights > 0).any():
                values = member(design, points[counts])
                values = values if counts.all() else among(values, counts)
                values *= weights
                total = values if total is None else np.add(total, values, out=total)
        assert total is not None
        return total

    def precise(self) -> "Mixture":
        return replace(self, members=tuple(map(precise, self.members)))

    def turns(self) -> list["Mixture"]:
        each = [turns_of(member) for member in self.members]
        rounds = range(max(map(len, each)))
        return [replace(self, members=tuple(turns[k % len(turns)] for turns in each)) for k in rounds]
