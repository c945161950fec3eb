"""What every fitted model offers."""

from typing import Protocol

from snc.arrays import Array


class Predictor(Protocol):
    def __call__(self, design: Array, points: Array, /) -> Array:
        """The output (runs, len(points)) in its own units, at those points of the flattened field."""
