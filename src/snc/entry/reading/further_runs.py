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
from snc.base.field.geometry import Field, as_numbers, field_of
from snc.base.findings import Findings
from snc.base.names import meant
from snc.entry.features.catalogue import Feature, features_in
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.inputs import input_table, with_ids
from snc.entry.layouts.labelled import Labelled, labelled
from snc.entry.layouts.objects import one_variable
from snc.entry.layouts.onto_field import coordinates_among, onto_field
from snc.entry.layouts.options import Reading
from snc.entry.reading.runs import read_runs

SOURCE = "the further runs"
ROUNDING = 0.01  # of the shortest step


@dataclass(frozen=True)
class Wave:
    """The `design` (runs, inputs), and each variable's `outputs` (runs, points), with NaN for what a run
    lacks. `ids` also has those of the runs that were left out."""

    design: Array
    outputs: dict[str, Array]
    ids: list[Any]


def read_waves(
    given: Any, laws: dict[str, Law], fields: Mapping[str, Field], findings: Findings
) -> list[Wave]:
    """From a pair (inputs, outputs), or from a list of such pairs."""
    is_list = isinstance(given, list) and all(isinstance(pair, tuple) and len(pair) == 2 for pair in given)
    if not is_list and not (isinstance(given, list | tuple) and len(given) == 2):
        raise InputError("runs must be a pair (inputs, outputs), or a list of such pairs, one for each wave.")
    return [
        _wave(inputs, outputs, laws, fields, findings) for inputs, outputs in (given if is_list else [given])
    ]


def _wave(
    inputs: Any, outputs: Any, laws: dict[str, Law], fields: Mapping[str, Field], findings: Findings
) -> Wave:
    try:
        read = _variables(inputs, outputs, laws, fields)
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
        placed[name][rows] = _on_field(runs.outputs.isel(run=runs.rows), fields[name], name, findings)
    return Wave(_design(table, laws, findings), placed, ids)


def _variables(
    inputs: Any, outputs: Any, laws: dict[str, Law], fields: Mapping[str, Field]
) -> dict[str, Labelled]:
    """Each of the `fields`, from a dict by variable, from what names its variables, or from a lone array."""
    if isinstance(outputs, Mapping) and not isinstance(outputs, xr.Dataset):
        for name in (name for name in fields if meant(name, outputs) not in outputs):
            raise InputError(f"The outputs lack {name!r}: they have {listing(outputs)}.")
        parts = (_variables(inputs, outputs[meant(n, outputs)], laws, {n: fields[n]}) for n in fields)
        return {name: runs for part in parts for name, runs in part.items()}
    names = [inputs, *(outputs if isinstance(outputs, list | tuple) else [outputs])]
    has_files = any(isinstance(name, str | PathLike) for name in names)
    if len(fields) == 1 and not (has_files or isinstance(outputs, xr.Dataset)):
        clues = Clues(known=tuple(laws))
        table = with_ids(input_table(inputs, list(laws)), clues)
        keep, outputs = [meant(name, table) for name in laws], _without_counting(outputs, table.index)
        return dict.fromkeys(
            fields, labelled(table, one_variable(outputs, table, keep, clues), keep, {}, clues)
        )
    found, seen = dict[str, Labelled](), dict[str, Labelled]()
    for options in _readings(fields):
        if len(found) < len(fields):
            read = read_runs(inputs, outputs, options, laws).variables
            is_lone = len(fields) == len(read) == 1 and not options.features
            for name in fields.keys() - found.keys():
                key = next(iter(read)) if is_lone else meant(name, read)
                if key in read and (read[key].outputs.ndim > 1) >= bool(fields[name].dims):
                    found[name] = read[key]
            seen = seen or read
    for name in (name for name in fields if name not in found):
        raise InputError(
            f"The outputs lack {name!r}: they have {listing(seen)}. If they need options for reading, read "
            "them with snc.read, and pass the result to snc.calibrate."
        )
    return {name: found[name] for name in fields}


def _readings(fields: Mapping[str, Field]) -> Iterator[Reading]:
    """The ways to read files that could give these variables: a name such as `volts.end` tells a feature."""
    features = dict[str, Feature]()
    for name in fields:
        for start in (k + 1 for k, letter in enumerate(name) if letter == "."):
            with suppress(InputError):
                features |= {feature.name: feature for feature in features_in(name[start:])}
    plain = Reading(features=tuple(features.values()))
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


def _on_field(values: xr.DataArray, field: Field, name: str, findings: Findings) -> Array:
    """(runs, points). Along an axis on which the runs have other steps, they are interpolated."""
    units = values.attrs.get("units"), field.attrs.get("units")
    if all(units) and str(units[0]).split() != str(units[1]).split():
        raise InputError(f"The model has {name!r} in {units[1]}, but {SOURCE} have it in {units[0]}.")
    own, flat = field_of(values), np.asarray(values.values, float)
    flat = np.where(np.isfinite(flat), flat, np.nan)
    coords = {key: xr.Variable(c.dims, c.values) for key, c in own.coords.items() if c.dims}
    names = coordinates_among(coords, field)
    lines = {axis.names[0] for axis in field.axes if axis.kind == "line" and not axis.steady}
    for k, axis in enumerate(own.axes):
        if axis.kind == "line" and (key := names.get(axis.names[0])) in lines:
            given, wanted = (
                as_numbers(field.like(key, own.values(axis.names[0]))),
                as_numbers(field.values(key)),
            )
            if not _are_same(given, wanted):
                flat = np.apply_along_axis(_interpolated, k + 1, flat, given, wanted)
                coords = {other: c for other, c in coords.items() if axis.dim not in c.dims}
                coords[axis.names[0]] = xr.Variable(axis.dim, field.values(key))
                findings.add("further_interpolated", name=name, axis=key)
    numbers = xr.DataArray(np.arange(flat[0].size).reshape(flat.shape[1:]), coords, own.dims)
    places = onto_field(numbers, field, f"{name!r} of {SOURCE}", True).ravel()
    if len(np.unique(places)) < field.size:
        raise InputError(
            f"Each further run has {flat[0].size:,} values of {name!r}, but the model has {field.size:,}."
        )
    return flat.reshape(len(flat), -1)[:, places]


def _are_same(given: Array, wanted: Array) -> bool:
    """Whether these steps are the model's, but for their order and the rounding of a printed table."""
    if len(given) != len(wanted):
        return False
    shortest = np.diff(np.sort(wanted)).min(initial=np.inf)
    return bool(abs(np.sort(given) - np.sort(wanted)).max() <= ROUNDING * shortest)


def _interpolated(values: Array, given: Array, wanted: Array) -> Array:
    """By a monotone cubic spline. It is NaN beyond the steps that the run has, and in its gaps."""
    from scipy.interpolate import PchipInterpolator

    order = np.argsort(given)
    given, values = given[order], values[order]
    if (known := np.isfinite(values)).sum() < 2:
        return np.full(len(wanted), np.nan)
    slack = 1e-6 * np.ptp(given)
    is_inside = np.interp(wanted, given, known) > 1 - 1e-3
    is_inside &= (wanted >= given[0] - slack) & (wanted <= given[-1] + slack)
    return np.where(is_inside, PchipInterpolator(given[known], values[known])(wanted), np.nan)
