"""The output of a single run, from its file or from a Python value, as variables with their coordinates."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.arrays import Array
from snc.ensemble.conventions import follow_conventions
from snc.ensemble.headers import header_values
from snc.ensemble.names import plain_axes
from snc.ensemble.run_ids import RUN_ID
from snc.ensemble.side_by_side import together
from snc.errors import InputError, listing
from snc.files.contents import ROW, columns_of, from_arrays, from_table, is_unnamed
from snc.files.coordinates import with_coordinates
from snc.files.options import Reading
from snc.files.picking import choose
from snc.files.readers import read_file
from snc.files.run_table import table_variables


def read_run(path: str | Path, options: Reading, notes: list[str] | None = None) -> xr.Dataset:
    with read_file(path, options, [] if notes is None else notes) as contents:
        if list(contents) == [""] and _is_curve(contents[""].values, options):
            contents = from_table(pd.DataFrame(contents[""].values))
        return run_variables(contents, options, path).load()


def _is_curve(values: Array, options: Reading) -> bool:
    """Whether a file's only array is a table with its coordinate in a column."""
    rising = values.shape[1:] == (2,) and len(values) > 4 and bool((np.diff(values[:, 0]) > 0).all())
    return values.ndim == 2 and (rising or bool(options.coordinate))


def run_from_value(value: Any, options: Reading) -> xr.Dataset:
    """What a simulator's function returned: a number, array, tuple, mapping, or pandas or xarray object."""
    try:
        contents = _contents(value)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"A {type(value).__name__} of this kind is not an output ({error}).") from None
    return run_variables(contents, options, "the output")


def run_variables(contents: xr.Dataset, options: Reading, source: str | Path) -> xr.Dataset:
    if ROW in contents.dims:
        return table_variables(columns_of(contents), options, source)
    vectors = all(is_unnamed(v) and v.ndim == 1 for v in contents.variables.values())
    if vectors and len(contents) > 1 and len(contents.dims) == 1:
        return table_variables(columns_of(contents), options, source, in_order=False)
    alone = [dim for dim, size in contents.sizes.items() if size == 1 and RUN_ID.fullmatch(str(dim))]
    contents = with_coordinates(contents.squeeze(alone, drop=True) if alone else contents, options, source)
    names = [name for name in contents.data_vars if contents.variables[name].dtype.kind in "biuf"]
    if options.outputs_named and names != [""]:
        names = choose(options.outputs_named, names, source)
    if not names:
        raise InputError(f"None of the variables of {source} ({listing(contents.variables)}) holds outputs.")
    if not any(plain_axes(contents.variables[name].dims) for name in names) and "" not in names:
        return contents[names]
    arrays = {str(name) or "output": contents[name] for name in names}
    return together({name: array.rename(plain_axes(array.dims)) for name, array in arrays.items()})


def _contents(value: Any) -> xr.Dataset:
    if isinstance(value, xr.DataArray):
        value = value.to_dataset(name="output" if value.name in (None, *value.coords) else value.name)
    if isinstance(value, xr.Dataset):
        return follow_conventions(value)
    if (
        isinstance(value, pd.DataFrame | pd.Series)
        and header_values(value.index.to_flat_index())[0] is not None
    ):
        if isinstance(value.index, pd.MultiIndex):
            return value.to_xarray() if value.ndim == 2 else _contents(value.to_xarray())
        labels, dim = header_values(value.index)
        dim = str(value.index.name or dim)
        columns = value.items() if value.ndim == 2 else [(value.name, value)]
        variables = {"output" if n in (None, dim) else str(n): (dim, c.to_numpy(float)) for n, c in columns}
        return xr.Dataset(variables, {dim: labels})
    if isinstance(value, pd.DataFrame):
        return from_table(value)
    if isinstance(value, tuple) and any(map(np.ndim, value)):
        value = (
            value._asdict()
            if hasattr(value, "_asdict")
            else {f"output_{k + 1}": v for k, v in enumerate(value)}
        )
    if not isinstance(value, Mapping):
        return from_arrays({"": np.asarray(value, float)})
    if not any(map(np.ndim, value.values())):
        return from_table(pd.DataFrame([value]).astype(float))
    labelled = {str(n): v for n, v in value.items() if isinstance(v, pd.Series | xr.DataArray)}
    if not labelled:
        return from_arrays({str(name): np.asarray(part) for name, part in value.items()})
    return together({str(name): next(iter(_contents(part).values())) for name, part in value.items()})
