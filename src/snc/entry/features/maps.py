"""Features of many curves at once, y (steps, points) at ascending steps t, as `curves` defines them for one.

Each function gives (points,), with NaN where a curve lacks the feature.
"""

from collections.abc import Callable, Iterator

import numpy as np

from snc.base.arrays import Array, blocks
from snc.base.field.interpolant import monotone_cubic
from snc.entry.features.curves import RESOLVED

OfCurves = Callable[[Array, Array], Array]


def over_gaps(feature: OfCurves, t: Array, y: Array) -> Array:
    """The `feature` of each curve's finite values. Curves that have the same gaps go together."""
    present, result = np.isfinite(y), np.full(y.shape[1], np.nan)
    kinds = np.zeros(y.shape[1], int)
    if not present.all():
        kinds = np.unique(np.packbits(present, axis=0).T, axis=0, return_inverse=True)[1].ravel()
    for _, points in _groups(kinds):
        steps = np.flatnonzero(present[:, points[0]])
        for part in blocks(len(points) if len(steps) else 0, len(steps), 2**20):
            result[points[part]] = feature(t[steps], y[np.ix_(steps, points[part])])
    return result


def highest(t: Array, y: Array) -> Array:
    return _peaks(t, y)[1]


def highest_at(t: Array, y: Array) -> Array:
    """A level curve, as in a cell that stays dry, has no place of its peak."""
    return np.where(np.ptp(y, axis=0) > 0, _peaks(t, y)[0], np.nan)


def integrals(t: Array, y: Array) -> Array:
    return monotone_cubic(t, y).integrate(t[0], t[-1]) if len(t) > 1 else np.zeros(y.shape[1])


def arrivals(t: Array, y: Array, value: float) -> Array:
    """When each curve first is at `value` or above it. For one that starts there, that is the start."""
    beyond = y >= value
    first, times = beyond.argmax(axis=0), np.where(beyond[0], t[0], np.nan)
    cubics = np.zeros((4, y.shape[1]))
    for k, points in _groups(first):
        if k:
            near = slice(max(k - 4, 0), k + 4)
            steps = (t[near] - t[k - 1]) / (t[k] - t[k - 1])
            cubics[:, points] = monotone_cubic(steps, y[near, points] - value).c[:, k - 1 - near.start]
    later = np.flatnonzero(first)
    (a, b, c, d), after, share = cubics[:, later], first[later], np.ones(len(later))
    for step in 0.5 ** np.arange(1, 48):  # bisection, as each cubic is monotone within its step
        x = share - step
        share = np.where(((a * x + b) * x + c) * x + d >= 0, x, share)
    times[later] = t[after - 1] + np.where(y[after, later] == value, 1, share) * np.diff(t)[after - 1]
    return times


def rises(y: Array, value: float) -> int:
    """How many more of the curves first cross the `value` upwards than downwards."""
    first = y[np.isfinite(y).argmax(axis=0), np.arange(y.shape[1])]
    up, down = (first <= value) & (y > value).any(axis=0), (first >= value) & (y < value).any(axis=0)
    return int(up.sum() - down.sum())


def _peaks(t: Array, y: Array) -> tuple[Array, Array]:
    from scipy.interpolate import CubicSpline

    top = y.argmax(axis=0)
    places, values = t[top].astype(float), y.max(axis=0)
    for k, points in _groups(top):
        if not (0 < k < len(t) - 1 and len(t) > 3):
            continue
        near = slice(max(k - 2, 0), k + 3)
        x = (t[near] - t[k]) / (t[k + 1] - t[k - 1])
        bends = np.diff(np.diff(y[near, points].T) / np.diff(x)) / (x[2:] - x[:-2])
        points = points[(bends.max(axis=1) < RESOLVED * bends.min(axis=1)) & (bends.min(axis=1) < 0)]
        if not len(points):
            continue
        cubics = CubicSpline(x, y[near, points]).c
        for side in (k - 1 - near.start, k - near.start):
            a, b, c, d = cubics[:, side]
            with np.errstate(all="ignore"):  # the root of the slope at which the cubic bends down
                root = np.sqrt(b**2 - 3 * a * c)
                s = np.where(b <= 0, c / (root - b), -(b + root) / (3 * a))
                there = ((a * s + b) * s + c) * s + d
            higher = (s > 0) & (s < x[side + 1] - x[side]) & (there > values[points])
            values[points[higher]] = there[higher]
            places[points[higher]] = t[k] + (x[side] + s[higher]) * (t[k + 1] - t[k - 1])
    return places, values


def _groups(keys: Array) -> Iterator[tuple[int, Array]]:
    """Each key, with the points that have it."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]))
