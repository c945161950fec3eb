"""A field's mean over intervals of one coordinate, as weights on its values at single places."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from snc.base.arrays import Array
from snc.base.field.calendars import has_calendar
from snc.base.field.geometry import Field, as_numbers
from snc.base.units import conversion

DAY = 86400.0


@dataclass(frozen=True)
class Averaging:
    """Each observation is the mean, by `weights` (observations, nodes), of the field at `places` (nodes)."""

    places: dict[str, Array]
    weights: csr_array

    @staticmethod
    def at(places: dict[str, Array], count: int) -> "Averaging":
        """Each observation is the field at its own place."""
        return Averaging(places, csr_array((np.ones(count), np.arange(count), np.arange(count + 1))))

    @property
    def owners(self) -> Array:
        """For each node, the observation to which it belongs."""
        return np.repeat(np.arange(self.weights.shape[0]), np.diff(self.weights.indptr))

    def take(self, rows: Array) -> "Averaging":
        part = self.weights[rows]
        places = {name: along[part.indices] for name, along in self.places.items()}
        return Averaging(places, csr_array((part.data, np.arange(part.nnz), part.indptr)))

    def spread_over(self, name: str, rules: list[tuple[Array, Array]]) -> "Averaging":
        """Also averaged along `name`, by each observation's rule: its nodes there, and their weights."""
        nodes, weights = zip(*(rules[owner] for owner in self.owners))
        sizes = np.array(list(map(len, nodes)))
        places = {key: np.repeat(along, sizes) for key, along in self.places.items()}
        data = np.repeat(self.weights.data, sizes) * np.concatenate(weights)
        ends = np.append(0, np.cumsum(sizes))[self.weights.indptr]
        places[name] = like_steps(np.concatenate(nodes), places[name])
        return Averaging(places, csr_array((data, np.arange(len(data)), ends)))


def like_steps(numbers: Array, steps: Array) -> Array:
    """The inverse of `as_numbers`."""
    if steps.dtype.kind not in "Mm":
        return numbers
    return np.round(numbers * 1e6).astype(np.int64).astype(f"{steps.dtype.kind}8[us]").astype(steps.dtype)


@dataclass(frozen=True)
class Steps:
    """The ascending `positions` of a line, as numbers in this `unit`.

    If they `are_cells`, each value stands for a whole interval, as that of a day or a month does. Otherwise
    the values are samples of a curve.
    """

    positions: Array
    unit: str
    are_cells: bool

    @staticmethod
    def of(field: Field, name: str) -> "Steps":
        values, attrs = field.values(name), getattr(field.coords.get(name), "attrs", {})
        positions = np.sort(as_numbers(values))
        positions = positions[np.isfinite(positions)]
        unit = "s" if values.dtype.kind in "Mm" else attrs.get("units", "").partition(" since ")[0]
        has_bounds = f"{name}_width" in field.measures
        if len(positions) < 2 or not (values.dtype.kind == "M" or has_calendar(attrs)):
            return Steps(positions, unit, has_bounds)
        days = np.median(np.diff(positions)) * getattr(conversion(unit, "s"), "scale", np.nan) / DAY
        return Steps(positions, unit, bool(has_bounds or days == 1 or 28 <= days <= 31 or 360 <= days <= 366))

    def mean_over(self, start: float, end: float, summed: bool) -> tuple[Array, Array, float] | None:
        """The nodes and the weights of the mean, and the number of steps in the interval.

        A sum counts each step from `start` up to, but without, `end`. None if the steps do not cover that.
        """
        x = self.positions
        widths = np.gradient(x) if len(x) > 1 else np.array([end - start])
        slack = 1e-6 * widths.min()
        if not (self.are_cells or summed):
            if start < x[0] - slack or end > x[-1] + slack:
                return None
            nodes = np.r_[start, x[(x > start + slack) & (x < end - slack)], end]
            lengths = np.diff(nodes, prepend=start) + np.diff(nodes, append=end)  # the trapezoidal rule
            return nodes, lengths / lengths.sum(), len(nodes) - 1
        # A month is up to 31/28 as long as the one before it.
        if start <= x[0] - 0.9 * widths[0] or end > x[-1] + 1.11 * widths[-1]:
            return None
        inside, middle = (x >= start - slack) & (x < end - slack), (start + end) / 2
        width = np.interp(middle, x, widths)
        if end - start < 0.9 * width or not inside.any():
            return np.clip([middle], x[0], x[-1]), np.ones(1), (end - start) / width
        weights = np.ones(inside.sum()) if summed else widths[inside]
        return x[inside], weights / weights.sum(), inside.sum()
