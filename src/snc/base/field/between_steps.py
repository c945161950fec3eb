"""How to fill in a run between its steps. Held-out steps choose."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from snc.base.arrays import Array
from snc.base.field.regridding import Curve, onto, variance_on

Method = Callable[[Array, Array, Array], Array]  # as `onto`: the grid, a run's steps, and its values
CLEARLY_BETTER = 0.7  # a method replaces a simpler one if its error is below this share of that one's
# The error, in standard deviations, from which a shared shape is tried. That is 0.25% of the variance, about
# what a good fit leaves.
NOTABLE = 0.05
KNOTS, SWEEPS = 512, 30


def best_method(grid: Array, runs: Sequence[Curve], all_columns: bool) -> tuple[str, Method, float]:
    """The best method's name, the method, and its error, judged on a sample of the `runs`.

    A shared shape is tried only if the runs hold `all_columns` of the variable.
    """
    judged = runs[:: 1 + len(runs) // 32]
    line, cubic = partial(onto, cubic=False), partial(onto, cubic=True)
    straight, curved = (_error(method, grid, judged) for method in (line, cubic))
    best = (
        ("cubic", cubic, curved) if curved < CLEARLY_BETTER * straight - 1e-9 else ("linear", line, straight)
    )
    if best[2] > NOTABLE and all_columns and all(np.isfinite(values).all() for _, values in runs):
        judged, others = runs[::2], runs[1::2]
        error = _error(shared_shape(others), grid, judged) if others else np.inf
        if error < CLEARLY_BETTER * _error(best[1], grid, judged):
            return "shape", shared_shape(runs), error
    return best


def shared_shape(runs: Sequence[Curve]) -> Method:
    """Where one run took a long step, others show what lies within it.

    Their common shape, along the share of each one's span, is found by backfitting. A run is that shape plus
    its own departure, which is far smoother than the run. Between two of its steps it stays monotone.
    """
    shares = [(t - t[0]) / np.ptp(t) for t, _ in runs]
    even = np.linspace(0, 1, KNOTS)
    knots = np.union1d(even, np.quantile(np.concatenate(shares), even))
    shape = np.zeros((len(knots), runs[0][1].shape[1]))
    for _ in range(SWEEPS):
        departures = (values - onto(s, knots, shape, False) for s, (_, values) in zip(shares, runs))
        shape += sum(onto(knots, s, departure, False) for s, departure in zip(shares, departures)) / len(runs)

    def method(grid: Array, t: Array, values: Array) -> Array:
        if not np.isfinite(values).all():
            return onto(grid, t, values, False)
        grid, flat = np.clip(grid, t[0], t[-1]), values.reshape(len(t), -1)
        at_steps, at_grid = (onto((x - t[0]) / np.ptp(t), knots, shape, False) for x in (t, grid))
        interpolated = at_grid + onto(grid, t, flat - at_steps, True)
        step = np.clip(np.searchsorted(t, grid, "right") - 1, 0, len(t) - 2)
        rise = flat[step + 1] - flat[step]
        done = np.clip(
            np.divide(interpolated - flat[step], rise, np.zeros_like(interpolated), where=rise != 0), 0, 1
        )
        done = np.maximum.accumulate(done + step[:, None]) - step[:, None]
        return (flat[step] + done * rise).reshape(len(grid), *values.shape[1:])

    return method


def _error(method: Method, grid: Array, runs: Sequence[Curve]) -> float:
    """Every other step of each run is held out, and interpolated from the rest.

    This is their root mean square error along the line, over the standard deviation between the runs. With
    all the steps in use, the true error is smaller.
    """
    squares = []
    for t, values in runs:
        known = np.union1d(np.arange(0, len(t), 2), len(t) - 1)
        asked = np.setdiff1d(np.flatnonzero((t >= grid[0]) & (t <= grid[-1])), known)
        if (lengths := t[asked + 1] - t[asked - 1]).any():
            missed = method(t[asked], t[known], values[known]) - values[asked]
            by_step = np.mean(np.where(np.isfinite(missed), missed, 0) ** 2, axis=1)
            squares.append(np.average(by_step, weights=lengths))
    variance = float(np.trapezoid(variance_on(grid, runs), grid) / np.ptp(grid))
    return float(np.sqrt(np.mean(squares) / variance)) if squares and variance else np.nan
