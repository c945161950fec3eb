"""A law's score or rank as cubics, for a graph that cannot call scipy."""

from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from snc.base.arrays import Array
from snc.model.expansion.variables import FARTHEST, Opaque

TOLERANCE = 1e-9  # which leaves room for a learned step that is ten thousand times as steep as the variable
RARE = 1e-12  # the probability of a piece that is not worth dividing: scipy's own tails are no better
ROUNDS, MAX_PIECES = 40, 2**14  # caps for a law whose distribution function is noisy


@lru_cache(maxsize=64)  # the members of a mixture share their laws
def cubics(function: Opaque) -> tuple[Array, Array]:
    """The breaks and the coefficients for `piecewise`. Pieces are halved until they agree with scipy."""
    law = function.law
    x = np.append(_quantiles(function), law.support)
    x = np.unique(x[abs(x) < 1e100])
    for _ in range(ROUNDS):
        spline, widths = _hermite(function, x), np.diff(x)
        tried = x[:-1] + widths * np.array([[0.3], [0.7]])
        missed = abs(spline(tried) - function(tried)).max(axis=0) > TOLERANCE
        missed &= np.diff(law.rank(x)) > RARE
        finer = np.union1d(x, (x[:-1] + widths / 2)[missed])
        if not len(x) < len(finer) <= MAX_PIECES:
            break
        x = finer
    return spline.x, spline.c


def _quantiles(function: Opaque) -> Array:
    try:
        return function.law.from_score(np.linspace(-FARTHEST, FARTHEST, 32 * FARTHEST + 1))
    except (ValueError, RuntimeError, OverflowError):  # scipy's generic root finder fails in far tails
        return function.law.from_score(np.linspace(-5, 5, 161))


@np.errstate(all="ignore")
def _hermite(function: Opaque, x: Array) -> CubicHermiteSpline:
    """A density may be infinite, so each slope is held within the region where its cubics are monotone."""
    values = function(x)
    secants = np.maximum(np.diff(values) / np.diff(x), 0)
    steepest = 3 * np.minimum(np.append(secants, np.inf), np.append(np.inf, secants))
    spline = CubicHermiteSpline(x, values, np.fmin(function.slope(x), np.minimum(steepest, 1e100)))
    spline.c[:-1, ~np.isfinite(spline.c).all(axis=0)] = 0  # a piece too narrow for its width to be cubed
    return spline
