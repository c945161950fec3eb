"""The posterior mean of Gaussian processes on the modes: scores(ξ) = k(ξ, runs) α."""

from dataclasses import dataclass

import numpy as np

from snc.base.arrays import Array, blocks
from snc.model.expansion.functions import Bases
from snc.model.expansion.network_basis import network_inputs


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
        x, scores = network_inputs(self.bases, design), np.empty((len(design), len(self.modes)))
        for rows in blocks(len(x), len(self.centres), 2**15):
            kernels = (matern(x[rows] / lengths, self.centres / lengths)[0] for lengths in self.lengths)
            scores[rows] = np.hstack([kernel @ weights for kernel, weights in zip(kernels, self.weights)])
        return self.mean[points] + scores @ self.modes[:, points]


def matern(a: Array, b: Array) -> tuple[Array, Array]:
    """k = (1 + s + s²/3) e^−s with s = √5 ‖a − b‖, and −2 ∂k / ∂‖a − b‖² = 5/3 (1 + s) e^−s."""
    squares = a @ (-10 * b.T)
    squares += 5 * np.sum(a**2, axis=1)[:, None]
    squares += 5 * np.sum(b**2, axis=1)
    s = np.sqrt(np.maximum(squares, 0, out=squares))
    decay = np.exp(-s)
    s += 1
    s *= decay
    squares *= decay
    return s + squares / 3, s * (5 / 3)
