"""Arrays, frames and xarray objects brought to one form: a table of inputs and an array of outputs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.design.specs import default_names
from snc.ensemble.conventions import follow_conventions
from snc.ensemble.findings import Findings
from snc.ensemble.headers import has_time_zone, header_values
from snc.ensemble.names import UNNAMED, is_time, plain_axes
from snc.ensemble.orientation import runs_first, runs_in_columns, runs_in_rows, transposed
from snc.ensemble.own_steps import from_list, on_one_grid
from snc.ensemble.run_ids import RUN_ID, ids_along_runs, ids_in_columns, take_run_ids
from snc.errors import InputError, listing, unknown

RESERVED = ("run", "input", "pair")


def input_table(inputs: Any, names: Sequence[str] | None = None) -> pd.DataFrame:
    """A column for each input. Columns without names take `names`, if there are as many."""
    if isinstance(inputs, xr.Dataset):
        if len({variable.dims for variable in inputs.values()}) != 1 or len(inputs.dims) != 1:
            raise InputError("A Dataset of inputs needs one value for each run in every variable.")
        inputs = inputs.to_dataframe()[list(inputs.data_vars)]
    elif isinstance(inputs, xr.DataArray) and inputs.ndim in (1, 2):
        flipped = inputs.ndim == 2 and (inputs.dims[0] == "input" or RUN_ID.fullmatch(str(inputs.dims[1])))
        inputs = _labelled_by_text(inputs.T if flipped else inputs).to_pandas()
    try:
        table = pd.DataFrame(inputs).infer_objects()
    except (ValueError, TypeError):
        table = pd.DataFrame()
    if table.empty:
        raise InputError("inputs must be a table (runs, inputs) with at least one value.")
    if table.columns.equals(pd.RangeIndex(table.shape[1])):
        table.columns = names if names and len(names) == table.shape[1] else default_names(table.shape[1])
    parts = [name if isinstance(name, tuple) else (name,) for name in table.columns]
    table.columns = [" ".join(map(str, name)).strip() for name in parts]
    if table.columns.has_duplicates:
        raise InputError(f"Two inputs have the same name: {table.columns[table.columns.duplicated()][0]}.")
    return table


def _labelled_by_text(array: xr.DataArray) -> xr.DataArray:
    """Names such as `parameter_name(parameter)` take the place of the inputs' numbers."""
    dim = array.dims[-1]
    words = [
        c for c in array.coords.values() if c.dims == (dim,) and c.dtype.kind in "OUS" and array.ndim == 2
    ]
    words = [c for c in words if len(set(c.values.tolist())) == len(c)]
    words.sort(key=lambda c: (c.name != dim, "name" not in str(c.name), "long" in str(c.name)))
    return array.assign_coords({dim: np.char.strip(words[0].values.astype(str))}) if words else array


def labelled_runs(
    inputs: Any,
    outputs: Any,
    names: Sequence[str] | int,
    run_id: str | None,
    missing: Sequence[float],
    findings: Findings,
) -> tuple[pd.DataFrame, xr.DataArray]:
    """The inputs, with any ids as their index, and the outputs (run, *field), with any as a coordinate.

    `names` are the inputs that the distributions name; or their number, if those are only listed.
    """
    keep = [] if isinstance(names, int) else list(names)
    whole = input_table(inputs, keep or None)
    whole = runs_in_rows(whole, keep, findings)
    if names == whole.shape[1] and run_id is None:
        keep = list(whole.columns)
    table = take_run_ids(whole, run_id, keep)
    outputs = _one_variable(outputs, table, missing)
    labels = outputs.axes if isinstance(outputs, pd.DataFrame) else getattr(outputs, "indexes", {}).values()
    if any(map(has_time_zone, labels)):
        findings.notes.append("Times with a time zone were converted to UTC.")
    if run_id is not None and run_id not in (*whole.columns, whole.index.name, *names_in(outputs)):
        raise unknown("run id column", run_id, whole.columns)
    if isinstance(outputs, pd.DataFrame):
        table, outputs = _from_table(table, outputs, run_id, keep, findings)
    else:
        findings.extend(Findings.of(outputs))
        outputs = runs_first(outputs, table, run_id, findings)
        table, outputs = ids_along_runs(table, outputs, keep)
        outputs = on_one_grid(outputs.rename(plain_axes(outputs.dims[1:])), missing, findings)
    if table.shape[1] < whole.shape[1]:
        findings.notes.append(f"The column {table.index.name!r} holds run ids, and is not an input.")
    return table, _checked(outputs)


def names_in(outputs: pd.DataFrame | xr.DataArray) -> list[Any]:
    return [*outputs.columns, outputs.index.name] if isinstance(outputs, pd.DataFrame) else [*outputs.coords]


def _one_variable(outputs: Any, table: pd.DataFrame, missing: Sequence[float]) -> pd.DataFrame | xr.DataArray:
    if isinstance(outputs, xr.Dataset):
        outputs = follow_conventions(outputs)
        steps = [name for name, v in outputs.items() if is_time(name) or v.dtype.kind == "O"]
        outputs = outputs.set_coords(steps) if len(steps) < len(outputs) else outputs
        if len(outputs.data_vars) != 1:
            raise InputError(f"outputs has the variables {listing(outputs.data_vars)}: fit one at a time.")
        return next(iter(outputs.data_vars.values()))
    if isinstance(outputs, pd.Series):
        return _from_frame(outputs.to_frame("y")).isel(output=0, drop=True).rename(outputs.name)
    if isinstance(outputs, pd.DataFrame | xr.DataArray):
        return outputs
    if isinstance(outputs, list | tuple) and any(
        isinstance(run, pd.Series | xr.DataArray) for run in outputs
    ):
        if len(outputs) == len(table):
            return from_list(outputs, table.index, missing)
        if len({np.shape(run) for run in outputs}) > 1:
            raise InputError(f"There are {len(table)} rows of inputs, but a list of {len(outputs)} outputs.")
    values = _numbers(outputs)
    return xr.DataArray(values, dims=[f"{UNNAMED}{k}" for k in range(values.ndim)])


def _from_table(
    table: pd.DataFrame, frame: pd.DataFrame, run_id: str | None, keep: Sequence[str], findings: Findings
) -> tuple[pd.DataFrame, xr.DataArray]:
    if isinstance(frame.columns, pd.MultiIndex):
        return ids_along_runs(table, _from_two_headers(frame), keep)
    if frame.columns.name != "run":
        table, frame = ids_in_columns(table, frame, run_id, keep)
    if runs_in_columns(frame, table):
        findings.notes.append("The outputs were stored with a column for each run, and were transposed.")
        frame = transposed(frame, table)
    copies = [name for name in table if name in frame and _same(frame[name], table[name])]
    if copies and len(copies) < frame.shape[1]:
        findings.skip(copies, "Left out of the outputs, as they repeat the inputs: {}.")
        frame = frame.drop(columns=copies)
    return table, _from_frame(frame)


def _same(first: pd.Series, second: pd.Series) -> bool:
    """Whether the first holds values of the second, in any order and as a printed table rounds them."""
    if first.ndim > 1 or first.dtype.kind not in "iuf" or second.dtype.kind not in "iuf":
        return first.ndim == 1 and bool(first.isin(second).all())
    x, known = first.dropna().to_numpy(), np.sort(second.dropna())
    nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, x)] if len(known) else np.nan
    return bool(np.allclose(x, nearest, 1e-4, 1e-5 * np.ptp(np.append(known, 0))))


def _from_two_headers(frame: pd.DataFrame) -> xr.DataArray:
    """Columns (name, element). Several names make an axis of labels."""
    names = frame.columns.unique(0)
    arrays = []
    for name in names:
        part = frame.loc[:, frame.columns.get_level_values(0) == name].droplevel(0, axis=1)
        arrays.append(_from_frame(part.set_axis(part.columns.to_flat_index(), axis=1)))
    if len(names) == 1:
        return arrays[0].rename(names[0])
    if len({array.dims for array in arrays}) > 1:
        raise InputError(f"outputs has the variables {listing(names)}: fit one at a time.")
    return xr.concat(arrays, pd.Index(names, name="variable"), join="outer").transpose("_run", ...)


def _checked(outputs: xr.DataArray) -> xr.DataArray:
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


def _from_frame(frame: pd.DataFrame) -> xr.DataArray:
    numbers = frame
    if any(dtype.kind not in "biuf" for dtype in frame.dtypes):
        cells = pd.to_numeric(frame.to_numpy(object).ravel(), errors="coerce")
        numbers = pd.DataFrame(np.asarray(cells, float).reshape(frame.shape), frame.index, frame.columns)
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
