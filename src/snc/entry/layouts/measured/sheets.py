"""A table or a set of arrays as rows: a value in each, beside everything that is said of that value."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.geometry import MEASURE, named_in
from snc.base.names import is_time, name_and_unit
from snc.entry.formats.contents import Contents, Table
from snc.entry.formats.conventions import DESCRIBING
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.coordinates import Coordinates
from snc.entry.layouts.one_run import one_run
from snc.entry.layouts.placing import Keys, date_columns
from snc.entry.layouts.points import RunTable

STARTS, ENDS = "start|begin|from|top|upper", "end|stop|to|until|bottom|lower"
BOUND = re.compile(rf"(?i)(?:(.+)[ _.])?({STARTS}|{ENDS})(?:[ _.](.+))?")


@dataclass(frozen=True)
class Sheet:
    """`columns` of one length, each with its `attrs`. Those that may hold the measured values are `own`.

    The container itself says that those in `placing` are coordinates: an index does, and so does netCDF. The
    rows came from an array of these `sizes`; a table has one, without a name. Where they stand for intervals
    of a coordinate, `bounds` has the starts and the ends.
    """

    columns: dict[str, Array]
    attrs: dict[str, dict[str, Any]]
    own: tuple[str, ...]
    placing: tuple[str, ...]
    sizes: dict[str, int]
    bounds: dict[str, tuple[Array, Array]] = field(default_factory=dict)

    def __len__(self) -> int:
        return int(np.prod(list(self.sizes.values())))

    @property
    def is_table(self) -> bool:
        return "" in self.sizes

    def unit(self, name: str) -> str:
        return str(self.attrs.get(name, {}).get("units") or name_and_unit(name)[1])


def sheets_of(contents: Contents, clues: Clues) -> list[Sheet]:
    """One for a table. For arrays, one for each set of dimensions that a variable has."""
    contents = _as_one_run(contents, clues)
    if isinstance(contents, Table):
        return [_with_bounds(_of_table(contents, clues), clues)]
    contents = Coordinates.infer(contents, clues).apply(contents).load()
    describing = {n for v in contents.variables.values() for key in DESCRIBING for n in named_in(v, key)}
    values = {n: v for n, v in contents.data_vars.variables.items() if n not in describing}
    return [
        _of_arrays(contents, dims, [name for name, v in values.items() if v.dims == dims])
        for dims in dict.fromkeys(v.dims for v in values.values())
    ]


def _as_one_run(contents: Contents, clues: Clues) -> Contents:
    """Numbers without names are laid out as those of a run would be: as a table, a grid or a single row."""
    (first, *others) = clues.models.values()
    if not isinstance(contents, Table):
        if all(values.dtype.kind == "c" for values in contents.values()):
            raise InputError(
                "The observations are complex numbers. Give each part to the model of that part."
            )
        is_bare = tuple(n for n in contents.sizes.values() if n > 1) == tuple(n for n in first.shape if n > 1)
        return one_run(contents, clues.options, stored=not is_bare and bool(first.dims))[0]
    if others or list(contents.columns) != list(range(len(contents.columns))) or len(contents.columns) < 3:
        return contents
    layout = RunTable.infer(contents, replace(clues, field=first))
    is_row = layout.form == "row" and len(contents.columns) == first.size
    is_grid = layout.form == "grid" and (len(contents.columns[0]), len(contents.columns)) == first.shape
    return layout.apply(contents, clues) if is_row or is_grid or layout.form == "under" else contents


def _of_table(table: Table, clues: Clues) -> Sheet:
    is_bare = list(table.columns) == list(range(len(table.columns)))
    titles = {
        name: f"column_{name + 1}" if is_bare and isinstance(name, int) else str(name)
        for name in table.columns
    }
    columns = {titles[name]: column for name, column in table.columns.items()}
    attrs: dict[str, dict[str, Any]] = {
        title: {"units": table.units.get(name, ""), "in_utc": name in table.in_utc}
        for name, title in titles.items()
    }
    placing = [titles[name] for name in (*table.index, table.coordinate) if name in titles]
    others: Any = {n: c for n, c in columns.items() if n not in (*clues.known, *clues.models)}
    others = {n: c for n, c in others.items() if not any(n in f.coords for f in clues.models.values())}
    if parts := date_columns(others):
        dates = Keys(parts, parts).coordinates(others)["date"]
        is_month = len(parts) == 2 and str(parts[1]).lower().startswith("m")
        columns = {"date": pd.DatetimeIndex(dates).to_period("M").to_numpy() if is_month else dates} | {
            name: column for name, column in columns.items() if name not in (*parts, "date")
        }
    own = tuple(name for name in columns if name not in placing)
    rows = len(next(iter(columns.values())))
    return Sheet(columns, attrs, own, tuple(name for name in placing if name in columns), {"": rows})


def _with_bounds(sheet: Sheet, clues: Clues) -> Sheet:
    """A pair of columns such as `start` and `end`, or `depth_top` and `depth_bottom`, is one coordinate."""
    taken = {*clues.known, *clues.models}
    taken |= {
        str(w)
        for f in clues.models.values()
        for c in f.coords.values()
        if c.values.dtype.kind == "U"
        for w in c.values.flat
    }
    ends: dict[str, dict[bool, str]] = {}
    for name in (name for name in sheet.columns if name not in taken):
        if parts := BOUND.fullmatch(name_and_unit(name)[0]):
            usual = "depth" if parts[2].lower() in ("top", "upper", "bottom", "lower") else "time"
            is_end = bool(re.fullmatch(f"(?i){ENDS}", parts[2]))
            ends.setdefault(parts[1] or parts[3] or usual, {})[is_end] = name
    coordinates = {name_and_unit(n)[0].casefold() for f in clues.models.values() for n in f.coords}
    for stem, pair in ends.items():
        if len(pair) < 2 or not (stem.casefold() in coordinates or _is_a_period(stem, coordinates)):
            continue
        name = stem if stem.casefold() in coordinates else "time"
        name = next((n for n in sheet.columns if name_and_unit(n)[0].casefold() == name.casefold()), name)
        start, end = sheet.columns[pair[False]], sheet.columns[pair[True]]
        kept = {n: column for n, column in sheet.columns.items() if n not in (*pair.values(), name)}
        sheet = replace(
            sheet,
            columns={name: start} | kept,
            attrs=sheet.attrs
            | {name: sheet.attrs[pair[False]] | {"units": sheet.unit(pair[False]), "as_written": True}},
            own=tuple(n for n in sheet.own if n in kept),
            placing=(name, *(n for n in sheet.placing if n in kept)),
            bounds=sheet.bounds | {name: (start, end)},
        )
    return sheet


def _is_a_period(stem: str, coordinates: set[str]) -> bool:
    return (is_time(stem) or stem.lower() in ("period", "interval")) and any(map(is_time, coordinates))


def _of_arrays(contents: xr.Dataset, dims: tuple[Hashable, ...], own: list[Hashable]) -> Sheet:
    sizes = {dim: contents.sizes[dim] for dim in dims}

    def spread(variable: xr.Variable) -> Array:
        return np.asarray(variable.to_base_variable().set_dims(sizes).values).ravel()

    stacked = [dim for dim, index in contents.indexes.items() if isinstance(index, pd.MultiIndex)]
    beside = {
        name: variable
        for name, variable in contents.variables.items()
        if set(variable.dims) <= set(dims)
        and MEASURE not in variable.attrs
        and not (name in stacked and name in dims)
    }
    bounds = {}
    for name, variable in beside.items():
        for key in (key for key in named_in(variable, "bounds") if key in contents.variables):
            edges = contents.variables[key]
            if len(vertex := set(edges.dims) - set(variable.dims)) == 1 and edges.size == 2 * variable.size:
                start, end = (spread(edges.isel(dict.fromkeys(vertex, k))) for k in (0, 1))
                bounds[str(name)] = start, end
    return Sheet(
        {str(name): spread(variable) for name, variable in beside.items()},
        {str(n): v.attrs | {"ancillary": named_in(v, "ancillary_variables")} for n, v in beside.items()},
        tuple(map(str, own)),
        tuple(str(name) for name in beside if name in contents.coords),
        {str(dim): size for dim, size in sizes.items()},
        bounds,
    )
