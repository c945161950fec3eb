"""Runs that stop at different times, in an array that is padded with NaN."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.base.field.calendars import SECONDS
from snc.base.field.geometry import Axis, Field
from snc.base.findings import Finding, finding
from snc.base.names import is_time

SLIVER = 1e-3  # ends that differ by less than this share of the span differ only by rounding
NOTABLE = 0.05  # a share of the variance that can reorder a ranking: as much as a good fit may miss


def is_dated(field: Field, name: str) -> bool:
    """Whether the coordinate holds dates, whose positions are seconds."""
    coordinate = field.coords.get(name)
    return coordinate is not None and (
        coordinate.values.dtype.kind == "M" or coordinate.attrs.get("units") == SECONDS
    )


def is_timed(field: Field, name: str) -> bool:
    return is_time(name) or field.values(name).dtype.kind == "m" or is_dated(field, name)


def go_down(steps: Sequence[Array]) -> bool:
    """Whether runs along a coordinate other than time proceed from high values to low ones.

    They do if most were written in that order, or if all share their highest value but not their lowest.
    """
    lows, highs = np.transpose([(t.min(), t.max()) for t in steps])
    written = np.mean([t[0] == t.max() and t[-1] == t.min() for t in steps]) > 0.5
    return bool(written or np.ptp(highs) <= SLIVER * np.max(highs - lows) < np.ptp(lows))


def course(field: Field) -> Axis | None:
    """The axis along which a run goes on: the time, or else the only line."""
    lines = [axis for axis in field.axes if axis.kind in ("line", "index") and len(axis.positions) > 1]
    timed = [axis for axis in lines if is_timed(field, axis.names[0])]
    return next(iter(timed or lines * (len(lines) == 1)), None)


def lengths(values: Array) -> Array:
    """How many steps each run of `values` (runs, steps, ...) has, up to its last value, finite or not."""
    present = (~np.isnan(values)).reshape(*values.shape[:2], -1).any(axis=2)
    return np.where(present.any(axis=1), present.shape[1] - present[:, ::-1].argmax(axis=1), 0)


def cut(name: str, first: str, last: str, share: float, **more: Any) -> Finding:
    """The finding that some runs end between `first` and `last`, where a `share` of the variance lies."""
    return finding(
        "cut_end", share > NOTABLE or bool(more), name=name, first=first, last=last, share=share, **more
    )
