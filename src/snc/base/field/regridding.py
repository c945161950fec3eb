"""One grid for runs that each chose their own steps along a line, and interpolation onto it."""

from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.interpolant import monotone_cubic

FEWEST_POINTS = 101
# The largest share of all the change in one cell. The trapezoid rule errs by about its square, 0.2%.
COARSEST = 0.04
Curve = tuple[Array, Array]  # a run's steps, and its values (steps, columns)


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

    A run may be dropped if it ends unusually early, or covers under half of the usual span. Of those, as many
    are dropped as makes the number of runs times their shared span largest.
    """
    low, usual, high = np.quantile(ends, [0.25, 0.5, 0.75])
    fence = max(usual - 6 * (high - low), start + 0.5 * (usual - start))
    ordered = np.sort(ends)
    cuts = ordered[: np.searchsorted(ordered, fence) + 1]
    kept = len(ends) - np.searchsorted(ordered, cuts)
    return ends >= cuts[np.argmax(kept * (cuts - start))]


def common_grid(
    steps: Sequence[Array], low: float, high: float, width: int, variables: Iterable[Sequence[Curve]]
) -> Array:
    """Points from `low` to `high` that are close where the runs' own are, and where their values change.

    A step holds `width` values. Some runs of each of the `variables` show where those change.
    """
    inside = [t[(t >= low) & (t <= high)] for t in steps]
    usual = int(np.median([len(t) for t in inside]))
    pooled = np.sort(np.concatenate([[low, high], *inside]))
    count = max(2 * usual, FEWEST_POINTS) if usual * width < 10_000 else usual
    firsts = np.flatnonzero(np.append(True, pooled[1:] > pooled[:-1]))
    distinct, times = pooled[firsts], np.diff(firsts, append=len(pooled))
    if np.sum(times > len(steps) / 2) >= 0.9 * max(usual, 3):  # most runs have one grid already
        going = len(steps) - np.searchsorted(np.sort([t[-1] for t in steps]), distinct)
        return np.union1d(distinct[times > going / 2], [low, high])
    if len(distinct) <= count:
        return distinct
    pooled = np.concatenate([[low], pooled[(pooled > low) & (pooled < high)], [high]])
    places = np.linspace(0, len(pooled) - 1, count)
    below = np.minimum(places.astype(int), len(pooled) - 2)
    quantiles = np.append((pooled[below] + (places - below) * np.diff(pooled)[below])[:-1], high)
    grid = reduce(_refined, variables, np.unique(quantiles))
    apart = np.diff(grid) > 1e-9 * abs(grid[1:])
    return grid[np.append(apart, True)]


def _refined(grid: Array, runs: Sequence[Curve]) -> Array:
    """Halve each cell that holds too much of the span, of the runs' change, or of their spread's."""
    for _ in range(8):  # a jump stays whole in however small a cell
        values = np.nan_to_num(_on_grid(grid, runs), posinf=0, neginf=0)
        spread, span = values.std(axis=0), np.diff(grid)
        change = abs(np.diff(values, axis=1)).sum(axis=(0, 2))
        widening = abs(np.diff(spread, axis=0)).sum(axis=1)
        round_off = 1e-6 * abs(values).max()
        coarse = (span > COARSEST * span.sum()) | (change > max(COARSEST * change.sum(), round_off))
        coarse |= widening > max(COARSEST * max(widening.sum(), spread.sum(axis=1).max()), round_off)
        if not coarse.any():
            break
        grid = np.union1d(grid, (grid[:-1] + span / 2)[coarse])
    return grid


def onto(grid: Array, t: Array, values: Array, cubic: bool) -> Array:
    """`values` (steps, ...) at the `grid`, and held beyond their ends.

    A run with gaps, or with two values at one step, is interpolated linearly.
    """
    grid = np.clip(grid, t[0], t[-1])
    if cubic and len(t) > 3 and (np.diff(t) > 0).all() and np.isfinite(values).all():
        return monotone_cubic(t, values)(grid)
    right = np.clip(np.searchsorted(t, grid, "right"), 1, len(t) - 1)
    step = t[right] - t[right - 1]
    share = np.divide(grid - t[right - 1], step, out=np.ones(len(grid)), where=step > 0)
    share = share.reshape(-1, *[1] * (values.ndim - 1))
    before, after = values[right - 1], values[right]
    with np.errstate(invalid="ignore"):
        return np.where(share == 0, before, np.where(share == 1, after, before + share * (after - before)))


def _on_grid(grid: Array, runs: Sequence[Curve]) -> Array:
    """The runs as (runs, points, columns), interpolated linearly."""
    columns = min(values.shape[1] for _, values in runs)
    return np.array([onto(grid, t, values[:, :columns], False) for t, values in runs])


def variance_beyond(runs: Sequence[Curve], low: float, high: float, last: float) -> float:
    """The share of the variance from `low` to `last` that is above `high`, if runs keep their last value."""
    kept, lost = (
        np.trapezoid(variance_on(grid, runs), grid)
        for grid in (np.linspace(low, high, 4 * FEWEST_POINTS), np.linspace(high, last, FEWEST_POINTS))
    )
    return float(lost / (kept + lost)) if lost else 0.0


def variance_on(grid: Array, runs: Sequence[Curve]) -> Array:
    return np.ma.filled(np.ma.masked_invalid(_on_grid(grid, runs)).var(axis=0).mean(axis=1), 0)
