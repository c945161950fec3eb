"""Further runs of a simulator that has a model already. They are read as any runs are, with the model as a
clue, and put at its points."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.design.laws import Law
from snc.base.ensemble.inputs import encode, numbers_or_labels, outside
from snc.base.errors import InputError, listing
from snc.base.field.geometry import Axis, Field, as_numbers, field_of
from snc.base.findings import Findings
from snc.base.names import is_time, meant, name_and_unit, same_name, unit_of_coordinate
from snc.base.units import Conversion, conversion
from snc.entry.features.catalogue import Feature, features_in
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.inputs import input_table, with_ids
from snc.entry.layouts.labelled import Labelled, labelled
from snc.entry.layouts.measured.layout import field_unit, unit_in_name
from snc.entry.layouts.objects import one_variable
from snc.entry.layouts.onto_field import coordinates_among, onto_field
from snc.entry.layouts.options import Ended, FurtherReading, Reading
from snc.entry.reading.runs import read_runs

SOURCE = "the further runs"
ROUNDING = 0.01  # of the shortest step
COARSER = 0.75  # runs with under this share of the model's steps deserve a warning
UNNAMED = ("output", "outputs")


@dataclass(frozen=True)
class Wave:
    """The `design` (runs, inputs), and each variable's `outputs` (runs, points), with NaN for what a run
    lacks. `ids` has those of its rows, and then those of the runs that were left out."""

    design: Array
    outputs: dict[str, Array]
    ids: list[Any]


def read_waves(
    given: Any,
    laws: dict[str, Law],
    fields: Mapping[str, Field],
    first: Mapping[str, Findings],
    findings: Findings,
) -> list[Wave]:
    """From a pair (inputs, outputs), or from a list of such pairs.

    `first` has what was found in each variable's first runs, which tells how those were read.
    """
    is_list = isinstance(given, list) and all(isinstance(pair, tuple) and len(pair) == 2 for pair in given)
    if not is_list and not (isinstance(given, list | tuple) and len(given) == 2):
        raise InputError("runs must be a pair (inputs, outputs), or a list of such pairs, one for each wave.")
    pairs = given if is_list else [given]
    return _each_once([_wave(x, y, laws, fields, first, findings) for x, y in pairs], findings)


def _each_once(waves: list[Wave], findings: Findings) -> list[Wave]:
    """Without the runs that came before, with the same id and inputs, unless they failed then."""
    seen, repeated, kept = set[tuple[str, bytes]](), [], []
    for wave in waves:
        rows = []
        for row, (run, inputs) in enumerate(zip(wave.ids, wave.design)):
            if (key := (str(run), inputs.astype(np.float32).tobytes())) in seen:
                repeated.append(str(run))
                continue
            rows.append(row)
            if any(np.isfinite(values[row]).any() for values in wave.outputs.values()):
                seen.add(key)
        if rows:
            ids = [wave.ids[row] for row in rows] + wave.ids[len(wave.design) :]
            kept.append(Wave(wave.design[rows], {name: y[rows] for name, y in wave.outputs.items()}, ids))
    if repeated:
        findings.add("further_repeated", runs=dict.fromkeys(repeated))
    return kept


def _ending(first: Findings) -> tuple[Ended, str]:
    """The option `ended` with which the first runs were read, and the coordinate to which it applied."""
    return next(((f.facts["how"], f.facts["name"]) for f in first if f.code == "ended"), ("cut", ""))


def _wave(
    inputs: Any,
    outputs: Any,
    laws: dict[str, Law],
    fields: Mapping[str, Field],
    first: Mapping[str, Findings],
    findings: Findings,
) -> Wave:
    read, endings = dict[str, Labelled](), {name: _ending(first[name])[0] for name in fields}
    try:
        for ended in dict.fromkeys(endings.values()):
            alike = {name: field for name, field in fields.items() if endings[name] == ended}
            read |= _variables(inputs, outputs, laws, alike, FurtherReading(ended=ended, modelled=[*fields]))
    except InputError as error:
        raise InputError(f"In {SOURCE}: {error}") from None
    tables = [runs.inputs for runs in read.values()]
    table, is_shared = tables[0], all(other.index.equals(tables[0].index) for other in tables)
    if not is_shared:
        table = pd.concat(tables)
        table = table[~table.index.duplicated()]
    placed, ids = {}, list(table.index)
    for name, runs in read.items():
        findings.extend(finding for finding in runs.findings if finding.warns)
        ids += [run for run, _ in runs.findings.dropped]
        placed[name] = np.full((len(table), fields[name].size), np.nan)
        rows = slice(None) if is_shared else table.index.get_indexer(runs.inputs.index)
        values = runs.outputs.isel(run=runs.rows)
        placed[name][rows] = _on_field(values, fields[name], name, first[name], findings)
    return Wave(_design(table, laws, findings), placed, ids)


def _variables(
    inputs: Any, outputs: Any, laws: dict[str, Law], fields: Mapping[str, Field], reading: FurtherReading
) -> dict[str, Labelled]:
    """Each of the `fields`, from a dict by variable, from what names its variables, or from a lone array."""
    if isinstance(outputs, Mapping) and not isinstance(outputs, xr.Dataset):
        for name in (name for name in fields if meant(name, outputs) not in outputs):
            raise InputError(f"The outputs lack {name!r}: they have {listing(outputs)}.")
        parts = (
            _variables(
                inputs, outputs[meant(n, outputs)], laws, {n: fields[n]}, replace(reading, modelled=[n])
            )
            for n in fields
        )
        return {name: runs for part in parts for name, runs in part.items()}
    names = [inputs, *(outputs if isinstance(outputs, list | tuple) else [outputs])]
    has_files = any(isinstance(name, str | PathLike) for name in names)
    if len(reading.modelled) == 1 and not (has_files or isinstance(outputs, xr.Dataset)):
        clues = Clues(reading, known=tuple(laws))
        table = with_ids(input_table(inputs, list(laws)), clues)
        keep, outputs = [meant(name, table) for name in laws], _without_counting(outputs, table.index)
        return dict.fromkeys(
            fields, labelled(table, one_variable(outputs, table, keep, clues), keep, {}, clues)
        )
    found, seen = dict[str, Labelled](), dict[str, Labelled]()
    for options in _readings(fields, reading):
        if len(found) < len(fields):
            read = read_runs(inputs, outputs, options, laws).variables
            is_lone = len(reading.modelled) == len(read) == 1 and not options.features
            for name in fields.keys() - found.keys():
                key = next(iter(read)) if is_lone else same_name(name, read)
                if key in read and (read[key].outputs.ndim > 1) >= bool(fields[name].dims):
                    found[name] = read[key]
                    if _is_renamed(key, name, fields[name]):
                        read[key].findings.add("further_renamed", name=name, column=key)
            seen = seen or read
    for name in (name for name in fields if name not in found):
        raise InputError(
            f"The outputs lack {name!r}: they have {listing(seen)}. If they need options for reading, read "
            "them with snc.read, and pass the result to snc.calibrate."
        )
    return {name: found[name] for name in fields}


def _is_renamed(given: str, name: str, field: Field) -> bool:
    is_named = given not in UNNAMED and field.name not in UNNAMED
    return is_named and not (same_name(name, [given]) or unit_in_name(given, field) or given == field.name)


def _readings(fields: Mapping[str, Field], reading: Reading) -> Iterator[Reading]:
    """The ways to read files that could give these variables: a name such as `volts.end` tells a feature."""
    features = dict[str, Feature]()
    for name in fields:
        for start in (k + 1 for k, letter in enumerate(name) if letter == "."):
            with suppress(InputError):
                features |= {feature.name: feature for feature in features_in(name[start:])}
    plain = replace(reading, features=tuple(features.values()))
    yield from (plain, replace(plain, columns="separate"), replace(plain, columns="together"))


def _without_counting(outputs: Any, ids: pd.Index) -> Any:
    """Outputs whose rows only count from 0, perhaps anew in each wave, go with the inputs in their order."""
    is_labelled = isinstance(outputs, xr.DataArray) and outputs.ndim and outputs.dims[0] in outputs.indexes
    if not (is_labelled or isinstance(outputs, pd.DataFrame | pd.Series)):
        return outputs
    index = outputs.indexes[outputs.dims[0]] if is_labelled else outputs.index
    if len(index) != len(ids) or index.dtype.kind not in "iu" or index.isin(ids).any():
        return outputs
    if not ((index == 0) | (np.diff(index, prepend=-1) == 1)).all():
        return outputs
    return outputs.drop_vars(outputs.dims[0]) if is_labelled else outputs.reset_index(drop=True)


def _design(table: pd.DataFrame, laws: dict[str, Law], findings: Findings) -> Array:
    columns = []
    for name, law in laws.items():
        if meant(name, table) not in table:
            raise InputError(f"The further runs lack the input {name!r}: they have {listing(table)}.")
        column = numbers_or_labels(table[meant(name, table)], law)
        if column.isna().any():
            raise InputError(f"Input {name!r} is missing in the further run {column.isna().idxmax()}.")
        columns.append(encode(column, law))
        if beyond := int(outside(columns[-1], law, slack=0.05).sum()):
            findings.add("further_outside", name=name, law=str(law), count=beyond)
    return np.column_stack(columns)


def _on_field(values: xr.DataArray, field: Field, name: str, first: Findings, findings: Findings) -> Array:
    """(runs, points). Along an axis on which the runs have other steps, they are interpolated."""
    unit = values.attrs.get("units") or unit_in_name(str(values.name), field)
    _require_same_unit(name, str(unit), field_unit(field))
    own, flat = field_of(values), np.asarray(values.values, float)
    flat = np.where(np.isfinite(flat), flat, np.nan)
    coords = {key: xr.Variable(c.dims, c.values) for key, c in own.coords.items() if c.dims}
    names, (ended, course) = coordinates_among(coords, field), _ending(first)
    lines = [axis.names[0] for axis in field.axes if axis.kind == "line" and not axis.steady]
    for k, axis in enumerate(own.axes):
        if axis.kind == "line" and (key := names.get(axis.names[0]) or _line_like(axis, lines)) in lines:
            _require_same_unit(key, _unit_along(own, axis.names[0]), _unit_along(field, key))
            given, wanted = (
                as_numbers(field.like(key, own.values(axis.names[0]))),
                as_numbers(field.values(key)),
            )
            if not _are_same(given, wanted):
                after = ended if _is_alike(key, course) else "cut"
                flat = np.apply_along_axis(_interpolated, k + 1, flat, given, wanted, after)
                coords = {other: c for other, c in coords.items() if axis.dim not in c.dims}
                coords[axis.names[0]] = xr.Variable(axis.dim, field.values(key))
                count, usual = _within(given, wanted), _within(wanted, given)
                # A grid that was made for runs on their own steps is finer than any of them.
                if count < COARSER * usual and not any(f.code == "interpolated" for f in first):
                    findings.add("further_coarser", name=name, axis=key, own=count, usual=usual)
                else:
                    findings.add("further_interpolated", name=name, axis=key)
    numbers = xr.DataArray(np.arange(flat[0].size).reshape(flat.shape[1:]), coords, own.dims)
    places = onto_field(numbers, field, f"{name!r} of {SOURCE}", True).ravel()
    if len(np.unique(places)) < field.size:
        raise InputError(
            f"Each further run has {flat[0].size:,} values of {name!r}, but the model has {field.size:,}."
        )
    return flat.reshape(len(flat), -1)[:, places]


def _require_same_unit(name: str, given: str, wanted: str) -> None:
    if given and wanted and conversion(given, wanted) != Conversion():
        raise InputError(
            f"The model has {name_and_unit(name)[0]!r} in {wanted}, but {SOURCE} have it in {given}. Write "
            "them as the first runs were written."
        )


def _unit_along(field: Field, name: str) -> str:
    """Dates and durations have none."""
    if field.values(name).dtype.kind in "Mm":
        return ""
    return str(getattr(field.coords.get(name), "attrs", {}).get("units") or unit_of_coordinate(name))


def _line_like(axis: Axis, lines: list[str]) -> str:
    alike = [line for line in lines if _is_alike(axis.names[0], line)]
    return alike[0] if len(alike) == 1 else ""


def _is_alike(one: str, other: str) -> bool:
    """Whether two names are those of one axis. Beside a variable with other steps, `x` becomes `x_heat`."""
    shorter, longer = sorted((one, other), key=len)
    return f"{longer}_".startswith(f"{shorter}_") or (is_time(one) and is_time(other))


def _within(steps: Array, others: Array) -> int:
    return int(np.sum((steps >= others.min()) & (steps <= others.max())))


def _are_same(given: Array, wanted: Array) -> bool:
    """Whether these steps are the model's, but for their order and the rounding of a printed table."""
    if len(given) != len(wanted):
        return False
    shortest = np.diff(np.sort(wanted)).min(initial=np.inf)
    return bool(abs(np.sort(given) - np.sort(wanted)).max() <= ROUNDING * shortest)


def _interpolated(values: Array, given: Array, wanted: Array, ended: Ended) -> Array:
    """By a monotone cubic spline. It is NaN in the run's gaps, and beyond its steps unless `ended` says."""
    from scipy.interpolate import PchipInterpolator

    order, way = np.argsort(given), np.sign(wanted[-1] - wanted[0])
    if ended not in ("cut", "stretch"):
        last = order[-1 if way > 0 else 0]
        is_over = way * (wanted - given[last]) > 1e-6 * np.ptp(given)
        after = values[last] if ended == "hold" or np.isnan(values[last]) else ended
        return np.where(is_over, after, _interpolated(values, given, wanted, "cut"))
    given, values = given[order], values[order]
    if (known := np.isfinite(values)).sum() < 2:
        return np.full(len(wanted), np.nan)
    slack = 1e-6 * np.ptp(given)
    is_inside = np.interp(wanted, given, known) > 1 - 1e-3
    is_inside &= (wanted >= given[0] - slack) & (wanted <= given[-1] + slack)
    return np.where(is_inside, PchipInterpolator(given[known], values[known])(wanted), np.nan)
