"""Sums of squared coefficients, at every point and over the whole field.

Every statistic is Σ_t a_t Φ_t(x)² for some numbers a_t. With Φ = weights · modes, that is a quadratic
form in the modes, so the coefficient fields are never formed.
"""

import numpy as np

from snc.base.arrays import Array, blocks
from snc.base.threads import in_parallel


def pointwise(shares: Array, weights: Array, modes: Array) -> Array:
    """Σ_t a_t Φ_t(x)² as (sums, points), for the a in `shares` (sums, terms), which are not negative."""
    out, factors = np.zeros((len(shares), modes.shape[1])), []
    for share in shares:
        factor = weights[share > 0] * np.sqrt(share[share > 0])[:, None]
        # A triangle with the same Gram matrix has fewer rows, but pays for itself only over many points.
        pays = len(factor) > len(modes) > 0 and (len(factor) - len(modes)) * modes.shape[1] > 8 * factor.size
        factors.append(np.linalg.qr(factor, mode="r") if pays else factor)

    def fill(block: slice) -> None:
        for row, factor in zip(out, factors):
            values = factor @ modes[:, block]
            row[block] = np.einsum("tp,tp->p", values, values)

    in_parallel(fill, blocks(modes.shape[1], max(map(len, [modes, *factors])), 2**18))
    return out


def ratio(part: Array, whole: Array) -> Array:
    """NaN where the whole is not positive: an index is undefined where nothing varies."""
    return np.minimum(part / np.where(whole > 0, whole, np.nan), 1.0)
