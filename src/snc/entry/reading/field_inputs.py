"""Inputs that are whole fields: their laws for a fit, and new ones for a prediction."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.ensemble.field_inputs import field_law, flat_values
from snc.base.errors import DataWarning, InputError, listing, unknown
from snc.base.field.geometry import Field, field_of
from snc.base.field.matching import realisations_on
from snc.base.field.realisations import Realisations
from snc.base.findings import Findings
from snc.base.lazy import is_code
from snc.base.names import RUN_ID, meant
from snc.entry.formats.contents import Table
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.coordinates import Coordinates
from snc.entry.layouts.field_inputs import as_array
from snc.entry.layouts.labelled import Labelled
from snc.entry.layouts.options import Reading, missing_codes
from snc.entry.layouts.side_by_side import together
from snc.entry.reading.files import contents_of

FAR = 1.5  # times the farthest realisation's distance from the mean field


def with_field_laws(
    inputs: pd.DataFrame,
    fields: Mapping[str, xr.DataArray],
    stated: Mapping[str, Any],
    options: Reading,
    findings: Findings,
) -> tuple[pd.DataFrame, dict[str, Realisations]]:
    """The `inputs` with a last column for each of the `fields`, and their laws. `stated` has samples."""
    stated, laws = {meant(name, fields): samples for name, samples in stated.items()}, {}
    for name in stated.keys() - fields.keys():
        if name in inputs:
            raise InputError(f"The law of {name!r} is that of a field, but it has one value in each run.")
        raise unknown("field in distributions:", name, fields or inputs.columns)
    codes = tuple(code for code in missing_codes(options.missing) if code)  # zero is too usual an input
    for name, array in fields.items():
        field, samples = field_of(array.rename(name)), stated.get(name)
        further = None if samples is None else flat_values(name, _samples(name, samples, field, options))
        values = flat_values(name, array)
        for each in (values, further) if codes else ():
            if each is not None:
                each[is_code(each, codes)] = np.nan
        laws[name], numbers = field_law(name, field, values, further, findings)
        inputs = inputs.assign(**{name: numbers})
    return inputs, laws


def _samples(name: str, given: Any, field: Field, options: Reading) -> xr.DataArray:
    what = f"The samples of {name!r}"
    if isinstance(given, str | PathLike | xr.Dataset | pd.DataFrame):
        contents = contents_of(given, replace(options, header=None), Findings())
        given = _rows(contents, field) if isinstance(contents, Table) else variable_in(contents, name, what)
    return realisations_on(field, as_array(given), what)


def variable_in(contents: xr.Dataset, name: str, what: str) -> xr.DataArray:
    """The variable of this name, or the only one with several axes, with its coordinates."""
    arrays = [key for key, variable in contents.data_vars.items() if variable.ndim > 1] or list(contents)
    if (key := meant(name, contents.data_vars)) not in contents.data_vars:
        if len(arrays) != 1:
            raise InputError(f"{what} could be any of {listing(contents)}. Pick one as FILE::NAME.")
        (key,) = arrays
    return Coordinates.infer(contents, Clues(), contents[key].dims[:1]).apply(contents)[key]


def _rows(table: Table, field: Field) -> Any:
    """A row for each realisation, perhaps after its id and under the coordinate; or a column for each."""
    frame = table.frame()
    if frame.shape[1] == field.size + 1 or RUN_ID.fullmatch(str(frame.columns[0])):
        frame = frame.iloc[:, 1:]
    values = frame.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    values = values.T if values.shape[1] != field.size == len(values) else values
    if values.shape[1] != field.size:
        return values
    places = field.values(field.dims[0])
    if len(places) == field.size and places.dtype.kind in "iuf" and np.allclose(values[0], places):
        values = values[1:]
    if len(values) > 2 and np.allclose(values[-1], values[:-1].sum(axis=0), 1e-3, 1e-2 * np.nanstd(values)):
        values = values[:-1]  # a spreadsheet's row of totals
    return values.reshape(-1, *field.shape)


def with_fields(variable: Labelled, fields: Mapping[str, Labelled]) -> Labelled:
    """Each run of the output `variable` gets its own of the `fields`, or NaN if it has none."""
    arrays, ids = {}, variable.inputs.index
    for name, field in fields.items():
        if field.outputs.ndim < 2:
            raise InputError(
                f"The input {name!r} has one value in each run, so it belongs with the other inputs."
            )
        theirs = field.inputs.index
        if not (theirs.equals(ids) or theirs.is_unique):
            raise InputError(
                f"The runs' ids repeat, so the field {name!r} cannot be paired with the outputs."
            )
        places = np.arange(len(ids)) if theirs.equals(ids) else theirs.get_indexer(ids)
        array = field.outputs.isel(run=field.rows[places]).load()
        array = array.drop_vars([key for key, c in array.coords.items() if "run" in c.dims])
        arrays[name] = array if (places >= 0).all() else array.where(xr.DataArray(places >= 0, dims="run"))
        variable.findings.extend(finding for finding in field.findings if finding.code != "dropped")
    return replace(variable, fields=arrays)


def as_inputs(table: pd.DataFrame, fields: Mapping[str, xr.DataArray]) -> xr.Dataset:
    """The `fields` have the runs in the order of the `table`."""
    plain = {
        str(name): xr.DataArray(column.array if column.dtype == "category" else column.to_numpy(), dims="run")
        for name, column in table.items()
    }
    return together(plain | dict(fields)).assign_coords(run=table.index.to_flat_index().to_numpy())


def new_fields(name: str, law: Realisations, given: xr.DataArray, runs: pd.Index) -> Array:
    """(runs, points), checked against the law that the model was fitted with."""
    values = flat_values(name, realisations_on(law.field, given, f"The input {name!r}"))
    if (gaps := np.isnan(values[:, law.varies]).any(axis=1)).any():
        raise InputError(
            f"Input {name!r} is missing or not finite at some points in run {runs[gaps.argmax()]}."
        )
    changed = abs(values - law.mean)[:, ~law.varies] > 1e-4 * (abs(law.mean[~law.varies]) + law.distances[-1])
    if (far := (law.distance(values) > FAR * law.distances[-1]) | changed.any(axis=1)).any():
        message = (
            f"Input {name!r} is unlike any of its {len(law.samples):,} realisations in {far.sum()} of "
            f"{len(far)} runs: the model extrapolates."
        )
        warnings.warn(message, DataWarning, stacklevel=4)
    return values
