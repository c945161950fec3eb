"""Outputs that look like failures, round-off or mixed units."""

import re
from typing import Any

import numpy as np
import pandas as pd

from snc.base.arrays import Array
from snc.base.ensemble.outputs import BlockedOutputs
from snc.base.ensemble.scan import Scan, round_off
from snc.base.errors import InputError
from snc.base.field.geometry import Field
from snc.base.findings import Findings
from snc.base.missing_codes import look_like_codes

ANGLE = re.compile(r"(?i)deg|degrees?([_ ](true|east|north))?|°|rad|radians?")
TURNS = (
    (0.0, 360.0),
    (-180.0, 360.0),
    (0.0, 2 * np.pi),
    (-np.pi, 2 * np.pi),
)  # where each starts, and its size
LARGEST = 1e70


def check_odd_runs(seen: Scan, design: Array, ids: pd.Index, findings: Findings) -> None:
    """Runs that look like failures but could be results. They stay in, as only the user can tell."""
    is_field = (~seen.masked).sum() > 2
    ends = np.stack([seen.lowest, seen.highest])
    coded = look_like_codes(ends, float(np.median(abs(ends))))
    odd = coded.any(axis=0)
    if odd.any():
        findings.add("missing_code", value=ends[coded][0], runs=ids[odd])
    flat = (seen.lowest == seen.highest) & ~odd & is_field
    if 0 < flat.mean() < 0.25:
        findings.add("flat_runs", levels=np.unique(seen.lowest[flat]), runs=ids[flat])
    wild = _far_out(ends) & ~odd & ~flat
    if wild.any():
        findings.add("wild_runs", runs=ids[wild])
    repeats = pd.Series(seen.fingerprint).duplicated(keep=False).to_numpy() & ~odd & ~flat
    moved = np.count_nonzero(np.diff(design, axis=0), axis=1) > 1
    stale = repeats & np.append(False, (np.diff(seen.fingerprint) == 0) & moved)
    # A step in one input alone may rightly change nothing. And where equal outputs are common among
    # distant runs too, the simulator just has plateaus.
    if is_field and stale.any() and repeats.sum() <= 2 * stale.sum():
        findings.add("stale_runs", runs=ids[stale])


def check_angles(seen: Scan, outputs: BlockedOutputs, field: Field, findings: Findings) -> None:
    """An angle wraps if, at some point, runs lie near both ends of a turn.

    Without a unit of angle, they must come within a hundredth of those, and leave a third of the turn empty.
    """
    low, high, stated = seen.lowest.min(), seen.highest.max(), ANGLE.fullmatch(field.attrs.get("units", ""))
    for start, turn in TURNS:
        slack = turn * (0.05 if stated else 0.01)
        if start - 1e-6 * turn <= low < start + slack and turn - slack < high - start <= turn * (1 + 1e-6):
            for _, values in outputs.blocks("checking angles"):
                ordered = np.sort(values[:, np.isfinite(values).all(axis=0)], axis=0)
                gap, across = np.diff(ordered, axis=0).max(axis=0), turn - (ordered[-1] - ordered[0])
                if ((across < 2 * slack) & (gap > (0 if stated else turn / 3))).any():
                    return findings.add("wrapped_angle", low=start, high=start + turn)
    return None


def require_squarable(seen: Scan) -> None:
    """Variances, and the variances of those, take the fourth power of a value."""
    ends = abs(np.stack([seen.lowest, seen.highest])).max(axis=0)
    usual = np.median(ends[np.isfinite(ends) & (ends > 0)]) if (np.isfinite(ends) & (ends > 0)).any() else 1.0
    for size in (
        size
        for size in (ends[np.isfinite(ends)].max(initial=usual), usual)
        if not 1 / LARGEST < size < LARGEST
    ):
        raise InputError(
            f"The outputs reach a size of {size:.1e}, whose powers double precision cannot hold. Give them "
            f"in a unit that puts them between {1 / LARGEST:g} and {LARGEST:g}, which changes no index. If "
            "such values mark failed runs, remove those, or name the code as missing."
        )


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
        findings.add("masked", count=seen.masked.sum())
    if not std.any():
        findings.add("constant_output")
    elif any(axis.kind == "labels" for axis in field.axes):
        labels = [k for k, axis in enumerate(field.axes) if axis.kind != "labels"]
        scales = std.reshape(field.shape).max(axis=tuple(labels))
        if scales.max() > 100 * scales[scales > 0].min():
            findings.add("mixed_units", low=scales[scales > 0].min(), high=scales.max())
    return std
