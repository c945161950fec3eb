"""Sums of squared coefficients, at every point and over the whole field.

Every statistic is Σ_t a_t Φ_t(x)² for some numbers a_t. With Φ = weights · modes, that is a quadratic
form in the modes, so the coefficient fields are never formed.
"""

import numpy as np

from snc.arrays import Array, blocks


def pointwise(shares: Array, weights: Array, modes: Array) -> Array:
    """(sums, points) for `shares` (sums, terms), none of them negative."""
    out = np.zeros((len(shares), modes.shape[1]))
    for row, share in zip(out, shares):
        factor = weights[share > 0] * np.sqrt(share[share > 0])[:, None]
        if len(factor) > factor.shape[1] > 0:
            factor = np.linalg.qr(factor, mode="r")
        for block in blocks(len(row), len(modes), 2**18):
            values = factor @ modes[:, block]
            row[block] = np.einsum("tp,tp->p", values, values)
    return out


def ratio(part: Array, whole: Array) -> Array:
    """NaN where the whole is not positive: an index is undefined where nothing varies."""
    return np.minimum(part / np.where(whole > 0, whole, np.nan), 1.0)
