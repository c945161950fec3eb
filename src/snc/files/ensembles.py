"""Runs from files, ready to fit: joined for `snc.read`, or checked for `snc fit` and the workflow."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.ensemble.checked import Ensemble, check_ensemble, missing_codes
from snc.ensemble.findings import ATTRIBUTE, Findings
from snc.ensemble.lazy import is_code, with_gaps
from snc.ensemble.run_ids import match_runs
from snc.ensemble.side_by_side import together
from snc.errors import InputError, listing
from snc.files.correlation import chosen_correlation
from snc.files.distributions import read_distributions
from snc.files.options import Reading, checked_reading
from snc.files.runs import Runs, read_runs


def joined_runs(runs: Runs, options: Reading) -> tuple[pd.DataFrame, xr.Dataset]:
    """The inputs, and every output variable, with the same runs in the same order."""
    codes, tables, arrays = missing_codes(options.missing), [], {}
    for name, (table, array) in runs.variables.items():
        findings = Findings.of(array)
        table, rows = match_runs(table, array, findings)
        if not table.index.is_unique:
            table = table.reset_index(drop=True)
        array = array if np.array_equal(rows, np.arange(len(array))) else array.isel(run=rows)
        if codes:
            array = xr.DataArray(with_gaps(array.variable, lambda v: is_code(v, codes)), array.coords)
        array.attrs.pop(ATTRIBUTE, None)
        arrays[name] = findings.attach(array.assign_coords(run=table.index.to_flat_index().to_numpy()))
        tables.append(table.mask(table.isin([code for code in codes if code])))
    inputs = tables[0]
    if not all(table.index.equals(inputs.index) for table in tables):
        inputs = pd.concat(tables)
        inputs = inputs[~inputs.index.duplicated()]
        arrays = {name: array.reindex(run=inputs.index.to_numpy()) for name, array in arrays.items()}
    return inputs.rename_axis("run"), together(arrays)


def checked_runs(runs: Runs, options: Reading, correlation: Any = None) -> dict[str, Ensemble]:
    """An ensemble for each output variable."""
    ensembles, correlation = {}, runs.correlation if correlation is None else correlation
    for name, (table, array) in runs.variables.items():
        try:
            ensembles[name] = check_ensemble(table, array, runs.laws, options.missing, None, correlation)
        except InputError as error:
            raise (InputError(f"Output {name!r}: {error}") if len(runs.variables) > 1 else error) from None
    return ensembles


def ensembles_from_files(inputs: Any, outputs: Any, laws: Any, options: Reading) -> dict[str, Ensemble]:
    return checked_runs(read_runs(inputs, outputs, options, laws), options)


def study_ensemble(
    inputs: str, outputs: Any = None, distributions: Any = None, correlation: Any = None, **reading: Any
) -> Ensemble:
    """The one ensemble of a workflow study. `reading` has the keys of its `read` section."""
    correlation = chosen_correlation(correlation, distributions, reading.get("encoding"))
    if isinstance(distributions, str):
        distributions = read_distributions(Path(distributions), reading.get("encoding"))
    options = checked_reading(**reading)
    runs = read_runs(inputs, outputs, options, distributions)
    if len(runs.variables) > 1:
        raise InputError(
            f"A study takes one variable: pick one of {listing(runs.variables)} with outputs_named."
        )
    return next(iter(checked_runs(runs, options, correlation).values()))
