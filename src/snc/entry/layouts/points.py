"""A table with a row for each point of one run: which columns place the rows, and which are outputs."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from math import prod
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError, listing
from snc.base.field.geometry import Field
from snc.base.field.labels import header_values
from snc.base.names import BOOKKEEPING, NUMBERING, RUN_ID, STEP, is_place, is_time
from snc.entry.formats.contents import Columns, Table
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.onto_field import coordinates_among
from snc.entry.layouts.picking import choose
from snc.entry.layouts.placing import Keys, date_columns, is_numeric, numbers
from snc.entry.layouts.side_by_side import MAY_PLACE


@dataclass(frozen=True)
class RunTable:
    """`form` is "points", with a row for each; one "row" of single values; a row "under" its header of times;
    or a bare "grid". A first column that only all the runs together can tell for a coordinate is `undecided`,
    with its MAY_PLACE."""

    form: Literal["points", "row", "under", "grid"]
    outputs: tuple[Hashable, ...]
    keys: Keys = Keys()
    undecided: tuple[Hashable, str] | None = None

    @staticmethod
    def infer(table: Table, clues: Clues, in_order: bool = True) -> "RunTable":
        """`in_order` says that the columns are a table's, in which the coordinate usually comes first."""
        columns, options = table.columns, clues.options
        names, rows = list(columns), len(next(iter(columns.values())))
        asked, first = choose(options.outputs_named, names, clues.source), names[0]
        if clues.field is not None and (layout := _on_known_field(table, asked, clues.field, clues.source)):
            return layout
        if options.coordinate:
            keys = Keys(tuple(choose(options.coordinate, names, clues.source)))
        elif rows == 1 and not ((is_time(first) or table.coordinate is not None) and len(names) > 1):
            return RunTable("row", tuple(asked or names))
        elif (
            rows == 2
            and len(names) > 8
            and first == 0
            and runs_one_way(np.array([c[0] for c in columns.values()]))
        ):
            return RunTable("under", tuple(names))
        elif not (asked or isinstance(first, str)) and table.coordinate is None and _is_grid(columns, rows):
            return RunTable("grid", tuple(names))
        else:
            free = {n: columns[n] for n in names if n not in (*asked, *options.derived)}
            keys = keys_of(
                free, [n for n in asked if n not in options.derived], table.coordinate, clues.source
            )
        outputs = [name for name in asked or output_columns(columns) if name not in keys.names]
        if not outputs:
            raise InputError(f"None of the columns of {clues.source} ({listing(names)}) holds outputs.")
        undecided = (
            (in_order or first == "output_1") and not keys.names and first not in asked and len(names) > 1
        )
        if not undecided or outputs == [first]:
            return RunTable("points", tuple(outputs), keys)
        role = "only" if asked or STEP.fullmatch(str(first)) else "or output"
        return RunTable("points", tuple(name for name in outputs if name != first), keys, (first, role))

    def apply(self, table: Table, clues: Clues) -> xr.Dataset:
        if self.form != "points":
            cells = np.column_stack([numbers(table.columns[name]) for name in self.outputs]).astype(float)
            if self.form == "under":
                return xr.Dataset({"output": ("x", cells[1])}, {"x": cells[0]})
            return (
                xr.Dataset({"output": (("axis_1", "axis_2"), cells)})
                if self.form == "grid"
                else self._row(cells)
            )
        variables = self.keys.place(table.columns, self.outputs, clues)
        if self.undecided:
            name, role = self.undecided
            variables[name if isinstance(name, str) else "x"] = (
                "point",
                numbers(table.columns[name]),
                {MAY_PLACE: role},
            )
        for name in table.units.keys() & variables.variables.keys():
            variables.variables[name].attrs["units"] = table.units[name]
        return variables

    def _row(self, cells: Array) -> xr.Dataset:
        """Single values, side by side as one variable."""
        if len(self.outputs) == 1:
            return xr.Dataset(
                {self.outputs[0] if isinstance(self.outputs[0], str) else "output": cells[0, 0]}
            )
        bare = self.outputs == tuple(range(len(self.outputs)))
        labels, dim = (None, "point") if bare else header_values(pd.Index(self.outputs))
        return xr.Dataset(
            {"outputs" if dim == "output" else "output": (dim, cells[0])}, {} if bare else {dim: labels}
        )

    @property
    def used(self) -> tuple[Hashable, ...]:
        return *self.keys.names, *self.outputs, *(self.undecided or ())[:1]

    def __str__(self) -> str:
        forms = {"row": "one row", "under": "one row under its coordinate", "grid": "a grid"}
        return f"a table for each run, with {forms.get(self.form, f'a row for each {self.keys}')}"


def _on_known_field(table: Table, asked: Sequence[Hashable], field: Field, source: str) -> RunTable | None:
    """The layout, where the names or the shape of the field settle what one run's table leaves open."""
    columns = table.columns
    names, rows = list(columns), len(next(iter(columns.values())))
    free = {name: column for name, column in columns.items() if name not in asked}
    keys = Keys(tuple(coordinates_among(free, field)))
    if not (keys.names or asked):
        if rows == 1:
            return None
        if len(field.dims) == 1 and (rows, len(names)) == (2, field.size) and names[0] == 0:
            return RunTable("under", tuple(names))
        if (rows, len(names)) == field.shape:
            labels = field.values(field.dims[1]).tolist()
            is_labelled = isinstance(names[0], str) and set(labels) == set(names)
            return RunTable("grid", tuple(labels if is_labelled else names))
    placed_by = [name for axis in field.axes for name in axis.names if name in field.coords]
    if len(keys.names) < len(placed_by) and not set(keys.names) >= set(field.dims):
        # Columns of other names may stand for the remaining coordinates.
        if len(names) == len(placed_by) + 1 and not any(isinstance(name, str) for name in names):
            keys = Keys(tuple(names[:-1]))
        elif len(free) > (not asked):
            inferred = keys_of(free, asked, table.coordinate, source)
            keys = inferred if set(inferred.names) > set(keys.names) else keys
    if not keys.names and names[0] not in asked and len(names) > 1:
        is_pair = sum(is_numeric(columns[name]) for name in names[1:]) == 1
        keys = Keys((names[0],)) if is_pair else keys
    rest = {name: column for name, column in columns.items() if name not in keys.names}
    outputs = list(asked) or [name for name in output_columns(rest) if not is_place(name)]
    outputs = outputs or (output_columns(rest) if keys.names else [])
    if not outputs:
        raise InputError(
            f"{source} has no numbers but for coordinates: {listing(names)}. If one holds the values, "
            f"name it as {source}::COLUMN."
        )
    return RunTable("points", tuple(outputs), keys if placed_by or len(keys.names) == 1 else Keys())


def output_columns(columns: Columns) -> list[Hashable]:
    """The columns of numbers, but for counters and bookkeeping, unless there are no others."""
    numeric = [name for name, column in columns.items() if is_numeric(column)]
    idle = (STEP, NUMBERING, RUN_ID, BOOKKEEPING)
    return [name for name in numeric if not any(kind.fullmatch(str(name)) for kind in idle)] or numeric


def keys_of(columns: Columns, asked: Sequence[Hashable], stated: Hashable | None, source: str) -> Keys:
    """The columns that place the rows. The format may have `stated` one."""
    if dates := date_columns(columns):
        others = {name: column for name, column in columns.items() if name not in dates[1:]}
        keys = keys_of(
            others | {dates[0]: Keys(dates, dates).coordinates(columns)["date"]}, asked, dates[0], source
        )
        return Keys((*dates, *keys.names[1:]), dates, keys.labelled)
    names = _by_name(columns, asked, stated, source)
    if len(names) == 1 and 2 <= (steps := len(pd.unique(columns[names[0]]))) <= 0.6 * len(columns[names[0]]):
        # Each step has several rows. A column with as many values may tell those apart, as a probe's number.
        for name in (name for name in list(columns)[: len(columns) - (not asked)] if name != names[0]):
            both = pd.DataFrame({0: columns[names[0]], 1: columns[name]})
            if both[1].nunique() * steps <= 1.2 * len(both) and both.duplicated().mean() < 0.1:
                whole = is_numeric(columns[name]) and not (numbers(columns[name]) % 1).any()
                return Keys((names[0], name), labelled=(name,) * whole)
    return Keys(tuple(names))


def _by_name(
    columns: Columns, asked: Sequence[Hashable], stated: Hashable | None, source: str
) -> list[Hashable]:
    """The columns that place the rows, as far as their names and their types tell."""
    names = list(columns)
    last = [] if asked else output_columns(columns)[-1:]  # `y` in `t, y` is no position
    text = [name for name in names if not is_numeric(columns[name]) and not BOOKKEEPING.fullmatch(str(name))]
    text = [name for name in text if pd.Series(columns[name]).nunique() > 1]
    times = [
        name for name in names if is_time(name) and (name not in last or len(output_columns(columns)) > 1)
    ]
    times = [stated] if stated in names else times
    places = [name for name in names if is_place(name) and not is_time(name) and name not in last]
    places = [] if times and places == ["y"] else places
    if (
        places
        and places[0] == names[0]
        and stated not in names
        and not any(name in text and pd.Series(columns[name]).is_unique for name in times)  # dates
        and runs_one_way(columns[places[0]])
        and not _fills_space(columns, places)
    ):
        return places[:1]
    times = times[:1] or [name for name in names[:1] if name == "T" and name not in last]
    if times and (
        len(pd.unique(columns[times[0]])) > 0.6 * len(columns[times[0]]) or len(columns[times[0]]) < 2
    ):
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
    return not (known or counts) and runs_one_way(column)


def runs_one_way(column: Array) -> bool:
    steps = np.diff(numbers(column))
    return bool((steps > 0).all() or (steps < 0).all())


def _fills_space(columns: Columns, places: Sequence[Hashable]) -> bool:
    """Whether a second position jumps about, as that of scattered points does when the first is sorted."""
    return len(places) > 1 and np.mean(np.diff(np.sign(np.diff(numbers(columns[places[1]])))) != 0) > 0.4


def _is_grid(columns: Columns, rows: int) -> bool:
    """Whether a table without a header is a field on a grid, and not a few curves beside their coordinate."""
    curves = len(columns) <= 8 and rows > 2 * len(columns) and runs_one_way(next(iter(columns.values())))
    return len(columns) > 2 and not curves
