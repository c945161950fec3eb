"""The one form that every reader returns: an xarray Dataset.

A table's columns are variables along the dimension ROW, named by the header or else by their places
0, 1, ... An axis to which the file gives no name has one that starts with UNNAMED.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from snc.files.options import Reading

ROW, UNNAMED = "_row", "_axis"


@dataclass(frozen=True)
class Source:
    """A file to read. `part` is the NAME of `FILE::NAME`. A reader adds what it assumed to `notes`.

    `runs`, if known, tells a header of numbers from a first run.
    """

    path: Path
    part: str | None = None
    options: Reading = Reading()
    notes: list[str] = field(default_factory=list)
    runs: int | None = None


def from_table(table: pd.DataFrame) -> xr.Dataset:
    """A name that repeats gets its column's number; the attribute `header` keeps it as it was."""
    columns: dict[Hashable, xr.Variable] = {}
    for k, (name, column) in enumerate(table.items(), start=1):
        key = f"{name} ({k})" if name in columns else name
        columns[key] = xr.Variable(ROW, column.to_numpy(), {"header": name})
    return xr.Dataset(columns)


def from_arrays(arrays: Mapping[str, Any]) -> xr.Dataset:
    """Arrays whose axes have no names. A file's only array has the empty name."""
    axes = {name: [f"{UNNAMED}{k}_{name}" for k in range(values.ndim)] for name, values in arrays.items()}
    return xr.Dataset({name: (axes[name], values) for name, values in arrays.items()})


def as_table(contents: xr.Dataset, names: Iterable[Hashable]) -> pd.DataFrame:
    """Variables of equal length, side by side."""
    columns = {name: contents.variables[name] for name in names}
    table = pd.DataFrame({k: column.values for k, column in enumerate(columns.values())})
    return table.set_axis([column.attrs.get("header", name) for name, column in columns.items()], axis=1)


def is_unnamed(variable: xr.DataArray | xr.Variable) -> bool:
    return all(str(dim).startswith(UNNAMED) for dim in variable.dims)
