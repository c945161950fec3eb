"""The option `along`: features along one axis alone, so that each is a map on the other axes."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.calendars import SECONDS, decoded
from snc.base.field.endings import is_dated
from snc.base.field.geometry import Axis, Field
from snc.base.field.regridding import reaching
from snc.base.findings import Findings
from snc.base.lazy import Shelf, stacked
from snc.base.names import meant
from snc.entry.features import maps
from snc.entry.features.catalogue import Feature
from snc.entry.features.run import WholeRun
from snc.entry.layouts.clues import Output, Outputs
from snc.entry.layouts.options import Reading
from snc.entry.layouts.side_by_side import side_by_side
from snc.entry.reading.whole_runs import unit_of, whole_runs

VOTERS = 16  # the runs that say which way a value is crossed


def axis_called(field: Field, along: str) -> Axis | None:
    lines = [axis for axis in field.axes if axis.kind in ("line", "index")]
    names = {name: axis for axis in lines for name in (axis.dim, *axis.names)}
    return names.get(meant(along, names))


def feature_maps(
    name: str, output: Output, options: Reading, units: Mapping[Any, str], shared: Findings
) -> tuple[Outputs, dict[str, str]]:
    """The new variables; and for each feature that gives none, the reason. All get the `shared` findings.

    Each map is taken on its run's own steps and mesh. The maps are then laid side by side, as runs are.
    """
    dim = output.values.dims[0]
    ids = output.values.indexes.get(dim, pd.RangeIndex(len(output.values)))
    mapper = _Mapper(name, output, options, ids if ids.is_unique else pd.RangeIndex(len(ids)))
    # With the columns together, a map is kept even if it is the same in all the runs.
    laid = side_by_side(mapper.runs(), Reading(columns="together", meshes=options.meshes), Findings())
    field, axis, whole = mapper.field, mapper.axis, np.isfinite(mapper.spans[:, 0])
    shared = Findings(shared)
    if (short := ~reaching(abs(np.diff(mapper.spans[whole]))[:, 0], 0.0)).any():
        shared.add("short_runs", name=axis.names[0], runs=ids[whole][short])
    coords = {key: c.variable for key, c in output.values.coords.items() if c.dims == (dim,)}
    variables, reasons = Outputs(), {}
    for feature in options.features:
        stack = laid[title := f"{name}.{feature.name}"]
        values = stack.values.drop_vars(stack.values.dims[:1]).rename({stack.values.dims[0]: dim})
        values = values.assign_coords({key: c for key, c in coords.items() if key not in values.coords})
        values = values.rename(title).drop_attrs(deep=False)
        findings = Findings(shared)
        findings.extend(
            f for f in stack.findings if f.code != "dropped" or f.facts["reason"] != mapper.FAILED
        )
        findings.add("feature")
        if mapper.has_gaps and feature.name not in ("end", "final"):
            findings.add("over_gaps", True, feature=feature.name)
        if feature.level is not None:
            findings.add("arrival", level=feature.level, rising=mapper.ways[feature.name] > 0)
        if feature.unit == "coordinate" and is_dated(field, axis.names[0]):
            origin = np.nanmin(mapper.spans)
            values = values - origin
            attrs = {**field.coords[axis.names[0]].attrs, "units": SECONDS}
            findings.add("seconds_after", origin=decoded(origin, attrs).item())
        line = replace(field, name=name, dims=(axis.dim,), shape=(len(axis.positions),))
        line = replace(line, coords={key: c for key, c in field.coords.items() if c.dims == line.dims})
        if unit := unit_of(feature, line, axis.names[0], units):
            values.attrs["units"] = unit
        mapped = replace(output, values=values, findings=findings, whole=None)
        if feature.unit in ("coordinate", "none"):
            found = _where_reached(title, feature, mapped, laid[mapper.PRESENT].values.variable, ids)
        else:
            found = {title: mapped}
        variables |= found
        if title not in found:
            reasons[feature.name] = "has it at no point in all the runs" if found else "has it in no run"
    return variables, reasons


def _where_reached(
    title: str, feature: Feature, mapped: Output, present: xr.Variable, ids: pd.Index
) -> Outputs:
    """The map, if some point has it in every run; and where each run has it, if the runs differ in that.

    The second is 1 where a run has the feature and 0 where it does not, so its mean is a probability.
    `present` is finite where the run has any values.
    """
    values, shelf, rows = mapped.values, Shelf(), []
    count, inside, empty = np.zeros(values.shape[1:], int), np.zeros(values.shape[1:], int), []
    for run in range(len(values)):
        reached, there = np.isfinite(values.variable[run].values), np.isfinite(present[run].values)
        rows.append(shelf.put(np.where(there, reached, np.nan).astype(np.float32)))
        count, inside = count + (reached & there), inside + there
        empty += [run] * bool(there.any() and not reached.any())
    never, sometimes = (inside > 0) & (count == 0), (count > 0) & (count < inside)
    findings, found = Findings(mapped.findings), Outputs()
    if never.any() or sometimes.any():
        facts = {"never": never.sum(), "sometimes": sometimes.sum(), "points": np.sum(inside > 0)}
        mapped.findings.add("not_reached", bool(sometimes.any()), name=title, **facts)
    if empty:
        mapped.findings.add("lacks_feature", feature=feature.name, runs=ids[empty], of=inside.max())
        mapped.findings.drop(ids[empty], f"no {feature.name!r}", warns=False)
    if ((count > 0) & (count >= inside - len(empty))).any():
        found[title] = mapped
    if sometimes.any():
        findings.add("reached", name=title)
        chance = xr.DataArray(stacked(rows, values.dims), values.coords, name=f"{title}.reached")
        found[f"{title}.reached"] = replace(mapped, values=chance, findings=findings)
    return found


class _Mapper:
    """Takes the maps of each run, and notes what the runs were like."""

    PRESENT, FAILED = " present", "it has no values"
    field: Field
    axis: Axis

    def __init__(self, name: str, output: Output, options: Reading, ids: pd.Index) -> None:
        self.name, self.output, self.options, self.ids = name, output, options, ids
        self.spans, self.has_gaps = np.full((len(ids), 2), np.nan), False
        levels = {feature.name: feature.level for feature in options.features if feature.level is not None}
        votes = dict.fromkeys(levels, 0)
        for _, run in islice(whole_runs(output, options), VOTERS if levels else 0):
            if axis := axis_called(run.field, str(options.along)):
                votes = {key: votes[key] + maps.rises(_curves(run, axis), levels[key]) for key in votes}
        self.ways = {key: -1 if vote < 0 else 1 for key, vote in votes.items()}

    def runs(self) -> Iterator[tuple[Hashable, xr.Dataset | str]]:
        done = 0
        for place, run in whole_runs(self.output, self.options):
            yield from ((self.ids[k], self.FAILED) for k in range(done, place))
            axis, done = axis_called(run.field, str(self.options.along)), place + 1
            yield self.ids[place], self._maps(place, run, axis) if axis else self.FAILED
        yield from ((self.ids[k], self.FAILED) for k in range(done, len(self.ids)))

    def _maps(self, place: int, run: WholeRun, axis: Axis) -> xr.Dataset:
        t, y, like = axis.positions[:, 0], _curves(run, axis), run.array.isel({axis.dim: 0}, drop=True)
        like = like.drop_vars([key for key, c in like.coords.items() if not c.dims])
        way, absent = -1.0 if t[-1] < t[0] else 1.0, np.isnan(y)
        self.field, self.axis, self.spans[place] = run.field, axis, t[[0, -1]]
        self.has_gaps |= bool((absent & ~absent.all(axis=0)).any())
        taken: dict[str, Array] = {self.PRESENT: np.where(absent.all(axis=0), np.nan, 1).astype(np.float32)}
        for feature in self.options.features:
            if feature.level is not None:
                sign = self.ways[feature.name]  # a downward crossing is an upward one of the negated curve
                values = maps.over_gaps(partial(maps.arrivals, value=sign * feature.level), way * t, sign * y)
            elif feature.of_curves:
                values = maps.over_gaps(feature.of_curves, way * t, y)
            else:
                values = self._point_by_point(feature, run, axis, place)
            taken[f"{self.name}.{feature.name}"] = values * way if feature.unit == "coordinate" else values
        return xr.Dataset({key: (like.dims, v.reshape(like.shape)) for key, v in taken.items()}, like.coords)

    def _point_by_point(self, feature: Feature, run: WholeRun, axis: Axis, place: int) -> Array:
        """A user's function gets each point's curve."""
        others = {dim: size for dim, size in run.array.sizes.items() if dim != axis.dim}
        curves = (run.array.isel(dict(zip(others, point))) for point in np.ndindex(*others.values()))
        try:
            return np.array([feature.measure(replace(run, array=curve)) for curve in curves], float)
        except Exception as error:
            raise InputError(
                f"The feature {feature.name!r} gave no number for a point of run {self.ids[place]}: "
                f"{type(error).__name__}: {error}"
            ) from error


def _curves(run: WholeRun, axis: Axis) -> Array:
    """(steps, points)"""
    return np.moveaxis(run.values, run.field.dims.index(axis.dim), 0).reshape(len(axis.positions), -1)
