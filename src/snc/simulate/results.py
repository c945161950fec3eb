"""What one run returned, as a labelled array, and the file that keeps it."""

import json
from contextlib import suppress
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
from snc.simulate.record import FORMAT, RESULT
from snc.simulate.simulator import Simulator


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
        dims = ["point"] if values.ndim == 1 else [f"axis_{k + 1}" for k in range(values.ndim)]
        value = xr.DataArray(values, dims=dims)
    if not np.isfinite(value.values).any():
        raise InputError("the output holds no finite value")
    dataset = value.drop_encoding().to_dataset(name="outputs")
    write_netcdf(dataset, folder / RESULT, snc_run_format=FORMAT, source=source)


def load_result(folder: Path) -> xr.DataArray:
    return xr.load_dataset(folder / RESULT, engine="netcdf4")["outputs"]


def keep_output(simulator: Simulator, folder: Path) -> bool:
    """Read a command's output, unless the same file and variable were read last. Says whether it did."""
    source = json.dumps([simulator.output, simulator.variable])
    with suppress(FileNotFoundError), xr.open_dataset(folder / RESULT, engine="netcdf4") as stored:
        if stored.attrs["source"] == source:
            return False
    save_result(read_output(folder / simulator.output, simulator.variable), folder, source)
    return True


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
    labels = pd.Index(table.columns[1:].astype(object), name="column")
    return columns[0] if len(columns) == 1 else xr.concat(columns, labels)


def _along(values: np.ndarray, index: pd.Index) -> xr.DataArray:
    labels, dim = header_values(index)
    dim = str(index.name or dim)
    return xr.DataArray(values, None if labels is None else {dim: labels}, dim)
