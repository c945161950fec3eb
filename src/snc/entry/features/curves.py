"""Features of a curve y(t) at ascending steps, found between the steps where that is more exact."""

import numpy as np

from snc.base.arrays import Array
from snc.base.field.interpolant import monotone_cubic

# Beside a smooth peak, the curve bends at least this much as at the top: so does a Gaussian whose standard
# deviation is 1.6 steps. Beside a corner, a jump or a plateau it does not.
RESOLVED = 0.1


def peak(t: Array, y: Array, k: int) -> tuple[float, float]:
    """The place and the value of the maximum that is next to step `k`, the highest.

    A resolved peak is that of the spline through five steps. Any other is the step itself.
    """
    from scipy.interpolate import CubicSpline

    near = slice(max(k - 2, 0), k + 3)
    if 0 < k < len(t) - 1 and len(t) > 3 and np.isfinite(y[near]).all():
        x = (t[near] - t[k]) / (t[k + 1] - t[k - 1])
        bends = np.diff(np.diff(y[near]) / np.diff(x)) / (x[2:] - x[:-2])
        if bends.max() < RESOLVED * bends.min() < 0:
            spline, centre = CubicSpline(x, y[near]), k - near.start
            level = spline.derivative().roots(extrapolate=False)
            level = np.append(0, level[(level > x[centre - 1]) & (level < x[centre + 1])])
            top = level[spline(level).argmax()]
            return float(t[k] + top * (t[k + 1] - t[k - 1])), float(spline(top))
    return float(t[k]), float(y[k])


def crossing(t: Array, y: Array, value: float) -> float:
    """Where the curve first reaches `value`, from the side on which it starts; NaN if it never does.

    A curve that starts on the value must leave it first.
    """
    from scipy.optimize import brentq

    side = np.sign(y - value)
    start = int(np.argmax(side != 0))
    reached = start + np.flatnonzero(side[start:] != side[start])
    if not len(reached):
        return np.nan
    k = int(reached[0])
    if not side[k]:
        return float(t[k])
    near = slice(max(k - 4, 0), k + 4)
    curve = monotone_cubic((t[near] - t[k - 1]) / (t[k] - t[k - 1]), y[near] - value)
    share = brentq(curve, 0, 1) if curve(0) * curve(1) < 0 else 1.0  # round-off may hide the last bit
    return float(t[k - 1] + share * (t[k] - t[k - 1]))


def integral(t: Array, y: Array) -> float:
    return float(monotone_cubic(t, y).integrate(t[0], t[-1])) if len(t) > 1 else 0.0
