"""A table with a row for each point of one run: which columns place the rows, and which are outputs."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.arrays import Array
from snc.ensemble.headers import header_values
from snc.ensemble.names import BOOKKEEPING, NUMBERING, STEP, is_place, is_time
from snc.ensemble.run_ids import RUN_ID
from snc.ensemble.side_by_side import MAY_PLACE
from snc.errors import InputError, listing
from snc.files.options import Reading
from snc.files.picking import choose

Columns = Mapping[Hashable, Array]


def table_variables(
    columns: Columns, options: Reading, source: str | Path, in_order: bool = True
) -> xr.Dataset:
    """`in_order`: the columns are those of a table, where the coordinate usually comes first."""
    names, rows = list(columns), len(next(iter(columns.values())))
    asked = choose(options.outputs_named, names, source) if options.outputs_named else []
    if options.coordinate:
        keys = choose(options.coordinate, names, source)
    elif rows == 1 and not (is_time(names[0]) and len(names) > 1):
        return _one_row({name: columns[name] for name in asked or names})
    elif (
        rows == 2
        and len(names) > 8
        and names[0] == 0
        and _runs_one_way(np.array([c[0] for c in columns.values()]))
    ):
        turned = np.array([numbers(column) for column in columns.values()])  # a row under its header of times
        return table_variables({0: turned[:, 0], 1: turned[:, 1]}, replace(options, outputs_named=()), source)
    elif not (asked or isinstance(names[0], str)) and _is_grid(columns, rows):
        return xr.Dataset(
            {"output": (("axis_1", "axis_2"), np.column_stack(list(map(numbers, columns.values()))))}
        )
    else:
        keys = coordinate_columns({name: columns[name] for name in names if name not in asked}, asked, source)
    outputs = [name for name in asked or output_columns(columns) if name not in keys]
    if not outputs:
        raise InputError(f"None of the columns of {source} ({listing(names)}) holds outputs.")
    first = names[0]
    undecided = (in_order or first == "output_1") and not keys and first not in asked and len(names) > 1
    outputs = [name for name in outputs if name != first] if undecided and outputs != [first] else outputs
    variables = placed(columns, keys, outputs, source)
    if undecided and first not in outputs:
        role = "only" if asked or STEP.fullmatch(str(first)) else "or output"
        variables[first if isinstance(first, str) else "x"] = (
            "point",
            numbers(columns[first]),
            {MAY_PLACE: role},
        )
    return variables


def numbers(column: Array) -> Array:
    return column if column.dtype.kind in "biuf" else pd.to_numeric(column, errors="coerce").astype(float)


def _is_numeric(column: Array) -> bool:
    kind = column.dtype.kind
    return kind in "biuf" or (kind == "O" and bool(np.isfinite(numbers(column)).mean() > 0.5))


def output_columns(columns: Columns) -> list[Hashable]:
    """Those that hold numbers, and neither count the rows nor keep the books."""
    found = [name for name, column in columns.items() if _is_numeric(column)]
    idle = (STEP, NUMBERING, RUN_ID, BOOKKEEPING)
    return [name for name in found if not any(kind.fullmatch(str(name)) for kind in idle)] or found


def coordinate_columns(columns: Columns, asked: Sequence[Hashable], source: str | Path) -> list[Hashable]:
    """The columns that place the rows, as far as their names and their kinds tell."""
    names = list(columns)
    last = [] if asked else output_columns(columns)[-1:]  # `y` in `t, y` is no position
    text = [name for name in names if not _is_numeric(columns[name]) and not BOOKKEEPING.fullmatch(str(name))]
    text = [name for name in text if pd.Series(columns[name]).nunique() > 1]
    times = [
        name for name in names if is_time(name) and (name not in last or len(output_columns(columns)) > 1)
    ]
    places = [name for name in names if is_place(name) and not is_time(name) and name not in last]
    places = [] if times and places == ["y"] else places
    if (
        places
        and places[0] == names[0]
        and _runs_one_way(columns[places[0]])
        and not _fills_space(columns, places)
    ):
        return places[:1]
    times = times[:1] or [name for name in names[:1] if name == "T" and name not in last]
    if times and len(pd.unique(columns[times[0]])) > 0.6 * len(columns[times[0]]):
        return times
    if places and not (times or text) and _leads(names[0], columns[names[0]], len(places)):
        return []
    numbered = [name for name in names if NUMBERING.fullmatch(str(name)) and not places]
    keys = [name for name in names if name in (*times, *places, *text, *numbered)]
    keys.sort(key=lambda name: name not in times)
    for count in range(1, len(keys)):  # what is left once the rows are told apart is an output
        sizes = [len(pd.unique(columns[name])) for name in keys[:count]]
        if prod(sizes) == len(columns[keys[0]]) and (keys[0] in text or (count > 1 and min(sizes) > 1)):
            return keys[:count]
    if not keys and names and STEP.fullmatch(str(names[0])):
        rising = [
            name for name in names[1:] if name not in last and (np.diff(numbers(columns[name])) > 0).all()
        ]
        if rising:
            raise InputError(
                f"In {source}, both {names[0]!r} and {rising[0]!r} could be the coordinate. Say which with "
                f"--coordinate, by name or by number: 1 or {names.index(rising[0]) + 1}."
            )
    return keys


def _leads(name: Hashable, column: Array, places: int) -> bool:
    """Whether a first column may be the coordinate, as `s` in `s, y, z`, and does not just number points."""
    counts = places > 1 and bool((np.diff(numbers(column)) == 1).all())
    known = is_place(name) or any(kind.fullmatch(str(name)) for kind in (STEP, NUMBERING, RUN_ID))
    return not (known or counts) and _runs_one_way(column)


def _runs_one_way(column: Array) -> bool:
    steps = np.diff(numbers(column))
    return bool((steps > 0).all() or (steps < 0).all())


def _fills_space(columns: Columns, places: Sequence[Hashable]) -> bool:
    """Whether a second position jumps about, as that of scattered points does when the first is sorted."""
    return len(places) > 1 and np.mean(np.diff(np.sign(np.diff(numbers(columns[places[1]])))) != 0) > 0.4


def _is_grid(columns: Columns, rows: int) -> bool:
    """Whether a table without a header is a field on a grid, and not a few curves beside their coordinate."""
    curves = len(columns) <= 8 and rows > 2 * len(columns) and _runs_one_way(next(iter(columns.values())))
    return len(columns) > 2 and not curves


def _one_row(columns: Columns) -> xr.Dataset:
    """Single values, side by side as one variable."""
    values = np.array([numbers(column)[0] for column in columns.values()], float)
    if len(values) == 1:
        name = next(iter(columns))
        return xr.Dataset({name if isinstance(name, str) else "output": values[0]})
    header = pd.Index(list(columns))
    labels, dim = (None, "point") if list(columns) == list(range(len(header))) else header_values(header)
    return xr.Dataset(
        {"outputs" if dim == "output" else "output": (dim, values)}, {} if labels is None else {dim: labels}
    )


def placed(
    columns: Columns, keys: Sequence[Hashable], outputs: Sequence[Hashable], source: str | Path
) -> xr.Dataset:
    """The `outputs` along the `keys`: on a line, on the grid that the keys span, or at scattered points."""
    values = {_title(name, len(outputs), "output"): numbers(columns[name]) for name in outputs}
    coords = {_title(name, len(keys), "x"): _coordinate(columns[name]) for name in keys}
    if len(keys) < 2:
        dim = next(iter(coords), "point")
        return xr.Dataset({name: (dim, column) for name, column in values.items()}, coords)
    table = pd.DataFrame(coords)
    known = table.notna().all(axis=1).to_numpy()
    table, values = table[known], {name: column[known] for name, column in values.items()}
    if table.duplicated().mean() > 0.5:
        raise InputError(
            f"In {source}, {listing(coords)} do not tell the rows apart. Give more to --coordinate."
        )
    first, *rest = coords
    for axes in ([[name] for name in coords], [[first], rest]):
        codes = [table.groupby(axis, sort=True).ngroup().to_numpy() for axis in axes]
        shape = tuple(int(code.max(initial=-1)) + 1 for code in codes)
        if prod(shape) <= 2 * len(table) and not table.duplicated().any():
            break
    else:
        axes, codes, shape = [list(coords)], [np.arange(len(table))], (len(table),)
    dims = [axis[0] if len(axis) == 1 else "point" for axis in axes]
    dataset = xr.Dataset()
    for axis, dim, code in zip(axes, dims, codes):
        rows = np.unique(code, return_index=True)[1]
        for name in axis:
            along = table[name].to_numpy()[rows]
            dataset.coords[name] = (
                dim,
                along.astype(float) if len(axis) > 1 and along.dtype.kind in "iu" else along,
            )
    for name, column in values.items():
        grid = np.full(shape, np.nan)
        grid[tuple(codes)] = column
        dataset[name] = (dims, grid)
    return dataset


def _title(name: Hashable, count: int, usual: str) -> str:
    """Columns without a header go by their numbers, from 1."""
    return (
        usual
        if isinstance(name, int) and count == 1
        else f"column_{name + 1}"
        if isinstance(name, int)
        else str(name)
    )


def _coordinate(column: Array) -> Any:
    if _is_numeric(column):
        return numbers(column)
    if column.dtype.kind in "Mm":
        return column
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    return header_values(pd.Index(distinct))[0][codes]
