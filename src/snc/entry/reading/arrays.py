"""Arrays and tables in memory, through the same layouts as files."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.design.laws import Law
from snc.base.design.specs import parse_distributions, split_fields
from snc.base.ensemble.checked import Ensemble
from snc.base.ensemble.inputs import encode, numbers_or_labels, outside
from snc.base.errors import DataWarning, InputError, listing, unknown
from snc.base.field.matching import realisations_on
from snc.base.field.realisations import Realisations, fields_among
from snc.base.names import meant
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.field_inputs import ROW, apart, as_array
from snc.entry.layouts.inputs import input_table, with_ids
from snc.entry.layouts.labelled import labelled
from snc.entry.layouts.objects import one_variable
from snc.entry.layouts.options import Reading, missing_codes
from snc.entry.layouts.turning import Turn
from snc.entry.reading.ensembles import checked
from snc.entry.reading.field_inputs import new_fields
from snc.entry.reading.plain_inputs import EXCURSION


def ensemble_of(
    inputs: Any,
    outputs: Any,
    distributions: Any = None,
    missing: Any = (),
    run_id: str | None = None,
    correlation: Any = None,
) -> Ensemble:
    """The arguments are those of `snc.fit`."""
    listed = len(distributions) if isinstance(distributions, list | tuple) else 0
    plain, stated = split_fields(distributions)
    known = () if plain is None or isinstance(plain, list | tuple) else parse_distributions(plain)
    table, fields = apart(inputs, stated, list(known))
    run_id = run_id and meant(run_id, table.columns)
    clues = Clues(Reading(run_id=run_id, missing=missing_codes(missing)), known=tuple(known), listed=listed)
    if not fields and (turn := Turn.infer(table, clues.known)) and turn.kind == "named":
        table = turn.apply(table, clues.findings)
    theirs = [*getattr(outputs, "columns", ()), *getattr(outputs, "coords", ())]
    theirs += getattr(getattr(outputs, "index", None), "names", [])
    if run_id not in (None, *table.columns, table.index.name, *theirs):
        raise unknown("run id column", run_id, table.columns)
    table = with_ids(table, clues) if table.shape[1] else table
    keep = list(table) if listed == table.shape[1] else [meant(name, table) for name in known]
    if fields:
        table, keep = table.assign(**{ROW: np.arange(len(table)) + 0.5}), [*keep, ROW]
    runs = labelled(table, one_variable(outputs, table, keep, clues), keep, {}, clues)
    if fields:
        rows = runs.inputs[ROW].to_numpy(int)
        fields = {name: array[rows] for name, array in fields.items()}
        runs = replace(runs, inputs=runs.inputs.drop(columns=ROW), fields=fields)
    clues.findings.extend(runs.findings)
    return checked(replace(runs, findings=clues.findings), distributions, clues.options, correlation)


def design_for(inputs: Any, names: Sequence[str], laws: Sequence[Law]) -> tuple[Array, Array]:
    """New inputs for a fitted model, matched by name or else by position, and their run ids."""
    if fields := fields_among(laws):
        return _design_with_fields(inputs, names, laws, fields)
    one_run = isinstance(inputs, Mapping) and all(map(np.isscalar, inputs.values()))
    if one_run or isinstance(inputs, pd.Series):
        inputs = [dict(inputs)] if all(meant(n, inputs.keys()) in inputs for n in names) else inputs
    elif isinstance(inputs, list | tuple | np.ndarray) and len(names) > 1 and all(map(np.isscalar, inputs)):
        inputs = [list(inputs)]
    table = with_ids(input_table(inputs, names), Clues(known=tuple(names)))
    table = table.rename(columns={meant(name, table): name for name in names})
    absent = [name for name in names if name not in table]
    if absent:
        raise InputError(f"The model needs the inputs {listing(absent)}; the table has {listing(table)}.")
    columns = []
    for name, law in zip(names, laws):
        column = numbers_or_labels(table[name], law)
        if column.isna().any():
            raise InputError(f"Input {name!r} is missing or not finite in run {column.isna().idxmax()}.")
        columns.append(encode(column, law))
        beyond = outside(columns[-1], law, EXCURSION)
        if beyond.any():
            message = (
                f"Input {name!r} is outside its distribution ({law}) in {beyond.sum()} of "
                f"{len(beyond)} runs: the model extrapolates."
            )
            warnings.warn(message, DataWarning, stacklevel=3)
    return np.column_stack(columns), table.index.to_flat_index().to_numpy()


def _design_with_fields(
    inputs: Any, names: Sequence[str], laws: Sequence[Law], fields: Mapping[int, Realisations]
) -> tuple[Array, Array]:
    """A single value, or a single field, holds for all the runs."""
    if len(names) == 1 and isinstance(inputs, xr.DataArray | np.ndarray):
        inputs = {names[0]: inputs}
    keys = list(inputs.keys()) if isinstance(inputs, Mapping | pd.DataFrame) else []
    if absent := [name for name in names if meant(name, keys) not in keys]:
        raise InputError(
            f"The model needs the inputs {listing(absent)}. Since {names[min(fields)]!r} is a field, give "
            "them all by name, in a Dataset or a dict."
        )
    given = {name: inputs[meant(name, keys)] for name in names}
    for i, law in fields.items():
        given[names[i]] = realisations_on(law.field, as_array(given[names[i]]), f"The input {names[i]!r}")
    for name in names[: min(fields)]:
        given[name] = array if (array := as_array(given[name])).ndim else array.expand_dims("run")
        if array.ndim > 1:
            raise InputError(f"The input {name!r} takes one value for each run, not the shape {array.shape}.")
    count = max(map(len, given.values()))
    for name, array in given.items():
        dim = array.dims[0]
        array = array.drop_vars(dim, errors="ignore")[[0] * count] if len(array) == 1 < count else array
        given[name] = array.rename({dim: "run"}) if dim != "run" and "run" not in array.coords else array
    table, arrays = apart(given, (), ())
    plain, runs = slice(min(fields)), table.index
    columns = [design_for(table, names[plain], laws[plain])[0]] if names[plain] else []
    values = [new_fields(names[i], law, arrays[names[i]], runs) for i, law in fields.items()]
    columns += [law.numbers(each)[:, None] for law, each in zip(fields.values(), values)]
    return np.hstack([*columns, *values]), runs.to_flat_index().to_numpy()
