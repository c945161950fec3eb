"""A curve from its timing t(s) and its shape u(s), at even steps of its arc length s."""

from dataclasses import dataclass

import numpy as np
from scipy.special import boxcox

from snc.base.arrays import Array
from snc.base.batches import by_rows, positions_in
from snc.model.expansion.expansion import Expansion

ORIGIN = 0.02  # of the span, before its start, so that the start has a logarithm


@dataclass(frozen=True)
class Aligned:
    """`timing` gives the times as Box and Cox's transform with this `power`. `shape` is (knots × channels).

    Each point of the field has one of the `channels`, and one of the `places` in time, from 0 to 1.
    """

    timing: Expansion
    shape: Expansion
    power: float
    places: Array
    channels: Array

    def __call__(self, design: Array, points: Array) -> Array:
        def values(rows: Array) -> Array:
            return self.joined(self.timing(rows), self.shape(rows), points)

        return by_rows(values, design, max(len(self.shape.mean), len(points)), 2**18)

    def joined(self, timing: Array, shape: Array, points: Array) -> Array:
        """(runs, points), from the values of the two expansions."""
        count, times = timing.shape[1], np.sort(untransformed(timing, self.power))
        where = positions_in(times, self.places[points])
        before, width = np.minimum(where.astype(int), count - 2), shape.shape[1] // count
        left, right = (
            np.take_along_axis(shape, (before + k) * width + self.channels[points], 1) for k in (0, 1)
        )
        return left + (where - before) * (right - left)


def transformed(times: Array, power: float) -> Array:
    return boxcox(times + ORIGIN, power)


def untransformed(values: Array, power: float) -> Array:
    """A time beyond the transform's range is far outside the span, on the side where it left the range."""
    if power == 0:
        return np.exp(np.minimum(values, 50)) - ORIGIN
    return (1 + values if power == 1 else np.maximum(1 + power * values, 1e-6) ** (1 / power)) - ORIGIN
