"""The layout of one measured variable, and the columns that place its rows or set its inputs."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from snc.base.arrays import Array
from snc.base.field.geometry import Field
from snc.base.field.labels import header_values
from snc.base.names import STEP, is_nameless, is_place, is_time, name_and_unit, same_name
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.measured.sheets import Sheet
from snc.entry.layouts.onto_field import coordinates_among
from snc.entry.layouts.placing import is_numeric

ERROR = re.compile(
    r"(?i)(.*[_ ])?(sd|se|sem|std|stdev|sigma|err|error|noise(parameters)?|uncertainty)([_ ].*)?"
)


@dataclass(frozen=True)
class MeasuredColumns:
    """How a sheet holds one variable.

    `values` are its columns. If there is one for each place along a coordinate, that is `across`, and
    `places` has the place of each. `keys` has the column of each other coordinate, and `known` that of each
    input which the rows set. Where rows take turns between variables, `picked` is the column that names them,
    with this variable's words. `flags` and `noise` have the columns that belong to each of the `values`.
    """

    field: Field
    sheet: Sheet
    values: tuple[str, ...]
    keys: dict[str, str]
    known: dict[str, str]
    across: str = ""
    places: tuple[Any, ...] = ()
    picked: tuple[str, tuple[str, ...]] | None = None
    flags: tuple[tuple[str, ...], ...] = ()
    noise: tuple[str, ...] = ()
    units: str | None = None
    zones: str | None = None

    @property
    def rows(self) -> Array:
        """The sheet's row of each value. Where there are several columns, each gives all its rows in turn."""
        rows = np.arange(len(self.sheet))
        if self.picked:
            rows = rows[np.isin(self.sheet.columns[self.picked[0]].astype(str), self.picked[1])]
        return np.tile(rows, len(self.values))

    @property
    def used(self) -> tuple[str, ...]:
        single = [name for name in (*(self.picked or ())[:1], self.units, self.zones) if name is not None]
        flags = [name for names in self.flags for name in names]
        return *self.values, *self.keys.values(), *self.known.values(), *flags, *self.noise, *single


def with_keys(field: Field, sheet: Sheet, clues: Clues) -> MeasuredColumns:
    """A layout without values so far, with the coordinates and the inputs that are known by their names."""
    named = [name for name in sheet.own if name_and_unit(name)[0] in map(without_unit, clues.models)]
    free = [name for name in sheet.columns if name not in (*named, *clues.options.outputs_named)]
    exact = [
        name
        for name in free
        if without_unit(name) in map(without_unit, clues.known) and name not in field.coords
    ]
    matches = coordinates_among([name for name in free if name not in exact], field)
    keys = {coordinate: str(name) for name, coordinate in matches.items()}
    free = [name for name in free if name not in keys.values()]
    known = {name: key for name in clues.known if (key := same_name(name, free)) is not None}
    # Of two inputs that differ only in case, a column sets the one that is spelled as it is.
    known = {n: key for n, key in known.items() if same_name(key, clues.known) == n}
    free = [name for name in free if name not in known.values()]
    for name in lacking_coordinates(field, keys):
        values = field.values(name)
        if values.dtype.kind == "U":
            fitting = [n for n in free if pd.Series(sheet.columns[n]).astype(str).isin(values).any()]
            fitting = [n for n in fitting if not is_numeric(sheet.columns[n]) or n in sheet.placing]
        else:
            is_dated = values.dtype.kind == "M"
            fitting = [n for n in free if (is_time(name) or is_dated) and _names_a_time(n)]
            fitting.sort(key=lambda n: is_numeric(sheet.columns[n]) == is_dated)
            fitting += [n for n in free if is_dated and _holds_dates(sheet.columns[n])]
        if fitting:
            keys[name] = fitting[0]
            free.remove(fitting[0])
    return MeasuredColumns(field, sheet, (), keys, known)


def without_unit(name: str) -> str:
    return name_and_unit(name)[0]


def _names_a_time(name: str) -> bool:
    return is_time(name) or is_time(re.sub(r"(?i)[ _](utc|gmt|local)$", "", name))


def _holds_dates(column: Any) -> bool:
    if column.dtype.kind not in "OU":
        return bool(column.dtype.kind == "M")
    return bool(header_values(pd.Index(column[pd.notna(column)][:50], object))[0].dtype.kind == "M")


def lacking_coordinates(field: Field, keys: Iterable[str]) -> list[str]:
    """The coordinates that are still needed to place a row."""
    axes = [axis for axis in field.axes if axis.dim not in keys and len(axis.positions) > 1]
    return [name for axis in axes for name in axis.names if name not in keys]


def spare_keys(layout: MeasuredColumns) -> list[str]:
    """The columns that may be the coordinates which no name has matched, in their order."""
    sheet, count = layout.sheet, len(lacking_coordinates(layout.field, (*layout.keys, layout.across)))
    free = [name for name in sheet.columns if name not in layout.used]
    placing = [name for name in sheet.placing if name in free]
    if not sheet.is_table:  # a coordinate without a dimension places nothing
        placing = [name for name in placing if len(pd.unique(sheet.columns[name])) > 1 or name in sheet.sizes]
        return placing if len(placing) == count else []
    before_the_values = takewhile(lambda name: name not in layout.values, sheet.columns)
    leading = [name for name in before_the_values if name in free and not ERROR.fullmatch(without_unit(name))]
    indexing, named = ([name for name in names if not STEP.fullmatch(name)] for names in (placing, leading))
    choices = indexing, list(filter(is_place, free)), named, leading
    return next((names[:count] for names in choices if len(names) >= count), [])


def with_other_keys(layout: MeasuredColumns) -> MeasuredColumns:
    """Where one side has no names for its coordinates, they are paired in their order."""
    field, keys = layout.field, dict(layout.keys)
    is_line = [name for axis in field.axes for name in axis.names] in (["x"], ["output"])
    for name, key in zip(lacking_coordinates(field, (*keys, layout.across)), spare_keys(layout)):
        if is_nameless(key) or is_nameless(name) or is_line:
            keys[name] = key
    return replace(layout, keys=keys)
