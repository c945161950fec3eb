"""Arrays, frames and xarray objects brought to one form: a table of inputs and an array of outputs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.design.specs import default_names
from snc.ensemble.findings import Findings
from snc.ensemble.headers import has_time_zone, header_values
from snc.ensemble.run_ids import RUN_ID, runs_first, runs_in_columns, take_run_ids
from snc.errors import InputError, listing

RESERVED = ("run", "input", "pair")


def input_table(inputs: Any, names: Sequence[str] | None = None) -> pd.DataFrame:
    """A column for each input. Columns without names take `names`, if there are as many."""
    if isinstance(inputs, xr.Dataset):
        if len({variable.dims for variable in inputs.values()}) != 1 or len(inputs.dims) != 1:
            raise InputError("A Dataset of inputs needs one value for each run in every variable.")
        inputs = inputs.to_dataframe()[list(inputs.data_vars)]
    elif isinstance(inputs, xr.DataArray) and inputs.ndim in (1, 2):
        flipped = inputs.ndim == 2 and (inputs.dims[0] == "input" or RUN_ID.fullmatch(str(inputs.dims[1])))
        inputs = (inputs.T if flipped else inputs).to_pandas()
    try:
        table = pd.DataFrame(inputs).infer_objects()
    except (ValueError, TypeError):
        table = pd.DataFrame()
    if table.empty:
        raise InputError("inputs must be a table (runs, inputs) with at least one value.")
    if table.columns.equals(pd.RangeIndex(table.shape[1])):
        table.columns = names if names and len(names) == table.shape[1] else default_names(table.shape[1])
    table.columns = [str(name).strip() for name in table.columns]
    if table.columns.has_duplicates:
        raise InputError(f"Two inputs have the same name: {table.columns[table.columns.duplicated()][0]}.")
    return table


def output_array(outputs: Any, table: pd.DataFrame, run_id: str | None, findings: Findings) -> xr.DataArray:
    """(run, *field), with the runs' ids as a coordinate if they have any."""
    if isinstance(outputs, xr.Dataset):
        if len(outputs.data_vars) != 1:
            raise InputError(f"outputs has the variables {listing(outputs.data_vars)}: fit one at a time.")
        outputs = next(iter(outputs.data_vars.values()))
    labels = outputs.axes if isinstance(outputs, pd.DataFrame) else getattr(outputs, "indexes", {}).values()
    if any(map(has_time_zone, labels)):
        findings.notes.append("Times with a time zone were converted to UTC.")
    if isinstance(outputs, pd.Series):
        outputs = _from_frame(outputs.to_frame("y")).isel(output=0, drop=True).rename(outputs.name)
    elif isinstance(outputs, pd.DataFrame):
        if outputs.columns.name != "run":
            outputs = take_run_ids(outputs, run_id)
        if runs_in_columns(outputs, table):
            findings.notes.append("The outputs were stored with a column for each run, and were transposed.")
            outputs = _transposed(outputs, len(table))
        outputs = _from_frame(outputs)
    elif isinstance(outputs, xr.DataArray):
        outputs = runs_first(outputs, table, run_id, findings)
    else:
        outputs = runs_first(xr.DataArray(_numbers(outputs)), table, None, findings)
        names = ["point"] if outputs.ndim == 2 else [f"axis_{k}" for k in range(1, outputs.ndim)]
        outputs = outputs.rename(dict(zip(outputs.dims[1:], names)))
    if outputs.dtype.kind not in "biuf" or not outputs.size:
        raise InputError(f"outputs must hold real numbers, not {outputs.size} values of {outputs.dtype}.")
    placed = [name for name, c in outputs.coords.items() if c.dims and outputs.dims[0] not in c.dims]
    taken = {*outputs.dims[1:], *placed}
    return outputs.rename({name: f"{name}_" for name in RESERVED if name in taken})


def _numbers(outputs: Any) -> Any:
    if hasattr(outputs, "dask"):
        return outputs
    if isinstance(outputs, list | tuple) and len({np.shape(run) for run in outputs}) > 1:
        shapes = [np.shape(run) for run in outputs]
        usual = max(set(shapes), key=shapes.count)
        outputs = [run if shape == usual else np.full(usual, np.nan) for run, shape in zip(outputs, shapes)]
    if isinstance(outputs, np.ma.MaskedArray):
        return np.ma.filled(outputs.astype(np.result_type(outputs, np.float32)), np.nan)
    try:
        values = np.asarray(outputs)
        return values.astype(float) if values.dtype.kind in "OUS" else values
    except (TypeError, ValueError):
        raise InputError(
            "outputs must be an array of numbers (runs, *field), a DataFrame or a DataArray; "
            f"this {type(outputs).__name__} is none of them."
        ) from None


def _transposed(frame: pd.DataFrame, runs: int) -> pd.DataFrame:
    """A column before the runs holds the coordinate. Headers are ids only where the columns are named so."""
    if frame.shape[1] == runs + 1:
        name = frame.columns[0]
        frame = frame.set_index(name).rename_axis(name if isinstance(name, str) else None)
    if "nnamed" in str(frame.index.name):
        frame = frame.rename_axis(None)
    return frame.T.reset_index(drop=True)


def _from_frame(frame: pd.DataFrame) -> xr.DataArray:
    numbers = frame
    if any(dtype.kind not in "biuf" for dtype in frame.dtypes):
        numbers = frame.apply(pd.to_numeric, errors="coerce")
        text = frame.columns[(numbers.isna().all() & frame.notna().any()).to_numpy()]
        if len(text):
            raise InputError(
                f"The output column {text[0]!r} holds text, not numbers. Name it as the run id, or "
                "pick the columns."
            )
    labels, dim = header_values(frame.columns)
    dim = dim if frame.columns.name is None else str(frame.columns.name)
    coords: dict[str, Any] = {} if labels is None else {dim: labels}
    if frame.index.name is not None or not frame.index.equals(pd.RangeIndex(len(frame))):
        coords["_run"] = frame.index.to_flat_index().to_numpy()
    return xr.DataArray(numbers.to_numpy(float, na_value=np.nan), coords, ("_run", dim))
