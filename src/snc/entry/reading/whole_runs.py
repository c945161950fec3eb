"""Each run as the features see it: on its own steps and its own mesh, before anything was cut."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.cells import point_weights
from snc.base.field.endings import course, is_dated, lengths
from snc.base.field.geometry import Field, as_numbers, field_from
from snc.base.field.regridding import in_order
from snc.base.findings import Findings
from snc.base.lazy import is_code
from snc.base.names import is_time, meant, name_and_unit
from snc.base.progress import progress
from snc.entry.features.catalogue import Feature
from snc.entry.features.run import WholeRun
from snc.entry.layouts.clues import Output
from snc.entry.layouts.options import Reading
from snc.entry.layouts.own_steps import own_runs, real
from snc.entry.layouts.repeats import without_repeats


def unit_of(feature: Feature, field: Field, along: str, units: Mapping[Any, str]) -> str:
    def of(name: str) -> str:
        if is_dated(field, name) or (name in field.coords and field.values(name).dtype.kind == "m"):
            return "s"
        attrs = (
            field.coords[name].attrs if name in field.coords else field.attrs if name == field.name else {}
        )
        unit = str(attrs.get("units") or units.get(name) or name_and_unit(name)[1])
        return unit.replace(" since ", " from ")  # or readers would take the numbers for dates

    factors = [of(field.name), *(of(n) for axis in field.axes if axis.kind != "labels" for n in axis.names)]
    product = " ".join(factors) if all(factors) else ""
    return {"value": factors[0], "coordinate": of(along), "product": product, "none": ""}[feature.unit]


def whole_runs(output: Output, options: Reading) -> Iterator[tuple[int, WholeRun]]:
    """Each run that has values, with its place."""
    array, on_own_steps = own_runs(real(output.values))
    cells = _remembered(point_weights)
    down = [finding.facts["name"] for finding in output.findings if finding.code == "downwards"]
    for place in progress(range(len(array)), "features"):
        uncut = output.whole(place) if output.whole else on_own_steps(place) if on_own_steps else array[place]
        if uncut is None or isinstance(uncut, str):
            continue
        run = uncut["_values"].rename(array.name) if isinstance(uncut, xr.Dataset) else uncut
        run = run.drop_vars([name for name, c in run.coords.items() if not c.dims])
        values = np.asarray(run.values)
        present = ~is_code(values, options.missing or ())
        if run.ndim and (present & np.isfinite(values)).any():
            run = run.copy(data=np.where(present, values, np.nan))
            run = _one_way(run, bool(output.whole or on_own_steps), down, options.along)
            run = _trimmed(run)
            yield place, WholeRun(run.copy(data=np.where(np.isinf(run.values), np.nan, run.values)), cells)


def _one_way(run: xr.DataArray, own_steps: bool, down: Sequence[str], along: str | None) -> xr.DataArray:
    """The run in order, without the steps that a restart wrote over, or a steady state at infinity.

    Time goes up, and the coordinates `down` go down. Any other goes as it was written, and so do all
    but the axis `along`, if one is given.
    """
    for dim, index in run.indexes.items():
        if index.dtype.kind in "iufMm" and (along is None or dim == meant(along, run.dims)):
            t = as_numbers(index.values)
            order = np.flatnonzero(np.isfinite(t))
            if not (index[order].is_monotonic_increasing or index[order].is_monotonic_decreasing):
                order = order[np.argsort(t[order], kind="stable")]
                with suppress(InputError):
                    order = in_order(t, str(dim)) if own_steps and (run.ndim == 1 or is_time(dim)) else order
            if len(order) and (dim in down or is_time(dim) or index.dtype.kind in "Mm"):
                order = order if (t[order[0]] > t[order[-1]]) == (dim in down) else order[::-1]
            run = run if np.array_equal(order, np.arange(len(t))) else run.isel({dim: order})
    if all(index.is_unique for index in run.indexes.values()):
        return run
    return without_repeats(run.expand_dims("_run"), Findings())[0]


def _trimmed(run: xr.DataArray) -> xr.DataArray:
    """The run without the NaN that pad it before its start and after its end."""
    if not np.isnan(run.values).any() or not (
        axis := course(field_from("", run.variable, run.coords.variables))
    ):
        return run
    values = run.transpose(axis.dim, ...).values[None]
    return run.isel({axis.dim: slice(values.shape[1] - lengths(values[:, ::-1])[0], lengths(values)[0])})


def _remembered(cells: Callable[[Field], Array]) -> Callable[[Field], Array]:
    """`cells` with its last result cached, since runs mostly share their points and triangulating is slow."""
    last: dict[Any, Array] = {}

    def remembered(field: Field) -> Array:
        key = (field.shape, *(hash(c.values.tobytes()) for c in field.coords.values()))
        if key not in last:
            last.clear()
            last[key] = cells(field)
        return last[key]

    return remembered
