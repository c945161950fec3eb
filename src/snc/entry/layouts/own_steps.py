"""Outputs in memory whose runs have their own steps: a list of curves, or a coordinate time(run, step)."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.errors import InputError
from snc.base.field.calendars import holds_dates
from snc.base.field.labels import header_values
from snc.base.findings import Findings
from snc.base.names import is_place, is_time
from snc.entry.layouts.clues import Clues, Output
from snc.entry.layouts.options import Reading
from snc.entry.layouts.side_by_side import side_by_side


def real(values: Any) -> Any:
    if values.dtype.kind == "c":
        raise InputError(
            "The outputs are complex, and a fit takes real numbers. Fit the real and the imaginary part, or "
            "the magnitude, one at a time: snc.read gives a variable for each part."
        )
    return values


def from_list(runs: Sequence[Any], ids: pd.Index, clues: Clues) -> Output:
    """A Series or a DataArray for each row of the inputs. None is a failed run."""

    def variables(run: Any) -> xr.Dataset | str:
        if isinstance(run, pd.Series):
            labels, dim = header_values(run.index)
            dim = str(run.index.name or dim)
            values = pd.to_numeric(real(run), errors="coerce").to_numpy(float, na_value=np.nan)
            return xr.Dataset({"_values": (dim, values)}, {} if labels is None else {dim: labels})
        if isinstance(run, xr.DataArray) and real(run).dtype.kind in "biuf":
            return run.to_dataset(name="_values")
        return "its output is no Series or DataArray of numbers"

    ids = ids if ids.is_unique else pd.RangeIndex(len(ids))
    output = side_by_side(zip(ids, map(variables, runs)), clues.options, clues.findings)["_values"]
    names = {getattr(run, "name", None) for run in runs if run is not None}
    values = output.values.drop_vars(output.values.dims[:1]).rename(names.pop() if len(names) == 1 else None)
    return Output(values, output.findings, whole=output.whole)


def own_runs(outputs: xr.DataArray) -> tuple[xr.DataArray, Callable[[int], xr.Dataset | str] | None]:
    """Follow the coordinates of `outputs` (run, *field) that are given for each run.

    Those that are the same in all become plain ones. If others remain, the function gives a run on them.
    """
    dim, step_dims = outputs.dims[0], dict[Hashable, Hashable]()
    for name, coordinate in list(outputs.coords.variables.items()):
        if coordinate.ndim < 2 or dim not in coordinate.dims:
            continue
        first = coordinate.isel({dim: 0}).compute()
        places = first.ndim == 1 and _places(name, first, outputs)
        if first.notnull().all() and coordinate.equals(first.set_dims(coordinate.sizes)):
            outputs = outputs.assign_coords({name: first})
            if places and (is_time(name) or "axis" in first.attrs) and name not in outputs.dims:
                outputs = outputs.swap_dims({first.dims[0]: name})
        elif places:
            step_dims[name] = first.dims[0]
    if not step_dims:
        return outputs, None
    timed = {along for name, along in step_dims.items() if is_time(name)}
    step_dims = {name: along for name, along in step_dims.items() if is_time(name) or along not in timed}
    others = [
        n
        for n, c in outputs.coords.items()
        if n not in step_dims and {dim, *step_dims.values()} & set(c.dims)
    ]
    steps = {name: outputs[name].variable.compute() for name in step_dims}
    bare = outputs.drop_vars(others).assign_coords(steps).to_dataset(name="_values")

    def run(k: int) -> xr.Dataset | str:
        single = bare.isel({dim: k})
        for name, along in step_dims.items():
            single = single.isel({along: single[name].notnull().values})
            if list(step_dims.values()).count(along) == 1:
                single = single.swap_dims({along: name})
        return single if single["_values"].size else "outputs missing or not finite"

    return outputs, run


def on_one_grid(outputs: xr.DataArray, options: Reading, findings: Findings) -> xr.DataArray:
    (outputs, run), dim = own_runs(outputs), outputs.dims[0]
    if run is None:
        return outputs
    ids = outputs.indexes.get(dim, pd.RangeIndex(len(outputs)))
    ids = ids if ids.is_unique else pd.RangeIndex(len(ids))
    output = side_by_side(zip(ids, map(run, range(len(ids)))), replace(options, features=()), findings)[
        "_values"
    ]
    findings.extend(output.findings)
    laid = output.values
    laid = laid.drop_vars(laid.dims[:1]).rename({laid.dims[0]: dim}).rename(outputs.name)
    return laid.assign_coords({name: c.variable for name, c in outputs.coords.items() if c.dims == (dim,)})


def _places(name: Hashable, steps: xr.Variable, outputs: xr.DataArray) -> bool:
    """Whether it is a time, a position or else rises, along an axis that has no better coordinate."""
    axis_coordinate = outputs.coords.variables.get(steps.dims[0])
    dated = steps.dtype.kind == "M" or holds_dates(steps.values)
    named = steps.dtype.kind in "iufm" and (is_place(name) or "axis" in steps.attrs)
    counts = axis_coordinate is None or (
        axis_coordinate.dtype.kind in "iu" and bool((np.diff(axis_coordinate.values) == 1).all())
    )
    if axis_coordinate is None and steps.dtype.kind == "f":
        rises = np.diff(steps.values[np.isfinite(steps.values)]) > 0
        named |= len(rises) > 2 and bool(rises.all())
    return counts and (dated or named)


def at_times(array: xr.DataArray, times: xr.DataArray, name: str) -> xr.DataArray:
    """With `times` (run, step), from a file of their own, as the coordinate `name`."""
    if array.ndim != 2 or array.shape != times.shape or not array[array.dims[0]].equals(times[times.dims[0]]):
        raise InputError(f"The times in {name!r} {times.shape} do not fit an output of shape {array.shape}.")
    array = array.drop_vars(array.dims[1:], errors="ignore").rename({array.dims[1]: "_step"})
    return array.assign_coords({name: (array.dims, times.values, {"axis": "T"})})
