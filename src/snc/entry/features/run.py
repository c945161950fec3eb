"""One whole run, as the features see it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.base.field.endings import course
from snc.base.field.geometry import Field, field_from
from snc.entry.features import curves


@dataclass(frozen=True)
class WholeRun:
    """`array` runs one way along each line, and ends where its values do. `cells` sizes a field's points."""

    array: xr.DataArray
    cells: Callable[[Field], Array]

    @cached_property
    def field(self) -> Field:
        return field_from(self.array.name, self.array.variable, self.array.coords.variables)

    @cached_property
    def values(self) -> Array:
        return self.array.values.astype(float)

    @cached_property
    def curve(self) -> tuple[Array, Array, float]:
        """Of a single line: ascending steps, their values, and −1 if the steps are the coordinate negated."""
        t, present = self.field.axes[0].positions[:, 0], np.isfinite(self.values)
        way = -1.0 if t[-1] < t[0] else 1.0
        return way * t[present], self.values[present], way

    def top(self, values: Array) -> tuple[dict[str, float], float]:
        """The coordinates and the value of the maximum of `values`, refined along each line through it."""
        best: Any = np.unravel_index(np.nanargmax(values), values.shape)
        place, rise = dict[str, float](), 0.0
        for k, axis in enumerate(self.field.axes):
            if axis.kind == "scattered":
                place |= dict(zip(axis.names, axis.positions[best[k]]))
            elif axis.kind != "labels":
                t, line = axis.positions[:, 0], values[(*best[:k], slice(None), *best[k + 1 :])]
                order = np.argsort(t)
                place[axis.names[0]], top = curves.peak(t[order], line[order], int(order.argsort()[best[k]]))
                rise += top - values[best]
        return place, float(values[best] + rise)

    def integral(self) -> float:
        if is_curve(self.field):
            return curves.integral(*self.curve[:2])
        return float(self.cells(self.field) @ np.nan_to_num(self.values.ravel()))

    def crossing(self, value: float) -> float:
        t, y, way = self.curve
        return way * curves.crossing(t, y, value)

    def end(self) -> float:
        axis = course(self.field) or self.field.axes[0]
        return float(axis.positions[-1, 0])


def is_curve(field: Field) -> bool:
    return [axis.kind in ("line", "index") for axis in field.axes] == [True]
