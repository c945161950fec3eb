"""Tables with a row for each point of each run, such as `run, t, y`."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from snc.arrays import Array
from snc.ensemble.findings import Findings
from snc.ensemble.names import BOOKKEEPING, NUMBERING, STEP, is_place, is_time
from snc.ensemble.orientation import NAMES
from snc.ensemble.run_ids import COUNTER, LIKELY_ID, RUN_ID, is_whole
from snc.ensemble.sizes import MIN_RUNS
from snc.errors import InputError, listing
from snc.files.families import is_position
from snc.files.options import Reading
from snc.files.picking import choose
from snc.files.run_table import Columns


@dataclass(frozen=True)
class LongTable:
    """`codes` gives each row's place among the `ids` of the column `run`. `fixed` do not vary in a run."""

    columns: Columns
    run: Hashable
    ids: pd.Index
    codes: Array
    fixed: list[Hashable]


def long_table(
    contents: xr.Dataset, options: Reading, inputs: pd.DataFrame | None, known: Sequence[str]
) -> LongTable | None:
    """None unless a column of ids repeats. Without `inputs`, the table holds those too."""
    columns = _columns(contents) if len(contents) <= 1000 else {}
    rows = len(next(iter(columns.values()), ()))
    if rows < 2 * MIN_RUNS or (inputs is not None and rows <= len(inputs)):
        return None
    if sum(is_position(name) for name in columns if isinstance(name, str)) > 1:
        return None
    ours = [] if inputs is None else [*inputs.columns, inputs.index.name]

    def rank(name: Hashable) -> int:
        return sum(bool(kind.fullmatch(str(name))) for kind in (RUN_ID, COUNTER, LIKELY_ID)) + (name in ours)

    placing = [n for n in columns if is_place(n) or NUMBERING.fullmatch(str(n)) or n in options.coordinate]
    names = [n for n in columns if n not in (*placing, *known) and (rank(n) or not STEP.fullmatch(str(n)))]
    asked = options.run_id in columns or (0 in columns and str(options.run_id).isdigit())
    for name in (
        choose([str(options.run_id)], list(columns), "") if asked else sorted(names, key=rank, reverse=True)
    ):
        table, named = _by_column(columns, name), asked or rank(name) > 0
        if table and inputs is not None and _suits(table, named, len(inputs)):
            return table
        if table and inputs is None and _holds_inputs(table, options, known):
            return table
    # With no ids, the rows that share their inputs are one run.
    given = [] if inputs is not None else choose(options.inputs_named, list(columns), "the table") or known
    timed = bool(options.coordinate) or any(is_time(name) and name not in given for name in columns)
    if given and timed and set(given) < columns.keys():
        runs = pd.DataFrame({name: columns[name] for name in given}).groupby(
            list(given), sort=False, dropna=False
        )
        return _by_column({**columns, "set of inputs": runs.ngroup().to_numpy()}, "set of inputs")
    return None


def _columns(contents: xr.Dataset) -> Columns:
    """A table's columns; vectors along one axis; or CF's ragged arrays, with each run's values repeated."""
    variables = {name: v for name, v in contents.variables.items() if v.ndim}
    if any(variable.ndim > 1 for variable in variables.values()):
        return {}
    for key, variable in variables.items():
        if "sample_dimension" in variable.attrs:
            dim, rows = variable.dims[0], np.repeat(np.arange(len(variable)), variable.values.astype(int))
        elif "instance_dimension" in variable.attrs:
            dim, rows = variable.attrs["instance_dimension"], variable.values.astype(int)
        else:
            continue
        columns = {
            n: v.values[rows] if v.dims == (dim,) else v.values for n, v in variables.items() if n != key
        }
        ids = next((name for name, v in variables.items() if "cf_role" in v.attrs), dim)
        columns = {"run": columns.pop(ids, rows)} | {n: c for n, c in columns.items() if n != "run"}
        return {name: column for name, column in columns.items() if len(column) == len(rows)}
    return {name: variable.values for name, variable in variables.items()} if len(contents.dims) == 1 else {}


def _by_column(columns: Columns, name: Hashable) -> LongTable | None:
    column = pd.Series(columns[name])
    if not is_whole(column) or column.hasnans:
        return None
    numeric = column.dtype.kind != "O"
    codes, ids = pd.factorize(column.astype(int) if numeric else column, sort=numeric)
    if not 2 <= len(ids) <= len(column) / 1.5:
        return None
    first = np.unique(codes, return_index=True)[1][codes]
    same = {n: (c == c[first]) | (pd.isna(c) & pd.isna(c[first])) for n, c in columns.items() if n != name}
    return LongTable(columns, name, pd.Index(ids, name=str(name)), codes, [n for n in same if same[n].all()])


def _suits(table: LongTable, named: bool, runs: int) -> bool:
    """Whether the ids can be those of the inputs' runs. `named`: their column is called as ids are."""
    if named:
        return len(table.ids) >= min(MIN_RUNS, runs / 2)
    return runs / 2 <= len(table.ids) <= 1.25 * runs and len(table.columns) < runs / 2


def _holds_inputs(table: LongTable, options: Reading, known: Sequence[str]) -> bool:
    """Whether some columns change only from run to run, as inputs do, while others place the rows."""
    varying = {name for name in table.columns if name != table.run and name not in table.fixed}
    if len(table.ids) < MIN_RUNS or len(varying) < 2 or varying & {*known, *options.inputs_named}:
        return False
    named = table.run == options.run_id or (RUN_ID.fullmatch(str(table.run)) and not options.outputs_named)
    placed = bool(named or options.coordinate) or any(is_place(n) or STEP.fullmatch(str(n)) for n in varying)
    return placed and any(len(pd.unique(table.columns[name])) > 1 for name in table.fixed)


def long_inputs(table: LongTable, options: Reading, known: Sequence[str], source: str | Path) -> pd.DataFrame:
    """Those named; or else the columns that do not vary within a run."""
    names = list(table.columns)
    outputs = choose(options.outputs_named, names, source)
    used = choose(options.inputs_named, names, source) or [name for name in table.fixed if name in known]
    used = used or [
        name for name in table.fixed if name not in outputs and not BOOKKEEPING.fullmatch(str(name))
    ]
    if varying := [name for name in used if name not in table.fixed]:
        raise InputError(f"In {source}, the inputs {listing(varying)} vary within a {table.run!r}.")
    rows = np.unique(table.codes, return_index=True)[1]
    return pd.DataFrame({name: table.columns[name][rows] for name in used}, table.ids)


def pivoted(table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Inputs in the three columns `run, parameter, value`, as a column for each parameter."""
    names = [name for name in table if NAMES.fullmatch(str(name)) and table[name].dtype.kind == "O"]
    if table.shape[1] != 3 or len(names) != 1 or not table.columns.is_unique:
        return table
    run, value = (name for name in table if name != names[0])
    if not is_whole(table[run]) or table[run].is_unique or table.duplicated([run, names[0]]).any():
        return table
    findings.notes.append(f"The inputs have a row for each {run!r} and {names[0]!r}.")
    wide = table.pivot(index=run, columns=names[0], values=value).reindex(
        table[run].unique(), columns=table[names[0]].unique()
    )
    return wide.rename_axis(index="run", columns=None)
