"""What one run returned, as a labelled array, and the file that keeps it."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.ensemble.headers import header_values
from snc.errors import InputError, listing
from snc.files.results import write_netcdf
from snc.files.sources import names_in, read_file
from snc.files.text import Dialect

RESULT = ".snc/result.nc"
FORMAT = 1


def save_result(value: Any, folder: Path, source: str = "") -> None:
    """`source` says which file and variable the value was read from."""
    if isinstance(value, dict):
        value = pd.Series(value)
    if isinstance(value, pd.Series):
        value = _along(value.to_numpy(float), value.index)
    elif isinstance(value, pd.DataFrame):
        value = _from_table(value.reset_index(drop=header_values(value.index)[0] is None))
    elif not isinstance(value, xr.DataArray):
        values = np.asarray(value, float)
        value = xr.DataArray(
            values, dims=["point"] if values.ndim == 1 else [f"axis_{k + 1}" for k in range(values.ndim)]
        )
    if not np.isfinite(value.values).any():
        raise InputError("the output holds no finite value")
    write_netcdf(
        value.drop_encoding().to_dataset(name="outputs"),
        folder / RESULT,
        snc_run_format=FORMAT,
        source=source,
    )


def load_result(folder: Path) -> xr.DataArray:
    stored = xr.load_dataset(folder / RESULT, engine="netcdf4")
    if stored.attrs["snc_run_format"] > FORMAT:
        raise InputError(f"{folder} was written by a newer snc: upgrade this one.")
    return stored["outputs"]


def source_of(result: Path) -> str | None:
    if not result.exists():
        return None
    with xr.open_dataset(result, engine="netcdf4") as stored:
        return stored.attrs["source"]


def read_output(path: Path, variable: str | None) -> Any:
    """A command's output file. `variable` picks a column or a variable."""
    content = read_file(path, Dialect(), [])
    names = names_in(content)
    if variable is not None and variable not in names:
        raise InputError(f"{path.name} has no {variable!r}, only {listing(names)}")
    if isinstance(content, pd.DataFrame):
        columns = names if variable is None else [variable] if len(content) == 1 else [names[0], variable]
        return _from_table(content[list(dict.fromkeys(columns))])
    if variable is None and len(names) != 1:
        raise InputError(f"{path.name} holds {listing(names)}: pick one with `variable`")
    return content[variable or names[0]]


def _from_table(table: pd.DataFrame) -> xr.DataArray:
    """One row or one column is the field.

    Of more columns, the first is the coordinate, unless it is a bare grid.
    """
    named = isinstance(table.columns[0], str)
    if table.size == 1:
        return xr.DataArray(float(table.iloc[0, 0]))
    if len(table) == 1:
        return _along(table.iloc[0].to_numpy(float), table.columns)
    if table.shape[1] == 1:
        return xr.DataArray(table.iloc[:, 0].to_numpy(float), dims="point")
    if table.shape[1] > 2 and not named:
        return xr.DataArray(table.to_numpy(float), dims=("axis_1", "axis_2"))
    index = pd.Index(table.iloc[:, 0], name=table.columns[0] if named else None)
    columns = [_along(table[name].to_numpy(float), index) for name in table.columns[1:]]
    return (
        columns[0]
        if len(columns) == 1
        else xr.concat(columns, pd.Index(table.columns[1:].astype(object), name="column"))
    )


def _along(values: np.ndarray, index: pd.Index) -> xr.DataArray:
    labels, dim = header_values(index)
    dim = str(index.name or dim)
    return xr.DataArray(values, None if labels is None else {dim: labels}, dim)
