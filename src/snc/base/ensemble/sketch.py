"""A few random sums of the points, which span nearly the same space of runs as all of them.

For standardised outputs Z (runs, points) the sketch is S = Z Ω, with E S Sᵀ = 2 Z Zᵀ. Each row of Ω holds
two random signs (a sparse embedding: Nelson and Nguyen, 2013), so the cost does not grow with the width of S.
Every point counts, and neighbours fall into different sums. Ω lives in the space of points, so the order of
the runs does not matter.
"""

import numpy as np

from snc.base.arrays import Array, blocks

WIDTH = 512


def is_worth_sketching(runs: int, points: int) -> bool:
    return min(runs, points) > WIDTH


def add_to_sketch(sketch: Array, first: int, centred: Array, std: Array) -> None:
    """Add the points from `first` on to `sketch` (runs, WIDTH). Their `centred` values are overwritten."""
    rng = np.random.default_rng([7, first])
    signed = divided(centred, std * rng.choice([-1, 1], len(std)))
    for part in blocks(len(std), 1, WIDTH):
        # An odd distance between the two sums keeps the rank of a stretch of neighbours, all but one.
        for shift in 2 * rng.integers(WIDTH // 2, size=2) + [0, 1]:
            add = np.add if rng.random() < 0.5 else np.subtract
            head, tail = np.split(signed[:, part], [WIDTH - shift], axis=1)
            for values, sums in ((head, sketch[:, shift:]), (tail, sketch)):
                add(sums[:, : values.shape[1]], values, out=sums[:, : values.shape[1]])


def divided(values: Array, scales: Array) -> Array:
    """In place, unless that is beyond the range of single precision. A point with no scale becomes zero."""
    varies = scales != 0
    if (varies & ((abs(scales) < 1e-30) | (abs(scales) > 1e30))).any():
        values = values.astype(float, copy=False)
    values /= np.where(varies, scales, 1).astype(values.dtype)
    values[:, ~varies] = 0
    return values
