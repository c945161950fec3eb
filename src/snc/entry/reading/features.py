"""The option `features`: further variables, of one number for each run, or of one map."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError, NotYet, OptionError, listing
from snc.base.field.calendars import SECONDS, decoded
from snc.base.field.endings import course, is_dated
from snc.base.field.regridding import reaching
from snc.base.findings import Findings
from snc.entry.features.catalogue import Feature
from snc.entry.features.run import WholeRun
from snc.entry.layouts.clues import Output, Outputs
from snc.entry.layouts.options import FurtherReading, Reading
from snc.entry.reading.feature_maps import axis_called, feature_maps
from snc.entry.reading.whole_runs import unit_of, whole_runs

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
    variables, lacking, by_chance = Outputs(), defaultdict[str, list[str]](list), set[str]()
    for name, output in outputs.items() if options.features else ():
        features, reasons = (_along if options.along else _features_of)(name, output, options, units)
        if isinstance(options, FurtherReading):  # from `snc.read`, which took them before it cut or held
            features = {title: feature for title, feature in features.items() if title not in outputs}
        notes = Findings(output.findings)
        for feature, reason in reasons.items():
            lacking[feature] += [f"{name!r} {reason}"] * (f"{name}.{feature}.reached" not in features)
            by_chance |= {feature} if reason.startswith("has it") else set()
            notes.add("no_feature", name=name, feature=feature, reason=reason)
        if features:
            notes.add("features", names=features)
        unmatched = [finding for finding in notes if finding.code == "only_features"]
        if unmatched and not features:
            raise InputError(unmatched[0].facts["why"])
        variables |= features if unmatched else {name: replace(output, findings=notes), **features}
    for feature, why in lacking.items():
        if len(why) == len(outputs) and not isinstance(options, FurtherReading):
            kind = NotYet if feature in by_chance else OptionError
            raise kind(f"No variable has the feature {feature!r}: {listing(why, 4)}.")
    return variables or outputs


def _along(
    name: str, output: Output, options: Reading, units: Mapping[Any, str]
) -> tuple[Outputs, dict[str, str]]:
    """As `_features_of`, along one axis. A variable that has no other axis still gives single numbers."""
    run = next(whole_runs(output, options), (0, None))[1] if output.values.ndim > 1 else None
    if run is None or not axis_called(run.field, str(options.along)):
        reason = f"has no line {options.along!r} among its axes ({listing(output.values.dims[1:]) or 'none'})"
        return {}, {feature.name: reason for feature in options.features}
    if len(run.field.dims) == 1:
        return _features_of(name, output, options, units)
    return feature_maps(name, output, options, units, _not_of_the_grid(output))


def _not_of_the_grid(output: Output) -> Findings:
    return Findings(f for f in output.findings if f.code not in (*OF_THE_GRID, "dropped"))


def _features_of(
    name: str, output: Output, options: Reading, units: Mapping[Any, str]
) -> tuple[Outputs, dict[str, str]]:
    """The new variables; and for each feature that gives none, the reason."""
    dim, count = output.values.dims[0], len(output.values)
    ids, field = output.values[dim].values, None
    tables: dict[str, dict[str, Array]] = defaultdict(lambda: defaultdict(lambda: np.full(count, np.nan)))
    gaps, spans = np.full(count, np.nan), np.full((count, 2), np.nan)
    for place, run in whole_runs(output, options) if output.values.ndim > 1 else ():
        field = field if field and field.size > 1 else run.field
        gaps[place] = _gaps(run)
        spans[place] = axis.positions[[0, -1], 0] if (axis := course(run.field)) else np.nan
        for feature in (feature for feature in options.features if feature.suits(run.field)):
            for coordinate, value in _measured(feature, run, ids[place]).items():
                tables[feature.name][coordinate][place] = value
    if field is None:
        return {}, {feature.name: "is no curve or map" for feature in options.features}

    # As many gaps as most runs have are a mask. A run with more has failed.
    usual, shared = np.nanmedian(gaps), _not_of_the_grid(output)
    masked = np.sum(gaps == usual) > np.sum(gaps >= 0) / 2
    whole = gaps <= (usual if masked else np.inf)
    broken = not masked or bool(usual and course(field))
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
            unit = unit_of(feature, replace(field, name=name), along, units)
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
