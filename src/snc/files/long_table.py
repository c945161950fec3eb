"""Tables with a row for each point of each run, such as `run, t, y`."""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from snc.arrays import Array
from snc.ensemble.findings import Findings
from snc.ensemble.names import BOOKKEEPING, NUMBERING, STEP, is_place
from snc.ensemble.orientation import NAMES
from snc.ensemble.run_ids import COUNTER, LIKELY_ID, RUN_ID, UNORDERED, is_whole
from snc.ensemble.side_by_side import side_by_side
from snc.ensemble.sizes import MIN_RUNS
from snc.errors import InputError, listing
from snc.files.contents import ROW, columns_of
from snc.files.families import is_position
from snc.files.options import Reading
from snc.files.picking import choose
from snc.files.run_table import Columns, coordinate_columns, output_columns, placed
from snc.progress import progress

VARIABLE = re.compile(r"(?i)(variable|var|quantity|output|outcome|metric|qoi)([ _]?name)?|name")


@dataclass(frozen=True)
class LongTable:
    """`codes` gives each row's place among the `ids` of the column `run`. `fixed` do not vary in a run."""

    columns: Columns
    run: Hashable
    ids: pd.Index
    codes: Array
    fixed: list[Hashable]

    def first_rows(self, names: Sequence[Hashable]) -> pd.DataFrame:
        rows = np.unique(self.codes, return_index=True)[1]
        return pd.DataFrame({name: self.columns[name][rows] for name in names}, self.ids)


def long_table(
    contents: xr.Dataset, options: Reading, inputs: pd.DataFrame | None, known: Sequence[str]
) -> LongTable | None:
    """None unless a column of ids repeats. Without `inputs`, the table holds those too."""
    rows = contents.sizes.get(ROW, 0)
    if rows < 2 * MIN_RUNS or len(contents) > 1000 or (inputs is not None and rows <= len(inputs)):
        return None
    columns = columns_of(contents)
    if sum(is_position(name) for name in columns if isinstance(name, str)) > 1:
        return None
    ours = [] if inputs is None else [*inputs.columns, inputs.index.name]

    def rank(name: Hashable) -> int:
        return [bool(kind.fullmatch(str(name))) for kind in (RUN_ID, COUNTER, LIKELY_ID)].count(True) + (
            name in ours
        )

    names = [
        n
        for n in columns
        if not (is_place(n) or NUMBERING.fullmatch(str(n)) or n in known or n in options.coordinate)
    ]
    names = [n for n in names if rank(n) or not STEP.fullmatch(str(n))]
    for name in [options.run_id] if options.run_id in columns else sorted(names, key=lambda n: -rank(n)):
        column = pd.Series(columns[name])
        if not is_whole(column) or column.hasnans:
            continue
        codes, ids = pd.factorize(
            column.astype(int) if column.dtype.kind == "f" else column, sort=column.dtype.kind != "O"
        )
        if not 2 <= len(ids) <= rows / 1.5:
            continue
        first = np.unique(codes, return_index=True)[1][codes]
        fixed = [
            n
            for n, c in columns.items()
            if n != name and ((c == c[first]) | (pd.isna(c) & pd.isna(c[first]))).all()
        ]
        table = LongTable(columns, name, pd.Index(ids, name=str(name)), codes, fixed)
        named = name == options.run_id or rank(name) > 0
        if (
            _holds_inputs(table, named, options, known)
            if inputs is None
            else _suits(table, named, len(inputs))
        ):
            return table
    return None


def _suits(table: LongTable, named: bool, runs: int) -> bool:
    """Whether the ids can be those of the inputs' runs. `named`: their column is called as ids are."""
    if named:
        return len(table.ids) >= min(MIN_RUNS, runs / 2)
    return runs / 2 <= len(table.ids) <= 1.25 * runs and len(table.columns) < runs / 2


def _holds_inputs(table: LongTable, named: bool, options: Reading, known: Sequence[str]) -> bool:
    """Whether some columns change only from run to run, as inputs do, while others place the rows."""
    varying = {name for name in table.columns if name != table.run and name not in table.fixed}
    if len(table.ids) < MIN_RUNS or len(varying) < 2 or varying & {*known, *options.inputs_named}:
        return False
    placed = named or bool(options.coordinate) or any(map(is_place, varying))
    return placed and any(len(pd.unique(table.columns[name])) > 1 for name in table.fixed)


def long_outputs(
    table: LongTable, options: Reading, taken: Sequence[Hashable], source: str | Path, findings: Findings
) -> dict[str, xr.DataArray]:
    """Each variable (run, *field). `taken` are the columns that are inputs."""
    names = list(table.columns)
    asked = choose(options.outputs_named, names, source)
    varying = {
        n: c
        for n, c in table.columns.items()
        if n != table.run and (n in asked or n not in (*table.fixed, *taken))
    }
    findings.skip(
        [n for n in table.fixed if n not in (*taken, *asked)],
        "Left out, as they do not vary within a run: {}.",
    )
    labels = [n for n, c in varying.items() if VARIABLE.fullmatch(str(n)) and c.dtype.kind == "O"][:1]
    keys = choose(options.coordinate, names, source) or _keys(table, varying, asked, labels, source)
    labels = [name for name in labels if name not in keys]
    outputs = [name for name in asked or output_columns(varying) if name not in (*keys, *labels)]
    if not (keys or labels) or not outputs:
        raise InputError(
            f"{source} has several rows for each {table.run!r}. Name the column that tells them apart, among "
            f"{listing(varying)}, with --coordinate."
        )
    keys, labels = (keys, labels) if keys else (labels, [])
    findings.notes.append(
        f"{Path(source).name} has a row for each {table.run!r} and {listing(map(repr, keys + labels))}."
    )
    rest = [name for name in varying if name not in (*keys, *labels, *outputs)]
    findings.skip([] if asked else rest, "Left out of the outputs: {}.")
    parts: dict[str, Array] = {"": np.arange(len(table.codes))}
    if labels:
        parts = {
            str(label): rows
            for label, rows in pd.Series(table.codes).groupby(varying[labels[0]], sort=False).indices.items()
        }
    variables = {}
    for label, rows in parts.items():
        for name, array in side_by_side(_runs(table, rows, keys, outputs, source), options.missing).items():
            name = name if not label else label if len(outputs) == 1 else f"{label} {name}"
            array[array.dims[0]].attrs[UNORDERED] = 1
            variables[name] = array.rename(name)
    return variables


def _keys(
    table: LongTable,
    varying: Columns,
    asked: Sequence[Hashable],
    labels: Sequence[Hashable],
    source: str | Path,
) -> list[Hashable]:
    """By name and kind; or else the first column whose values the runs share, or that rises in every run."""
    free = {name: column for name, column in varying.items() if name not in (*asked, *labels)}
    shared = [n for n, column in free.items() if len(pd.unique(column)) <= 4 * len(column) / len(table.ids)]
    order = sorted(free, key=lambda name: name not in shared and not (is_place(name) and name != "y"))
    rows = np.flatnonzero(table.codes == np.bincount(table.codes).argmax())
    if labels:
        rows = rows[varying[labels[0]][rows] == varying[labels[0]][rows[0]]]
    keys = coordinate_columns({name: free[name][rows] for name in order}, asked, source) if free else []
    if keys or len(free) + len(asked) < 2:
        return keys
    by_run = np.argsort(table.codes, kind="stable")
    within = np.diff(table.codes[by_run]) == 0
    rising = [
        n
        for n in list(free)[:1]
        if free[n].dtype.kind in "iuf" and (np.diff(free[n][by_run])[within] > 0).all()
    ]
    return [
        n for n in shared if not BOOKKEEPING.fullmatch(str(n)) and len(pd.unique(free[n][rows])) == len(rows)
    ][:1] or rising


def _runs(
    table: LongTable, rows: Array, keys: Sequence[Hashable], outputs: Sequence[Hashable], source: str | Path
) -> Iterator[tuple[Hashable, xr.Dataset | str]]:
    places = [
        pd.factorize(c[rows], sort=c.dtype.kind != "O")[0] for c in (table.columns[key] for key in keys)
    ]
    order = np.lexsort([*places[::-1], table.codes[rows]])
    steps = np.array([np.diff(place[order]) for place in (*places, table.codes[rows])])
    if (steps == 0).all(axis=0).mean() > 0.25:
        raise InputError(
            f"In {source}, {listing(keys)} does not tell a run's rows apart. Give more to --coordinate."
        )
    rows = rows[order]
    ends = np.searchsorted(table.codes[rows], np.arange(1, len(table.ids)))
    for run, own in zip(progress(table.ids, "reading"), np.split(rows, ends)):
        columns = {name: table.columns[name][own] for name in (*keys, *outputs)}
        yield run, placed(columns, keys, outputs, source) if len(own) else "no rows"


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
