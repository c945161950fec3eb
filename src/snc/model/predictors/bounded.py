"""Outputs with bounds: a scale on which they have none, and the way back from it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from snc.base.arrays import Array
from snc.model.predictors.interface import Predictor, precise, turns_of


@dataclass(frozen=True)
class Link:
    """v = log(sign · u + c); or for a `fraction`, v = logit((u + c) / (1 + 2c)). `shift` c is (points,)."""

    sign: float
    fraction: bool
    shift: Array

    def __call__(self, u: Array, points: Array | slice) -> Array:
        c = self.shift[points]
        return np.log((u + c) / (1 - u + c) if self.fraction else self.sign * u + c)

    def inverse(self, v: Array, points: Array) -> Array:
        c = self.shift[points]
        return expit(v) * (1 + 2 * c) - c if self.fraction else self.sign * (np.exp(v) - c)


@dataclass(frozen=True)
class Linked:
    """A model of the linked output. It stays below `ceiling` (points,), as exp magnifies an overshoot."""

    inner: Predictor
    link: Link
    ceiling: Array

    def __call__(self, design: Array, points: Array) -> Array:
        return self.link.inverse(np.minimum(self.inner(design, points), self.ceiling[points]), points)

    def precise(self) -> "Linked":
        return Linked(precise(self.inner), self.link, self.ceiling)


@dataclass(frozen=True)
class Clipped:
    inner: Predictor
    bounds: tuple[float, float]

    def __call__(self, design: Array, points: Array) -> Array:
        values = self.inner(design, points)
        return values.clip(*self.bounds, out=values)

    def precise(self) -> "Clipped":
        return Clipped(precise(self.inner), self.bounds)

    def turns(self) -> list["Clipped"]:
        return [Clipped(turn, self.bounds) for turn in turns_of(self.inner)]


def natural_bounds(lowest: float, highest: float) -> tuple[float, float]:
    """Zero for outputs of one sign, and one as well for fractions. A bound that no run reaches stays open."""
    if lowest >= 0:
        return 1e-6 * lowest, 1 - 1e-6 * (1 - highest) if highest <= 1 else np.inf
    return -np.inf, 1e-6 * highest if highest <= 0 else np.inf
