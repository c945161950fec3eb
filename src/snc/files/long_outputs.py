"""The output variables of a long table."""

import re
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from snc.arrays import Array
from snc.ensemble.findings import Findings
from snc.ensemble.names import BOOKKEEPING, is_place
from snc.ensemble.run_ids import UNORDERED
from snc.ensemble.side_by_side import side_by_side
from snc.errors import InputError, listing
from snc.files.long_table import LongTable
from snc.files.options import Reading
from snc.files.picking import choose
from snc.files.run_table import Columns, coordinate_columns, output_columns, placed
from snc.progress import progress

VARIABLE = re.compile(r"(?i)(variable|var|quantity|output|outcome|metric|qoi)([ _]?name)?|name")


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
