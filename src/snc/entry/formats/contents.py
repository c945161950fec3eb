"""The two forms that a reader returns: a `Table`, or arrays in an xarray Dataset.

An axis that has no name in the file is named after its length, so that arrays can share it.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.findings import Findings
from snc.base.names import UNNAMED
from snc.base.sizes import require_readable
from snc.entry.formats.conventions import follow_conventions
from snc.entry.formats.time_of_day import with_times_joined

Columns = Mapping[Hashable, Array]


@dataclass(frozen=True)
class Source:
    """A file to read. `part` is the NAME of `FILE::NAME`. A reader adds what it assumed to `findings`.

    `rows`, if known, tells a header of numbers from a first row. `categories` has the columns that are
    known by name, each with its labels if it has any, whatever those look like. With `messages`, a line of
    words among the rows is a solver's message, and no row. If `path` is a pattern that matches the files of
    one run's time steps, `series` has those. Arrays that are `described` keep their bounds and their flags.
    """

    path: Path
    part: str | None = None
    findings: Findings = field(default_factory=Findings)
    encoding: str | None = None
    decimal: str | None = None
    header: bool | None = None
    rows: int | None = None
    categories: Mapping[str, Sequence[str]] = field(default_factory=dict)
    messages: bool = False
    series: Sequence[Path] = ()
    described: bool = False

    def note(self, code: str, **facts: Any) -> None:
        self.findings.add(code, file=self.path.name, **facts)


@dataclass(frozen=True)
class Table:
    """`columns` have distinct names, or else go by their places 0, 1, ...

    `headers` has what stood above each: a name, or a pair (name, element) from two rows, where `element`
    says what the elements are, such as "t". `coordinate` is a column that the format itself says places
    the rows, and `inputs` are the columns that it says are the inputs. `index` were a DataFrame's index, and
    `in_utc` had a time zone.
    """

    columns: dict[Hashable, Array]
    headers: dict[Hashable, Hashable]
    element: str = ""
    units: Mapping[Hashable, str] = field(default_factory=dict)
    coordinate: Hashable | None = None
    inputs: tuple[Hashable, ...] = ()
    index: tuple[Hashable, ...] = ()
    in_utc: tuple[Hashable, ...] = ()

    @property
    def pairs(self) -> dict[Hashable, tuple[Hashable, Hashable]]:
        return {name: header for name, header in self.headers.items() if isinstance(header, tuple)}

    def frame(self, names: Iterable[Hashable] | None = None) -> pd.DataFrame:
        """The columns `names`, or all of them, labelled by their headers in the file, which may repeat."""
        names = list(self.columns if names is None else names)
        labels = [name if isinstance(self.headers[name], tuple) else self.headers[name] for name in names]
        frame = pd.DataFrame({k: self.columns[name] for k, name in enumerate(names)})
        return frame if labels == list(range(len(labels))) else frame.set_axis(labels, axis=1)


Contents = Table | xr.Dataset


def names_in(contents: Contents) -> list[Hashable]:
    return list(contents.columns if isinstance(contents, Table) else contents.data_vars)


def from_columns(
    headers: Sequence[Hashable], columns: Iterable[Array], element: str = "", units: Sequence[str] = ()
) -> Table:
    """A name that repeats gets its column's number. A time of day joins the column of dates beside it."""
    elements = Counter(header[1] for header in headers if isinstance(header, tuple))
    named: dict[Hashable, Hashable] = {}
    for k, header in enumerate(headers, start=1):
        name = header
        if isinstance(header, tuple):
            enough = elements[header[1]] == 1 and str(header[1])[:1].isalpha()
            name = header[1] if enough else f"{header[0]} {header[1]}"
        named[f"{name} ({k})" if name in named else name] = header
    joined = with_times_joined(dict(zip(named, columns)))
    stated_units = {name: unit for name, unit in zip(named, units) if unit and name in joined}
    return Table(joined, {name: named[name] for name in joined}, element, stated_units)


def has_ids(index: pd.Index) -> bool:
    """Whether the index identifies the rows, and is not just pandas' default 0, 1, 2, ..."""
    return index.name is not None or not index.equals(pd.RangeIndex(len(index)))


def from_frame(frame: pd.DataFrame) -> Table:
    """The DataFrame as a table. An index that identifies the rows becomes the first column."""
    headers, columns, element = list(frame.columns), [_plain(column) for _, column in frame.items()], ""
    if isinstance(frame.columns, pd.MultiIndex):
        element = frame.columns.names[-1] or ""
        pairs = [(name, rest[0] if len(rest) == 1 else " ".join(map(str, rest))) for name, *rest in headers]
        headers = [name if part == "" else (name, part) for name, part in pairs]
    names, types = [], list(frame.dtypes)
    if has_ids(frame.index):
        types = [frame.index.get_level_values(k).dtype for k in range(frame.index.nlevels)] + types
        names = [f"Unnamed: {k}" if name is None else name for k, name in enumerate(frame.index.names)]
        levels = [_plain(frame.index.get_level_values(k).to_series()) for k in range(len(names))]
        headers, columns = names + headers, levels + columns
    in_utc = [name for name, kind in zip(headers, types) if isinstance(kind, pd.DatetimeTZDtype)]
    return replace(from_columns(headers, columns, element), index=tuple(names), in_utc=tuple(in_utc))


def _plain(column: pd.Series) -> Array:
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_convert(None).to_numpy()
    if column.dtype.kind in "biuf" and column.hasnans and not isinstance(column.dtype, np.dtype):
        return column.to_numpy(float, na_value=np.nan)
    return column.to_numpy()


def padded(lists: Iterable[Any], source: object) -> Array:
    """A row for each list, filled up with NaN. None is an empty list."""
    rows = [np.ravel([] if row is None else row) for row in lists]
    shape = (len(rows), max(map(len, rows), default=0))
    require_readable([shape], source, whole=True)
    values = np.full(shape, np.nan, complex if any(map(np.iscomplexobj, rows)) else float)
    for k, row in enumerate(rows):
        values[k, : len(row)] = row
    return values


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
        renamed = {
            name: f"{path}/{name}"
            for name in (*dataset.dims, *dataset.variables)
            if path and name in clashing
        }
        coords |= {renamed.get(name, name) for name in dataset.coords}
        for name, variable in dataset.variables.items():
            variable = variable.to_base_variable()
            variable.dims = tuple(renamed.get(dim, dim) for dim in variable.dims)
            variable.attrs["group"] = path
            variables[renamed.get(name, name)] = variable
    return xr.Dataset(variables, attrs=groups[""].attrs if "" in groups else {}).set_coords(coords)


def is_unnamed(variable: xr.DataArray | xr.Variable) -> bool:
    return all(str(dim).startswith(UNNAMED) for dim in variable.dims)
