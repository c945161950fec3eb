"""The output variables of a long table."""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError, listing
from snc.base.names import BOOKKEEPING, is_place
from snc.base.progress import progress
from snc.entry.formats.contents import Columns
from snc.entry.layouts.clues import Clues, Outputs
from snc.entry.layouts.long import Grouped
from snc.entry.layouts.picking import choose
from snc.entry.layouts.placing import Keys, date_columns, is_numeric, numbers
from snc.entry.layouts.points import keys_of, output_columns
from snc.entry.layouts.side_by_side import side_by_side

VARIABLE = re.compile(r"(?i)(variable|var|quantity|output|outcome|metric|qoi)([ _]?name)?|name")


@dataclass(frozen=True)
class Long:
    """A column in `split` says which variable each row belongs to. `inputs` are in the table too."""

    run: Hashable
    inputs: tuple[Hashable, ...]
    keys: Keys
    split: tuple[Hashable, ...]
    outputs: tuple[Hashable, ...]

    @staticmethod
    def infer(runs: Grouped, inputs: Sequence[Hashable], clues: Clues) -> "Long":
        columns, source = runs.table.columns, clues.source
        asked = choose(clues.options.outputs_named, list(columns), source)
        kept = {*asked, *(() if clues.options.coordinate else date_columns(columns))} - {*inputs} | {*asked}
        varying = {
            n: c
            for n, c in columns.items()
            if n != runs.run and (n in kept or n not in (*runs.fixed, *inputs))
        }
        clues.findings.skip("fixed_in_run", [n for n in runs.fixed if n not in (*inputs, *kept)])
        split = [n for n, c in varying.items() if VARIABLE.fullmatch(str(n)) and c.dtype.kind == "O"][:1]
        stated = choose(clues.options.coordinate, list(columns), source)
        own = {name: column for name, column in varying.items() if name not in clues.options.derived}
        keys = (
            Keys(tuple(stated)) if stated else _keys(runs, own, [n for n in asked if n in own], split, source)
        )
        split = [name for name in split if name not in keys.names]
        outputs = [name for name in asked or output_columns(varying) if name not in (*keys.names, *split)]
        if not (keys.names or split) or not outputs:
            raise InputError(
                f"{source} has several rows for each {runs.run!r}. Name the column that tells them apart, "
                f"among {listing(varying)}, with --coordinate."
            )
        keys, split = (keys, split) if keys.names else (Keys(tuple(split)), [])
        layout = Long(runs.run, tuple(inputs), keys, tuple(split), tuple(outputs))
        clues.findings.add("long_table", file=Path(source).name, run=runs.run, keys=(*keys.names, *split))
        clues.findings.skip(
            "not_outputs", [name for name in varying if name not in layout.used and not asked]
        )
        return layout

    def apply(self, runs: Grouped, clues: Clues) -> Outputs:
        parts, variables = {"": np.arange(len(runs.codes))}, {}
        for name in self.split:
            parts = pd.Series(runs.codes).groupby(runs.table.columns[name], sort=False).indices
        for label, rows in parts.items():
            for name, output in side_by_side(
                self._runs(runs, rows, clues), clues.options, clues.findings
            ).items():
                name = name if not label else str(label) if len(self.outputs) == 1 else f"{label} {name}"
                variables[name] = replace(output, values=output.values.rename(name), id_column=self.run)
        return variables

    def _runs(self, runs: Grouped, rows: Array, clues: Clues) -> Iterator[tuple[Hashable, xr.Dataset | str]]:
        columns, keys = runs.table.columns, self.keys.names
        # One damaged cell makes a column of numbers text, and it must still be sorted by value.
        sortable = [numbers(c) if is_numeric(c) else c for c in map(columns.__getitem__, keys)]
        places = [pd.factorize(c[rows], sort=c.dtype.kind != "O")[0] for c in sortable]
        order = np.lexsort([*places[::-1], runs.codes[rows]])
        steps = np.array([np.diff(place[order]) for place in (*places, runs.codes[rows])])
        if (steps == 0).all(axis=0).mean() > 0.25:
            raise InputError(
                f"In {clues.source}, {listing(keys)} does not tell a run's rows apart. Give more to "
                "--coordinate."
            )
        rows = rows[order]
        ends = np.searchsorted(runs.codes[rows], np.arange(1, len(runs.ids)))
        for run, run_rows in zip(progress(runs.ids, "reading"), np.split(rows, ends)):
            part = {name: columns[name][run_rows] for name in (*keys, *self.outputs)}
            yield run, self.keys.place(part, self.outputs, clues) if len(run_rows) else "no rows"

    @property
    def used(self) -> tuple[Hashable, ...]:
        return self.run, *self.inputs, *self.keys.names, *self.split, *self.outputs

    def __str__(self) -> str:
        return f"a long table, with a row for each {self.run!r} and {self.keys}"


def _keys(
    runs: Grouped, varying: Columns, asked: Sequence[Hashable], split: Sequence[Hashable], source: str
) -> Keys:
    """By name and kind; or else the first column whose values the runs share, or that rises in every run."""
    free = {name: column for name, column in varying.items() if name not in (*asked, *split)}
    shared = [n for n, column in free.items() if len(pd.unique(column)) <= 4 * len(column) / len(runs.ids)]
    order = sorted(free, key=lambda name: name not in shared and not (is_place(name) and name != "y"))
    rows = np.flatnonzero(runs.codes == np.bincount(runs.codes).argmax())
    if split:
        rows = rows[varying[split[0]][rows] == varying[split[0]][rows[0]]]
    keys = (
        keys_of({n: free[n][rows] for n in order}, asked, runs.table.coordinate, source) if free else Keys()
    )
    if keys.names or len(free) + len(asked) < 2:
        return keys
    by_run = np.argsort(runs.codes, kind="stable")
    within = np.diff(runs.codes[by_run]) == 0
    rising = [
        n
        for n in list(free)[:1]
        if free[n].dtype.kind in "iuf" and (np.diff(free[n][by_run])[within] > 0).all()
    ]
    telling = [
        n for n in shared if not BOOKKEEPING.fullmatch(str(n)) and len(pd.unique(free[n][rows])) == len(rows)
    ]
    return Keys(tuple(telling[:1] or rising))
