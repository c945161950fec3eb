"""Tables with a row for each point of each run, such as `run, t, y`: its runs and their inputs."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from snc.base.arrays import Array
from snc.base.errors import InputError, listing
from snc.base.names import BOOKKEEPING, NUMBERING, RUN_ID, STEP, is_place, is_time, meant
from snc.base.sizes import MIN_RUNS
from snc.entry.formats.contents import Columns, Contents, Table, from_columns
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.numbered import is_position
from snc.entry.layouts.picking import choose
from snc.entry.layouts.run_ids import COUNTER, LIKELY_ID, is_whole

MAX_COLUMNS = 1000  # a wider table is never taken for a long one
SET_OF_INPUTS = "set of inputs"
REPLICATE = re.compile(r"(?i)(.*[ _.-])?(rep|repeat|repetition|replicate|replication|seed|trial|draw)s?")


@dataclass(frozen=True)
class Grouped:
    """`codes` gives each row's place among the `ids` of the column `run`. `fixed` do not vary in a run."""

    table: Table
    run: Hashable
    ids: pd.Index
    codes: Array
    fixed: list[Hashable]


def grouped_rows(contents: Contents, inputs: pd.DataFrame | None, clues: Clues) -> Grouped | None:
    """None unless a column of ids repeats. Without `inputs`, the table holds those too."""
    table, options = contents if isinstance(contents, Table) else _as_table(contents), clues.options
    columns = table.columns if len(table.columns) <= MAX_COLUMNS else {}
    rows = len(next(iter(columns.values()), ()))
    if rows < 2 * MIN_RUNS or (inputs is not None and rows <= len(inputs)):
        return None
    if sum(is_position(name) for name in columns if isinstance(name, str)) > 1:
        return None
    input_names = [] if inputs is None else [*inputs.columns, inputs.index.name]
    known = [meant(name, columns) for name in clues.known]

    def rank(name: Hashable) -> int:
        return sum(bool(kind.fullmatch(str(name))) for kind in (RUN_ID, COUNTER, LIKELY_ID)) + (
            name in input_names
        )

    placing = [n for n in columns if is_place(n) or NUMBERING.fullmatch(str(n)) or n in options.coordinate]
    names = [n for n in columns if n not in (*placing, *known) and (rank(n) or not STEP.fullmatch(str(n)))]
    asked = options.run_id in columns or (0 in columns and str(options.run_id).isdigit())
    if clues.one_variable and any(
        (RUN_ID.fullmatch(str(name)) or name in input_names[-1:]) and pd.Index(column).is_unique
        for name, column in columns.items()
    ):  # each row has an id of its own, so whole numbers under any other name are outputs
        names = [name for name in names if rank(name) > (name in input_names)]
    for name in (
        choose([str(options.run_id)], list(columns), "") if asked else sorted(names, key=rank, reverse=True)
    ):
        grouped, named = _by_column(table, name, columns[name]), asked or rank(name) > 0
        if grouped and (
            _holds_inputs(grouped, known, clues) if inputs is None else _suits(grouped, named, len(inputs))
        ):
            return grouped
    # With no ids, the rows that share their inputs are one run.
    given = [] if inputs is not None else choose(options.inputs_named, list(columns), "the table") or known
    if not (given and set(given) < columns.keys()):
        return None
    runs = pd.DataFrame({name: columns[name] for name in given}).groupby(
        list(given), sort=False, dropna=False
    )
    grouped = _by_column(table, SET_OF_INPUTS, runs.ngroup().to_numpy())
    if grouped is None or options.coordinate or any(is_time(n) and n not in given for n in columns):
        return grouped
    counters = [name for name in columns if name not in given and _counts_rows(grouped, columns[name])]
    if any(is_place(name) or STEP.fullmatch(str(name)) for name in counters):
        return grouped
    for name in (name for name in counters if not (REPLICATE.fullmatch(str(name)) or options.outputs_named)):
        raise InputError(
            f"In {clues.source}, rows that share their inputs differ in {name!r}. If that is the time or the "
            "position, name it with --coordinate. If each row is a run, pick the outputs with --outputs."
        )
    return None


def _counts_rows(runs: Grouped, column: Array) -> bool:
    """Whether it tells the rows of each run apart, with a few values that the runs share."""
    shared = 3 <= len(pd.unique(column)) <= 2 * len(column) / len(runs.ids) and len(runs.ids) >= MIN_RUNS
    return shared and not pd.DataFrame({0: runs.codes, 1: column}).duplicated().any()


def _as_table(contents: Contents) -> Table:
    columns = _columns(contents)
    return from_columns(list(columns), columns.values())


def _columns(contents: Any) -> Columns:
    """Vectors along one axis; or CF's ragged arrays, with each run's values repeated."""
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


def _by_column(table: Table, name: Hashable, values: Array) -> Grouped | None:
    column, columns = pd.Series(values), table.columns
    if not is_whole(column) or column.hasnans:
        return None
    numeric = column.dtype.kind != "O"
    codes, ids = pd.factorize(column.astype(int) if numeric else column, sort=numeric)
    if not 2 <= len(ids) <= len(column) / 1.5:
        return None
    first = np.unique(codes, return_index=True)[1][codes]
    same = {n: (c == c[first]) | (pd.isna(c) & pd.isna(c[first])) for n, c in columns.items() if n != name}
    return Grouped(table, name, pd.Index(ids, name=str(name)), codes, [n for n in same if same[n].all()])


def _suits(grouped: Grouped, named: bool, runs: int) -> bool:
    """Whether the ids can be those of the inputs' runs. Less is asked if their column is `named` like ids."""
    if named:
        return len(grouped.ids) >= min(MIN_RUNS, runs / 2)
    return runs / 2 <= len(grouped.ids) <= 1.25 * runs and len(grouped.table.columns) < runs / 2


def _holds_inputs(runs: Grouped, known: list[str], clues: Clues) -> bool:
    """Whether some columns change only from run to run, as inputs do, while others place the rows."""
    options = clues.options
    varying = {name for name in runs.table.columns if name != runs.run and name not in runs.fixed}
    if len(runs.ids) < MIN_RUNS or len(varying) < 2 or varying & {*known, *options.inputs_named}:
        return False
    named = runs.run == options.run_id or (RUN_ID.fullmatch(str(runs.run)) and not options.outputs_named)
    placed = bool(named or options.coordinate) or any(is_place(n) or STEP.fullmatch(str(n)) for n in varying)
    return placed and any(len(pd.unique(runs.table.columns[name])) > 1 for name in runs.fixed)


def long_inputs(runs: Grouped, clues: Clues) -> pd.DataFrame:
    """The inputs: the columns that the user names, or else those that do not vary within a run."""
    columns, options, source = runs.table.columns, clues.options, clues.source
    outputs = choose(options.outputs_named, list(columns), source)
    known = [name for name in runs.fixed if meant(name, clues.known) in clues.known]
    used = choose(options.inputs_named, list(columns), source) or known
    used = used or [n for n in runs.table.inputs if n in runs.fixed and n not in outputs]
    used = used or [n for n in runs.fixed if n not in outputs and not BOOKKEEPING.fullmatch(str(n))]
    if varying := [name for name in used if name not in runs.fixed]:
        raise InputError(f"In {source}, the inputs {listing(varying)} vary within a {runs.run!r}.")
    rows = np.unique(runs.codes, return_index=True)[1]
    return pd.DataFrame({name: columns[name][rows] for name in used}, runs.ids.rename("run"))
