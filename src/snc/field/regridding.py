"""One grid for runs that each chose their own steps along a line, and interpolation onto it."""

from collections.abc import Sequence

import numpy as np

from snc.arrays import Array
from snc.errors import InputError

FEWEST_POINTS = 101


def in_order(steps: Array, name: str) -> Array:
    """The places of a run's usable steps, ascending. Where a solver restarted, its later values count."""
    places = np.flatnonzero(np.isfinite(steps))
    written = np.trim_zeros(steps[places], "b")
    if (
        len(places) - len(written) > 0
        and len(written) > 1
        and (np.diff(written) > 0).all()
        and written[-1] > 0
    ):
        places = places[: len(written)]  # the rest of an array that was made too long
    t = steps[places]
    falls = np.diff(t) < 0
    if not falls.any():
        return places
    turns = np.count_nonzero(np.diff(falls))
    if not (np.diff(t) > 0).any() or turns > 0.3 * len(t):  # backwards, or in no order
        return places[np.argsort(t, kind="stable")]
    if (falls[1:] & falls[:-1]).any():
        raise InputError(
            f"{name!r} rises and falls within a run, so it cannot place the values. Name a column that "
            "only rises, such as the time, with --coordinate."
        )
    kept = np.flatnonzero(t <= np.minimum.accumulate(t[::-1])[::-1])
    again = (np.diff(t[kept]) == 0) & (np.diff(kept) > 1)  # the step from which it started anew
    return places[kept[np.append(~again, True)]]


def reaching(ends: Array, start: float) -> Array:
    """Which runs go far enough to keep, given where each `ends`.

    A run may go if it is an outlier, or covers under half of the usual span. Of those, as many go as makes
    the most of runs × shared span.
    """
    low, usual, high = np.quantile(ends, [0.25, 0.5, 0.75])
    fence = max(usual - 6 * (high - low), start + 0.5 * (usual - start))
    ordered = np.sort(ends)
    cuts = ordered[: np.searchsorted(ordered, fence) + 1]
    kept = len(ends) - np.searchsorted(ordered, cuts)
    return ends >= cuts[np.argmax(kept * (cuts - start))]


def common_grid(steps: Sequence[Array], low: float, high: float, width: int) -> Array:
    """Points from `low` to `high` that are close where the runs' own are. A step holds `width` values."""
    inside = [t[(t >= low) & (t <= high)] for t in steps]
    usual = int(np.median([len(t) for t in inside]))
    pooled = np.concatenate([[low, high], *inside])
    count = max(2 * usual, FEWEST_POINTS) if usual * width < 10_000 else usual
    distinct, times = np.unique(pooled, return_counts=True)
    shared = distinct[times > len(steps) / 2]
    if len(shared) >= 0.9 * max(usual, 3):  # most runs have one grid, and need no interpolation
        return np.union1d(shared, [low, high])
    if len(distinct) <= count:
        return distinct
    pooled = np.append(pooled[(pooled > low) & (pooled < high)], [low, high])
    grid = np.unique(np.quantile(pooled, np.linspace(0, 1, count)))
    apart = np.diff(grid) > 1e-9 * abs(grid[1:])
    return grid[np.append(apart, True)]


def onto(grid: Array, t: Array, values: Array, cubic: bool) -> Array:
    """`values` (steps, ...) at the `grid`. A run with gaps, or two values at one step, goes linearly."""
    if cubic and len(t) > 3 and (np.diff(t) > 0).all() and np.isfinite(values).all():
        from scipy.interpolate import CubicSpline

        return CubicSpline(t, values)(grid)
    right = np.clip(np.searchsorted(t, grid, "right"), 1, len(t) - 1)
    step = t[right] - t[right - 1]
    share = np.divide(grid - t[right - 1], step, out=np.ones(len(grid)), where=step > 0)
    share = share.reshape(-1, *[1] * (values.ndim - 1))
    before, after = values[right - 1], values[right]
    with np.errstate(invalid="ignore"):
        return np.where(share == 0, before, np.where(share == 1, after, before + share * (after - before)))


def trial(grid: Array, runs: Sequence[tuple[Array, Array]]) -> tuple[bool, float]:
    """Whether cubic splines do clearly better than straight lines, and the error of the better.

    Every other step of each run (steps, values (steps, columns)) is held out and interpolated from the
    rest. The error is their root mean square, over the standard deviation between the runs. With all the
    steps in use, the true error is smaller.
    """
    squares: dict[bool, list[float]] = {False: [], True: []}
    for t, values in runs:
        known = np.union1d(np.arange(0, len(t), 2), len(t) - 1)
        asked = np.setdiff1d(np.flatnonzero((t >= grid[0]) & (t <= grid[-1])), known)
        for cubic in squares if len(asked) else ():
            missed = onto(t[asked], t[known], values[known], cubic) - values[asked]
            squares[cubic].append(np.mean(np.where(np.isfinite(missed), missed, 0) ** 2))
    columns = min(values.shape[1] for _, values in runs)
    level = np.ma.masked_invalid([onto(grid, t, values[:, :columns], False) for t, values in runs])
    variance = float(np.ma.filled(level.var(axis=0).mean(), 0))
    if not (squares[False] and variance):
        return False, np.nan
    straight, curved = (float(np.sqrt(np.mean(found) / variance)) for found in squares.values())
    return (True, curved) if curved < 0.7 * straight - 1e-9 else (False, straight)
