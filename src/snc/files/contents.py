"""The one form that every reader returns: an xarray Dataset.

A table's columns are variables along the dimension ROW, named by the header or else by their places
0, 1, ... An axis that has no name in the file is named after its length, so that arrays can share it.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.arrays import Array
from snc.ensemble.conventions import follow_conventions
from snc.ensemble.names import UNNAMED
from snc.ensemble.run_ids import has_ids
from snc.errors import InputError
from snc.files.options import Reading

ROW = "_row"


@dataclass(frozen=True)
class Source:
    """A file to read. `part` is the NAME of `FILE::NAME`. A reader adds what it assumed to `notes`.

    `runs`, if known, tells a header of numbers from a first run. `categories` has the inputs that are
    known by name, each with its labels if it is categorical, whatever those look like.
    """

    path: Path
    part: str | None = None
    options: Reading = Reading()
    notes: list[str] = field(default_factory=list)
    runs: int | None = None
    categories: Mapping[str, Sequence[str]] = field(default_factory=dict)


def from_columns(headers: Sequence[Hashable], columns: Iterable[Array], element: str = "") -> xr.Dataset:
    """A header is a name, or a pair (name, element) from two rows. The attribute `header` keeps it.

    A name that repeats gets its column's number. `element` says what the elements are, such as "t".
    """
    elements = Counter(header[1] for header in headers if isinstance(header, tuple))
    variables: dict[Hashable, xr.Variable] = {}
    for k, (header, values) in enumerate(zip(headers, columns), start=1):
        name = header
        if isinstance(header, tuple):
            enough = elements[header[1]] == 1 and str(header[1])[:1].isalpha()
            name = header[1] if enough else f"{header[0]} {header[1]}"
        variables[f"{name} ({k})" if name in variables else name] = xr.Variable(
            ROW, values, {"header": header}
        )
    return xr.Dataset(variables, attrs={"element": element})


def from_table(table: pd.DataFrame) -> xr.Dataset:
    """An index that is more than a count becomes the first column."""
    headers, columns, element = list(table.columns), [_plain(column) for _, column in table.items()], ""
    if isinstance(table.columns, pd.MultiIndex):
        element = table.columns.names[-1] or ""
        pairs = [(name, rest[0] if len(rest) == 1 else " ".join(map(str, rest))) for name, *rest in headers]
        headers = [name if part == "" else (name, part) for name, part in pairs]
    if has_ids(table.index):
        names = [f"Unnamed: {k}" if name is None else name for k, name in enumerate(table.index.names)]
        levels = [_plain(table.index.get_level_values(k).to_series()) for k in range(len(names))]
        headers, columns = names + headers, levels + columns
    return from_columns(headers, columns, element)


def _plain(column: pd.Series) -> Array:
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_convert(None).to_numpy()
    if column.dtype.kind in "biuf" and column.hasnans and not isinstance(column.dtype, np.dtype):
        return column.to_numpy(float, na_value=np.nan)
    return column.to_numpy()


def from_arrays(
    arrays: Mapping[str, Any], attrs: Mapping[str, Mapping[str, Any]] | None = None
) -> xr.Dataset:
    """Arrays without named axes. A file's only array has the empty name, and `a/b` is in the group `a`."""
    groups: dict[str, dict[str, xr.Variable]] = defaultdict(dict)
    for path, values in arrays.items():
        dims = [
            f"{UNNAMED}{size}" + "_" * values.shape[:k].count(size) for k, size in enumerate(values.shape)
        ]
        group, _, name = path.rpartition("/")
        groups[group][name] = xr.Variable(dims, values, (attrs or {}).get(path))
    return from_groups({group: xr.Dataset(variables) for group, variables in groups.items()})


def from_groups(groups: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """One Dataset. A name that means different things in different groups gets its group's path before it."""
    if list(groups) == [""]:
        return groups[""]
    groups = {path: follow_conventions(dataset) for path, dataset in groups.items()}
    sizes, seen, clashing = dict[Hashable, int](), dict[Hashable, xr.Variable](), set()
    for dataset in groups.values():
        clashing |= {dim for dim, size in dataset.sizes.items() if sizes.setdefault(dim, size) != size}
        for name, variable in dataset.variables.items():
            if (
                name not in clashing
                and name in seen
                and not (name in dataset.coords and variable.equals(seen[name]))
            ):
                clashing.add(name)
            seen.setdefault(name, variable)
    clashing |= {name for name, variable in seen.items() if clashing & set(variable.dims)} & {
        name for dataset in groups.values() for name in dataset.coords
    }
    variables, coords = {}, set()
    for path, dataset in groups.items():
        own = {
            name: f"{path}/{name}"
            for name in (*dataset.dims, *dataset.variables)
            if path and name in clashing
        }
        coords |= {own.get(name, name) for name in dataset.coords}
        for name, variable in dataset.variables.items():
            variable = variable.to_base_variable()
            variable.dims = tuple(own.get(dim, dim) for dim in variable.dims)
            variable.attrs["group"] = path
            variables[own.get(name, name)] = variable
    return xr.Dataset(variables, attrs=groups[""].attrs if "" in groups else {}).set_coords(coords)


def columns_of(contents: xr.Dataset) -> dict[Hashable, Array]:
    return {name: variable.values for name, variable in contents.variables.items()}


def as_table(contents: xr.Dataset, names: Iterable[Hashable]) -> pd.DataFrame:
    """Variables of equal length, side by side, under their headers."""
    variables = contents.variables
    headers = {name: variables[name].attrs.get("header", name) for name in names}
    if len({variables[name].shape for name in headers}) > 1:
        raise InputError("The variables of one table must have equal lengths.")
    table = pd.DataFrame({k: variables[name].values for k, name in enumerate(headers)})
    labels = [name if isinstance(header, tuple) else header for name, header in headers.items()]
    return table if labels == list(range(len(labels))) else table.set_axis(labels, axis=1)


def is_unnamed(variable: xr.DataArray | xr.Variable) -> bool:
    return all(str(dim).startswith(UNNAMED) for dim in variable.dims)
