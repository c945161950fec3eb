"""The posterior mean of Gaussian processes on the modes: scores(ξ) = k(ξ, runs) α."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snc.base.arrays import Array
from snc.base.batches import by_rows
from snc.model.expansion.expansion import expanded
from snc.model.expansion.functions import Bases
from snc.model.expansion.network_basis import first_functions
from snc.model.expansion.products import ProductBasis


@dataclass(frozen=True)
class Kriging:
    """`centres` (runs, d) are the standardised inputs. Each group of modes has `lengths` (d,) of its own,
    and `weights` α (runs, its modes)."""

    bases: Bases
    centres: Array
    lengths: Array
    weights: tuple[Array, ...]
    mean: Array
    modes: Array

    def __call__(self, design: Array, points: Array) -> Array:
        scores = by_rows(self._scores, self._seen(design).T, len(self.centres), 2**15)
        return expanded(self.mean, scores, self.modes, points)

    def _scores(self, x: Array) -> Array:
        kernels = (matern(x / lengths, centres)[0] for lengths, centres in zip(self.lengths, self._scaled))
        return np.concatenate([kernel @ weights for kernel, weights in zip(kernels, self.weights)], 1)

    @cached_property
    def _seen(self) -> ProductBasis:
        return first_functions(self.bases)

    @cached_property
    def _scaled(self) -> list[Array]:
        return [self.centres / lengths for lengths in self.lengths]


def matern(a: Array, b: Array) -> tuple[Array, Array]:
    """k = (1 + s + s²/3) e^−s with s = √5 ‖a − b‖, and −2 ∂k / ∂‖a − b‖² = 5/3 (1 + s) e^−s."""
    squares = a @ (-10 * b.T)
    squares += 5 * (a * a).sum(axis=1)[:, None]
    squares += 5 * (b * b).sum(axis=1)
    s = np.sqrt(np.maximum(squares, 1e-36, out=squares))  # at 0 the root would have no derivative
    decay = np.exp(-s)
    s += 1
    s *= decay
    squares *= decay
    return s + squares / 3, s * (5 / 3)
