"""An output that takes only a few values, such as a sign or a regime's number."""

from dataclasses import replace

import numpy as np

from snc.base.arrays import Array
from snc.base.design.laws import Discrete
from snc.base.findings import finding
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.bounds import with_stated
from snc.model.uncertainty.few_runs import FEW


def with_levels(fit: Surrogate, design: Array, values: Array, extremes: tuple[float, float]) -> Surrogate:
    """`values` (runs, probes) are the runs', and `extremes` those of the whole field.

    The chance of a new level is about the share of the runs that alone had theirs (Good, 1953), so none may.
    The levels must also be far fewer than the values of any continuous input, or a grid may have made them.
    """
    assert fit.held_out is not None
    if fit.held_out.is_exact:
        return fit  # an exact model keeps to its levels by itself, and may know some that no run had
    levels = np.unique(values)
    distinct = [len(np.unique(x)) for x, law in zip(design.T, fit.laws) if not isinstance(law, Discrete)]
    if FEW * len(levels) > min([fit.record.clusters, *distinct]) or (levels[0], levels[-1]) != extremes:
        return fit
    if any(np.sum((values == level).any(axis=1)) < 2 for level in levels):
        return fit
    record = fit.record.adding([finding("levels", levels=[f"{level:g}" for level in levels])])
    return replace(fit, levels=levels.astype(float), bounds=with_stated(extremes, fit.stated), record=record)


def nearest_level(surrogate: Surrogate, values: Array) -> Array:
    """The `values` (..., points) within the bounds, and on the levels if there are any."""
    values, levels = np.clip(values, *surrogate.bounds, out=values), surrogate.levels
    if levels is None:
        return values
    return np.where(
        surrogate.expansion.varies, levels[np.digitize(values, (levels[1:] + levels[:-1]) / 2)], values
    )


def levels_around(levels: Array, values: Array) -> tuple[Array, Array]:
    above = np.clip(np.searchsorted(levels, values), 1, len(levels) - 1)
    return levels[above - 1], levels[above]
