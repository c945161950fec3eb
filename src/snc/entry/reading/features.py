"""The option `features`: further variables, of one number for each run."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError, listing
from snc.base.field.calendars import SECONDS, decoded
from snc.base.field.cells import point_weights
from snc.base.field.endings import course, is_dated, lengths
from snc.base.field.geometry import Field, as_numbers, field_from
from snc.base.field.regridding import in_order, reaching
from snc.base.findings import Findings
from snc.base.lazy import is_code
from snc.base.names import is_time, name_and_unit
from snc.base.progress import progress
from snc.entry.features.catalogue import Feature
from snc.entry.features.run import WholeRun
from snc.entry.layouts.clues import Output, Outputs
from snc.entry.layouts.options import Reading
from snc.entry.layouts.own_steps import own_runs, real
from snc.entry.layouts.repeats import without_repeats

# Findings that are about the grid, which features do not use.
OF_THE_GRID = (
    "interpolated",
    "cut_to_shared",
    "cut_start",
    "cut_end",
    "short_span",
    "short_runs",
    "stopped_early",
    "transferred",
    "not_in_every_run",
)


def with_features(outputs: Outputs, options: Reading, units: Mapping[Any, str]) -> Outputs:
    """Each variable, and then its features. `units` are those that a file gives apart from the names."""
    variables, lacking = Outputs(), defaultdict(list)
    for name, output in outputs.items() if options.features else ():
        features, reasons = _features_of(name, output, options, units)
        notes = Findings(output.findings)
        for feature, reason in reasons.items():
            lacking[feature].append(f"{name!r} {reason}")
            notes.add("no_feature", name=name, feature=feature, reason=reason)
        if features:
            notes.add("features", names=features)
        variables |= {name: replace(output, findings=notes), **features}
    for feature, why in lacking.items():
        if len(why) == len(outputs):
            raise InputError(f"No variable has the feature {feature!r}: {listing(why, 4)}.")
    return variables or outputs


def _features_of(
    name: str, output: Output, options: Reading, units: Mapping[Any, str]
) -> tuple[Outputs, dict[str, str]]:
    """The new variables; and for each feature that gives none, the reason."""
    dim, count = output.values.dims[0], len(output.values)
    ids, field = output.values[dim].values, None
    tables: dict[str, dict[str, Array]] = defaultdict(lambda: defaultdict(lambda: np.full(count, np.nan)))
    gaps, spans = np.full(count, np.nan), np.full((count, 2), np.nan)
    for place, run in _whole_runs(output, options) if output.values.ndim > 1 else ():
        field = field if field and field.size > 1 else run.field
        gaps[place] = _gaps(run)
        spans[place] = axis.positions[[0, -1], 0] if (axis := course(run.field)) else np.nan
        for feature in (feature for feature in options.features if feature.suits(run.field)):
            for coordinate, value in _measured(feature, run, ids[place]).items():
                tables[feature.name][coordinate][place] = value
    if field is None:
        return {}, {feature.name: "is no curve or map" for feature in options.features}

    # As many gaps as most runs have are a mask. A run with more has failed.
    usual, shared = np.nanmedian(gaps), Findings()
    masked = np.sum(gaps == usual) > np.sum(gaps >= 0) / 2
    whole = gaps <= (usual if masked else np.inf)
    broken = not masked or bool(usual and course(field))
    shared += [f for f in output.findings if f.code not in (*OF_THE_GRID, "dropped")]
    timed = whole & np.isfinite(spans[:, 0])
    axis, reach = course(field), abs(np.diff(spans[timed]))[:, 0]
    if axis and timed.any() and (short := ~reaching(reach, 0.0)).any():
        shared.add("short_runs", name=axis.names[0], runs=ids[timed][short])
    coords = {key: c for key, c in output.values.coords.items() if c.dims == (dim,)}
    variables, reasons = Outputs(), {}
    for feature in options.features:
        table = tables[feature.name]
        if not any(np.isfinite(values[whole]).any() for values in table.values()):
            reasons[feature.name] = "has it in no run" if table else f"lies along {listing(field.dims)}"
            if not table and any(axis.kind == "labels" for axis in field.axes):
                reasons[feature.name] += " (--columns separate makes a curve of each column)"
            continue
        for coordinate, values in table.items():
            title, findings = (
                ".".join([name, feature.name, *[coordinate] * (len(table) > 1)]),
                Findings(shared),
            )
            if len(absent := ids[whole & ~np.isfinite(values)]):
                findings.add("lacks_feature", feature=feature.name, runs=absent, of=whole.sum())
                findings.drop(absent, f"no {feature.name!r}", warns=False)
            findings.add("feature")
            if broken and feature.name not in ("end", "final"):
                findings.add("over_gaps", True, feature=feature.name)
            values = np.where(whole & np.isfinite(values), values, np.nan)
            along = coordinate or (axis.names[0] if axis else "")
            if feature.unit == "coordinate" and is_dated(field, along):
                values -= (origin := np.nanmin(spans))
                findings.add(
                    "seconds_after",
                    origin=decoded(origin, {**field.coords[along].attrs, "units": SECONDS}).item(),
                )
            unit = _unit(feature, replace(field, name=name), along, units)
            array = xr.DataArray(values, coords, [dim], title, {"units": unit} if unit else {})
            variables[title] = replace(output, values=array, findings=findings, whole=None)
    return variables, reasons


def _gaps(run: WholeRun) -> int:
    """The number of missing values, not counting places that are masked from the run's start to its end."""
    absent, axis = np.isnan(run.values), course(run.field)
    if axis:
        absent &= ~absent.all(axis=run.field.dims.index(axis.dim), keepdims=True)
    return int(absent.sum())


def _measured(feature: Feature, run: WholeRun, run_id: Any) -> dict[str, float]:
    try:
        measured = feature.measure(run)
    except Exception as error:
        raise InputError(
            f"The feature {feature.name!r} gave no number for run {run_id}: {type(error).__name__}: {error}"
        ) from error
    return measured if isinstance(measured, dict) else {"": measured}


def _unit(feature: Feature, field: Field, along: str, units: Mapping[Any, str]) -> str:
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


def _whole_runs(output: Output, options: Reading) -> Iterator[tuple[int, WholeRun]]:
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
            run = _one_way(
                run.copy(data=np.where(present, values, np.nan)), bool(output.whole or on_own_steps), down
            )
            run = _trimmed(run)
            yield place, WholeRun(run.copy(data=np.where(np.isinf(run.values), np.nan, run.values)), cells)


def _one_way(run: xr.DataArray, own_steps: bool, down: Sequence[str]) -> xr.DataArray:
    """The run in order, without the steps that a restart wrote over, or a steady state at infinity.

    Time goes up, and the coordinates `down` go down. Any other goes as it was written.
    """
    for dim, index in run.indexes.items():
        if index.dtype.kind in "iufMm":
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
