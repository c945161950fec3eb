"""Labelled runs made ready: joined for `snc.read`, or checked for a fit."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.design.specs import correlation_in, parse_distributions, split_fields
from snc.base.ensemble.checked import Ensemble, check_ensemble
from snc.base.errors import InputError, listing
from snc.base.findings import Findings
from snc.base.findings.stored import attached
from snc.base.lazy import is_code, with_gaps
from snc.base.names import meant
from snc.entry.formats.correlation import chosen_correlation
from snc.entry.formats.distributions import read_distributions
from snc.entry.formats.results import folder_names
from snc.entry.layouts.inputs import without_labels
from snc.entry.layouts.labelled import Labelled
from snc.entry.layouts.options import Reading, checked_reading, missing_codes
from snc.entry.layouts.side_by_side import together
from snc.entry.reading.field_inputs import as_inputs, with_field_laws
from snc.entry.reading.runs import LabelledRuns, read_runs


def joined_runs(runs: LabelledRuns, options: Reading) -> tuple[Any, xr.Dataset]:
    """The inputs, and every output variable, with the same runs in the same order.

    Each variable takes its findings along, marked as told, for a later fit to keep. The inputs are a
    DataFrame, or a Dataset if some are whole fields.
    """
    codes, tables, arrays, with_fields = missing_codes(options.missing), [], {}, []
    for name, variable in runs.variables.items():
        table, array = variable.inputs, variable.outputs
        table = table if table.index.is_unique else table.reset_index(drop=True)
        array = (
            array if np.array_equal(variable.rows, np.arange(len(array))) else array.isel(run=variable.rows)
        )
        if codes:
            array = xr.DataArray(with_gaps(array.variable, lambda v: is_code(v, codes)), array.coords)
        array = array.assign_coords(run=table.index.to_flat_index().to_numpy())
        arrays[name] = attached(array, (replace(finding, told=True) for finding in variable.findings))
        tables.append(table.mask(table.isin([code for code in codes if code])))
        with_fields += [as_inputs(tables[-1], _without(codes, variable.fields))] if variable.fields else []
    inputs = tables[0]
    if not all(table.index.equals(inputs.index) for table in tables):
        inputs = pd.concat(tables)
        inputs = inputs[~inputs.index.duplicated()]
        arrays = {name: array.reindex(run=inputs.index.to_numpy()) for name, array in arrays.items()}
    if with_fields:
        return xr.concat(with_fields, "run").drop_duplicates("run"), together(arrays)
    return inputs.rename_axis("run"), together(arrays)


def _without(codes: tuple[float, ...], fields: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    marks = [code for code in codes if code]  # zero is too usual an input
    return {name: array.where(~array.isin(marks)) if marks else array for name, array in fields.items()}


def checked(runs: Labelled, distributions: Any, options: Reading, correlation: Any) -> Ensemble:
    findings, names = Findings(runs.findings), list(runs.inputs)
    distributions, samples = split_fields(distributions)
    stated = {} if distributions is None else parse_distributions(distributions, names)
    stated = {meant(name, names): law for name, law in stated.items()}
    for name in stated.keys() & runs.fields.keys():
        raise InputError(f"The input {name!r} is a field, so its distribution must be 'field', or left out.")
    correlation = correlation_in(distributions) if correlation is None else correlation
    inputs, codes = without_labels(runs.inputs, list(stated), findings), missing_codes(options.missing)
    inputs, fields = with_field_laws(inputs, runs.fields, samples, options, findings)
    return check_ensemble(inputs, runs.outputs, runs.rows, stated, codes, correlation, findings, fields)


def checked_runs(runs: LabelledRuns, options: Reading, correlation: Any = None) -> dict[str, Ensemble]:
    """An ensemble for each output variable."""
    ensembles, correlation = {}, runs.correlation if correlation is None else correlation
    for name, variable in runs.variables.items():
        try:
            ensembles[name] = checked(variable, runs.laws, options, correlation)
        except InputError as error:
            raise (InputError(f"Output {name!r}: {error}") if len(runs.variables) > 1 else error) from None
    return ensembles


def study_runs(
    inputs: str, outputs: Any = None, distributions: Any = None, correlation: Any = None, **reading: Any
) -> LabelledRuns:
    """The files of a workflow study. `reading` has the keys of its `read` section."""
    correlation = chosen_correlation(correlation, distributions, reading.get("encoding"))
    if isinstance(distributions, str):
        distributions = read_distributions(Path(distributions), reading.get("encoding"))
    runs = read_runs(inputs, outputs, checked_reading(**reading), distributions)
    return runs if correlation is None else replace(runs, correlation=correlation)


def study_ensemble(*files: Any, folder: str = "", **keys: Any) -> Ensemble:
    """The arguments are those of `study_runs`. Of several variables, `folder` picks one."""
    runs = study_runs(*files, **keys)
    variables = dict(zip(folder_names(runs.variables), runs.variables.values()))
    if folder not in variables and (folder or len(variables) > 1):
        raise InputError(
            f"A study takes one variable: pick one of {listing(runs.variables)} with outputs_named, or say "
            "with `columns` whether they go together or separate."
        )
    chosen = variables[folder or next(iter(variables))]
    return checked(chosen, runs.laws, Reading(missing=keys.get("missing")), runs.correlation)
