"""A sum of parts, each of which grows, moves and widens with the inputs in its own way.

    u(t, ξ) = offset + scale Σ_k exp(a_k(ξ)) g_k((t − τ_k(ξ)) / exp(s_k(ξ)))

Each g_k is a quadratic B-spline on [−1, 1], and level beyond it, so that a part may be a peak or a step.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snc.base.arrays import Array, blocks
from snc.model.expansion.products import ProductBasis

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

    def __call__(self, design: Array, points: Array) -> Array:
        motion, t = self.basis(design).T @ self.weights, self.places[points].astype(np.float32)[None]
        parts = blocks(len(design), len(self.splines) * len(points), 2**16)
        values = [placed(motion[rows], self.splines, t).values.sum(axis=1) for rows in parts]
        return self.offset + self.scale * np.vstack(values).astype(float)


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
    """`motion` is (runs, 3 × parts), and `t` (runs or 1, points). In single precision, for speed."""
    count, knots = splines.shape
    a, tau, s = motion.astype(np.float32).reshape(len(motion), count, 3, 1).transpose(2, 0, 1, 3)
    gain, rate = np.exp(np.clip(a, -8, 8)), np.exp(-np.clip(s, -8, 4))
    z = (t[:, None] - tau) * rate
    position = np.clip((z + 1) * ((knots - 1) / 2) + (BEFORE - 0.5), 0.5, knots + BEFORE + 0.499)
    whole = np.floor(position)
    cell, share = whole.astype(np.intp), position - whole
    padded = np.pad(splines, ((0, 0), (BEFORE, AFTER)), "edge").astype(np.float32).ravel()
    steps = np.diff(padded)
    where = cell + (np.arange(count) * (knots + BEFORE + AFTER))[:, None]
    first, bend = steps.take(where), np.diff(steps).take(where) * share
    values = gain * ((padded[:-1] + steps / 2).take(where) + share * (first + bend / 2))
    return Placed(values, gain, rate, z, cell, share, first + bend)
