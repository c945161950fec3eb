"""A time that stands twice, at an event or after a restart, stays a time."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.field.geometry import as_numbers
from snc.base.field.labels import is_number
from snc.base.field.regridding import in_order
from snc.base.findings import Findings
from snc.base.names import is_place, is_time

APART = 1e-6  # the two sides of a jump, as a share of the shortest step
OFTEN = 0.25  # of the steps. Events and restarts are rarer; two probes in one column repeat half.


def without_repeats(values: xr.DataArray, findings: Findings) -> xr.DataArray:
    """`values` (run, *field), with distinct steps along each line."""
    for dim in values.dims[1:]:
        index, name = values.indexes.get(dim), str(dim)
        if index is not None and index.dtype.kind in "OU" and is_place(dim):
            words = [word for word in map(str, index) if not is_number(word)]
            if 0 < len(words) < len(index) / 2:
                findings.add("worded_place", name=name, word=words[0][:40])
        if index is None or index.dtype.kind not in "iufMm":
            continue
        if index.hasnans and len(index) > 1:
            findings.add("unplaced", name=name)
        if index.is_unique or index.hasnans:
            continue
        t, timed = as_numbers(index.values), is_time(dim) or index.dtype.kind in "Mm"
        if len(set(t)) < 2 or not (timed or index.is_monotonic_increasing or index.is_monotonic_decreasing):
            findings.add("no_line", name=name)
            continue
        order = in_order(t, name)
        note_written_over(name, [(t, order)], findings)
        twice = np.flatnonzero(np.diff(t[order]) == 0)
        before, after = (values.isel({dim: order[twice + k]}).transpose(dim, ...).values for k in (0, 1))
        jumps = ~np.isclose(before, after, 1e-9, 0, True).all(axis=tuple(range(1, values.ndim)))
        if len(twice):
            findings.add("repeated_steps", jumps.sum() > OFTEN * len(order), name=name, count=len(twice))
        order = np.append(np.delete(order, twice[~jumps]), np.flatnonzero(np.isinf(t))[-1:])
        values = values.isel({dim: order})
        if jumps.any():
            values = values.assign_coords({dim: (dim, _apart(index.values[order]), values[dim].attrs)})
    return values


def _apart(steps: Array) -> Any:
    """Ascending steps, with each that repeats moved a little towards the middle."""
    t = as_numbers(steps)
    alike, gap = pd.Series(t).groupby(t), APART * np.diff(np.unique(t)).min()
    moves = np.where(t == t[0], alike.cumcount(), -alike.cumcount(ascending=False))
    if steps.dtype.kind in "Mm":
        return steps + moves * np.timedelta64(max(1, round(1e6 * gap)), "us")
    return t + moves * np.maximum(gap, 4 * np.spacing(np.where(np.isinf(t), 0, abs(t))))


def note_written_over(name: str, runs: Iterable[tuple[Array, Array]], findings: Findings) -> None:
    """For each run, its steps and the places of those that count."""
    lost, rows = np.sum(
        [(np.isfinite(t[: o.max(initial=0) + 1]).sum() - len(o), len(t)) for t, o in runs], axis=0
    )
    if lost > 0:
        findings.add("written_over", lost > OFTEN * rows, name=name, rows=lost)
