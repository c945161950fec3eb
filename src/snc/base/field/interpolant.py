"""Cubic interpolation that adds no extreme: between two steps it stays between their values."""

from typing import Any

import numpy as np

from snc.base.arrays import Array


def monotone_cubic(t: Array, values: Array) -> Any:
    """A scipy `PPoly` through `values` (steps, ...) at ascending steps `t`.

    It has the slopes of the cubic spline, and so its fourth order, wherever the curve is resolved. Beside a
    front the spline rings, so each slope is held between the secants on its two sides, and then within the
    region where a cubic is monotone (Hyman, 1983).
    """
    from scipy.interpolate import CubicSpline

    steps, curve = np.diff(t).reshape(-1, *[1] * (values.ndim - 1)), CubicSpline(t, values)
    secants = np.diff(values, axis=0) / steps
    before, after = np.concatenate([secants[:1], secants]), np.concatenate([secants, secants[-1:]])
    slopes = np.concatenate([curve.c[2], curve(t[-1:], 1)])
    slopes[1:-1] = np.clip(slopes, np.minimum(before, after), np.maximum(before, after))[1:-1]
    way = np.sign(after) * (np.sign(before) == np.sign(after))
    slopes = way * np.clip(way * slopes, 0, 3 * np.minimum(abs(before), abs(after)))
    twist = (slopes[:-1] + slopes[1:] - 2 * secants) / steps  # Hermite's cubic, without scipy's slow checks
    curve.c[:3] = twist / steps, (secants - slopes[:-1]) / steps - twist, slopes[:-1]
    return curve
