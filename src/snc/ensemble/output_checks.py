"""Outputs that look like failures, round-off or mixed units."""

from typing import Any

import numpy as np
import pandas as pd

from snc.arrays import Array
from snc.ensemble.field import Field
from snc.ensemble.findings import Findings
from snc.ensemble.scan import Scan, round_off
from snc.errors import listing

USUAL_CODES = (-99.0, -999.0, -999.9, -999.99, -9999.0, -99999.0, 9999.0, 99999.0)


def check_odd_runs(seen: Scan, design: Array, ids: pd.Index, findings: Findings) -> None:
    """Runs that look like failures but could be results. They stay in, as only the user can tell."""
    advice = "If these are failures, name the code as missing (missing=, --missing) or remove the runs."
    is_field = (~seen.masked).sum() > 2
    ends = np.stack([seen.lowest, seen.highest])
    fill_values = (abs(ends) >= 1e20) & (np.median(abs(ends)) < 1e12)
    coded = fill_values | np.isin(ends.astype(np.float32), np.array(USUAL_CODES, np.float32))
    odd = coded.any(axis=0)
    if odd.any():
        code = ends[coded][0]
        findings.warnings.append(f"{code:g}, a usual missing-value code, is in {_runs(ids[odd])}. {advice}")
    flat = (seen.lowest == seen.highest) & ~odd & is_field
    if 0 < flat.mean() < 0.25:
        levels, runs = listing((f"{level:g}" for level in np.unique(seen.lowest[flat])), 4), _runs(ids[flat])
        findings.warnings.append(f"The output is the same at every point ({levels}) in {runs}. {advice}")
    wild = _far_out(ends) & ~odd & ~flat
    if wild.any():
        findings.warnings.append(
            f"The output of {_runs(ids[wild])} lies far beyond all the others, and may decide the indices "
            "alone. If the simulator diverged there, leave that out; if not, such rare events need more runs."
        )
    repeats = pd.Series(seen.fingerprint).duplicated(keep=False).to_numpy() & ~odd & ~flat
    moved = np.count_nonzero(np.diff(design, axis=0), axis=1) > 1
    stale = repeats & np.append(False, (np.diff(seen.fingerprint) == 0) & moved)
    # A step in one input alone may rightly change nothing. And where equal outputs are common among
    # distant runs too, the simulator just has plateaus.
    if is_field and stale.any() and repeats.sum() <= 2 * stale.sum():
        findings.warnings.append(
            f"The output is an exact copy of the run before in {_runs(ids[stale])}, though the inputs "
            "differ. A failed run may have left the earlier output file in place."
        )


def _runs(ids: pd.Index) -> str:
    return f"run{'s' * (len(ids) > 1)} {listing(ids, 20)}"


def _far_out(ends: Array) -> Array:
    """The few runs, if any, whose extremes `ends` (2, runs) are ten times as far out as the next run's."""
    reach = abs(ends - np.median(ends, axis=1, keepdims=True)).max(axis=0)
    top = np.sort(reach)[::-1][: 2 + len(reach) // 50]
    below_gap = top[1:][(top[:-1] > 10 * top[1:]) & (top[1:] > 0)]
    return reach > below_gap.min(initial=np.inf)


def varying_std(seen: Scan, field: Field, dtype: np.dtype[Any], findings: Findings) -> Array:
    """The standard deviations, with 0 where they are only round-off."""
    noise = round_off(seen.mean, dtype)
    if field.is_continuous and all(axis.kind != "index" for axis in field.axes):
        noise = np.maximum(noise, 1e-13 * seen.std.max())  # one quantity, so one scale: sin(π) is zero
    else:
        noise = np.maximum(noise, 1e-15 * seen.std.max() * field.is_continuous)
    std = np.where(seen.std > noise, seen.std, 0.0)
    if seen.masked.any():
        findings.notes.append(f"{seen.masked.sum()} points are missing in all or most runs, and get NaN.")
    if not std.any():
        findings.warnings.append("The output is constant from run to run, so every index is NaN.")
    elif any(axis.kind == "labels" for axis in field.axes):
        labels = [k for k, axis in enumerate(field.axes) if axis.kind != "labels"]
        scales = std.reshape(field.shape).max(axis=tuple(labels))
        if scales.max() > 100 * scales[scales > 0].min():
            findings.warnings.append(
                f"The output columns seem to be in different units: standard deviations run from "
                f"{scales[scales > 0].min():.2g} to {scales.max():.2g}. The aggregated indices follow the "
                "largest; read the indices column by column, or pass weights."
            )
    return std
