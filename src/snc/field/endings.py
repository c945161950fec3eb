"""Runs that stop at different times, in an array that is padded with NaN."""

from typing import Any

import numpy as np

from snc.arrays import Array
from snc.field.geometry import Axis, Field
from snc.findings import Finding, finding
from snc.names import is_time

NOTABLE = 0.05  # a share of the variance that can reorder a ranking: as much as a good fit may miss


def course(field: Field) -> Axis | None:
    """The axis along which a run goes on: the time, or else the only line."""
    lines = [axis for axis in field.axes if axis.kind in ("line", "index") and len(axis.positions) > 1]
    timed = [a for a in lines if is_time(a.names[0]) or field.values(a.names[0]).dtype.kind in "Mm"]
    return next(iter(timed or lines * (len(lines) == 1)), None)


def lengths(values: Array) -> Array:
    """How many steps each run of `values` (runs, steps, ...) has, up to its last value."""
    present = np.isfinite(values).reshape(*values.shape[:2], -1).any(axis=2)
    return np.where(present.any(axis=1), present.shape[1] - present[:, ::-1].argmax(axis=1), 0)


def cut(name: str, first: str, last: str, share: float, **more: Any) -> Finding:
    """Between `first` and `last`, where that `share` of the variance lies, not all runs go on."""
    return finding(
        "cut_end", share > NOTABLE or bool(more), name=name, first=first, last=last, share=share, **more
    )
