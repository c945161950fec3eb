"""A sum of parts, each of which grows, moves and widens with the inputs in its own way.

    u(t, ξ) = offset + scale Σ_k exp(a_k(ξ)) g_k((t − τ_k(ξ)) / exp(s_k(ξ)))

Each g_k is a quadratic B-spline on [−1, 1], and level beyond it, so that a part may be a peak or a step.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from snc.base.arrays import Array
from snc.base.batches import by_rows, picked
from snc.model.expansion.products import ProductBasis
from snc.model.predictors.interface import Predictor

BEFORE, AFTER = 2, 3  # copies of a spline's first and last coefficient


@dataclass(frozen=True)
class MovingParts:
    """`weights` (terms of the `basis`, 3 × parts) give each part's a, τ and s; `splines` is (parts, knots).

    `places` (points,) are the field's times, from 0 to 1.
    """

    basis: ProductBasis
    weights: Array
    splines: Array
    places: Array
    offset: float
    scale: float

    def __call__(self, design: Array, points: Array, precision: type = np.float32) -> Array:
        t: Array = self.places[points].astype(precision)[None]
        values = by_rows(
            lambda motion: placed(motion, self.splines, t).values.sum(axis=1),
            self.basis(design).T @ self.weights,
            len(self.splines) * len(points),
            2**16,
        )
        return self.offset + self.scale * values.astype(float)

    def precise(self) -> Predictor:
        return partial(self, precision=float)


class Placed(NamedTuple):
    """Each is (runs, parts, points), or broadcasts to that. `z` is the argument of g, and `rate` is dz/dt.

    z lies in the spline's `cell`, at this `share` of its width. There g has the `slope`, for each cell.
    """

    values: Array
    gain: Array
    rate: Array
    z: Array
    cell: Array
    share: Array
    slope: Array


def placed(motion: Array, splines: Array, t: Array) -> Placed:
    """`motion` is (runs, 3 × parts), and `t` (runs or 1, points). It has the precision of `t`."""
    count, knots = splines.shape
    motion = motion.astype(t.dtype).reshape(-1, count, 3, 1)
    a, tau, s = (motion[:, :, k] for k in range(3))
    gain, rate = np.exp(a.clip(-8, 8)), np.exp(-s.clip(-8, 4))
    z = (t[:, None] - tau) * rate
    position = np.clip((z + 1) * ((knots - 1) / 2) + (BEFORE - 0.5), 0.5, knots + BEFORE + 0.499)
    whole = np.floor(position)
    cell, share = whole.astype(np.intp), position - whole
    padded = splines.take(np.arange(-BEFORE, knots + AFTER), 1, mode="clip").astype(t.dtype).ravel()
    steps = np.diff(padded)
    where = cell + (np.arange(count) * (knots + BEFORE + AFTER))[:, None]
    first, bend = picked(steps, where), picked(np.diff(steps), where) * share
    values = gain * (picked(padded[:-1] + steps / 2, where) + share * (first + bend / 2))
    return Placed(values, gain, rate, z, cell, share, first + bend)
