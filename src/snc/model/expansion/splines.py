"""Smooth interpolation along one axis: fitted once, and then asked at any places."""

from collections.abc import Callable

import numpy as np

from snc.base.arrays import Array
from snc.base.field.geometry import Axis
from snc.base.field.places import Line


class Spline:
    """Through `values` (points, ...)."""

    def __init__(self, values: Array, axis: Axis) -> None:
        self.values, self._axis = values, axis
        self._fitted: dict[int, Callable[[Array], Array]] = {}

    def __call__(self, places: Array, degree: int) -> Array | None:
        """(places, ...). Scattered points that are too few or too flat get a lower degree, or else None."""
        scattered = self._axis.kind == "scattered"
        try:
            if degree not in self._fitted:
                self._fitted[degree] = (_Radial if scattered else _OnLine)(self.values, self._axis, degree)
            return self._fitted[degree](places)
        except ValueError:
            if not scattered:
                raise
            return self(places, 3) if degree > 3 else None


def in_unit_box(axis: Axis, places: Array) -> Array:
    """The axis's own range becomes [−1, 1]."""
    low, span = axis.box
    return 2 * (places - low) / np.where(span > 0, span, 1) - 1


class _OnLine:
    def __init__(self, values: Array, axis: Axis, degree: int) -> None:
        from scipy.interpolate import make_interp_spline

        self.line = Line(axis)
        own = self.line.own
        self.start, self.span = own[0], np.ptp(own) or 1.0
        self.spline = make_interp_spline(
            (own - self.start) / self.span, values[axis.ascending], k=min(degree, len(own) - 1)
        )

    def __call__(self, places: Array) -> Array:
        return self.spline((self.line.scaled(places[:, 0]) - self.start) / self.span)


class _Radial:
    """Polyharmonic splines."""

    def __init__(self, values: Array, axis: Axis, degree: int) -> None:
        from scipy.interpolate import RBFInterpolator

        old, first = np.unique(in_unit_box(axis, axis.positions), axis=0, return_index=True)
        self.axis, self.spread = axis, np.ptp(old, axis=0) > 0
        kernel, neighbours = "cubic" if degree == 3 else "quintic", None if len(old) <= 2000 else 60
        self.spline = RBFInterpolator(old[:, self.spread], values[first], neighbors=neighbours, kernel=kernel)

    def __call__(self, places: Array) -> Array:
        return self.spline(in_unit_box(self.axis, places)[:, self.spread])
