"""Values that come without a coordinate, or with only the numbers of their rows."""

import re

import numpy as np
import pandas as pd

from snc.base.arrays import Array
from snc.base.errors import InputError, listing
from snc.base.field.geometry import Axis
from snc.base.names import is_nameless, is_place
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.measured.cells import holds_readings
from snc.entry.layouts.measured.keys import MeasuredColumns

ROW_NUMBERS = re.compile(r"Unnamed: 0|index|level_0")  # what pandas calls an index without a name


def only_counts(layout: MeasuredColumns, name: str, clues: Clues) -> bool:
    """Whether this coordinate's column is pandas' row numbers, which would pass for times or positions."""
    field, key = layout.field, layout.keys[name]
    cells, steps = layout.sheet.columns[key], field.values(name)
    may_count = ROW_NUMBERS.fullmatch(key) and key != name and cells.dtype.kind in "iu" and cells.min() >= 0
    if not may_count or name not in field.coords or steps.dtype.kind == "U" or np.array_equal(cells, steps):
        return False
    if np.array_equal(cells, np.arange(len(cells))) and not layout.sheet.placing:
        return True
    # A column that was taken from a table has a name. A Series that was made for the purpose seldom has.
    is_named = not is_nameless(layout.values[0])
    if is_named and not (steps.dtype.kind in "iu" and np.isin(cells, steps).all()):
        raise InputError(
            f"The observations of {field.name!r} have an index of whole numbers without a name "
            f"({listing(cells, 3)}), which may only number a table's rows. Give them {name!r}, as with "
            f"table.set_index({name!r}), or with rename_axis({name!r}) if that is what the index holds."
        )
    clues.findings.add("index_as", is_named, name=name, first=cells[:3])
    return False


def in_order(layout: MeasuredColumns, axis: Axis, placed: list[str], clues: Clues) -> Array:
    """Each value's position along an axis of which the data have only the length. Others may be `placed`."""
    field, sheet, rows = layout.field, layout.sheet, layout.rows
    if len(axis.positions) == 1:
        return np.zeros(len(rows), int)
    if sheet.sizes.get(axis.dim) == len(axis.positions) and not set(placed) & set(axis.names):
        return np.indices(tuple(sheet.sizes.values()))[list(sheet.sizes).index(axis.dim)].ravel()[rows]

    def may_place(name: str) -> bool:
        if name in sheet.placing:
            return len(pd.unique(sheet.columns[name])) > 1
        is_a_reading = holds_readings(sheet.columns[name]) and not is_place(name) and len(rows) == field.size
        return sheet.is_table and not (ROW_NUMBERS.fullmatch(name) or is_a_reading)

    if placed or any(may_place(name) for name in sheet.columns if name not in layout.used):
        lacking = next(name for name in axis.names if name not in placed)
        raise InputError(
            f"The observations of {field.name!r} lack the model's coordinate {lacking!r}: "
            f"{clues.source} needs a column called {lacking!r}, and has {listing(sheet.columns)}."
        )
    shape = (len(rows),) if sheet.is_table else tuple(sheet.sizes.values())
    if [size for size in shape if size > 1] != [size for size in field.shape if size > 1]:
        raise InputError(
            f"The observations of {field.name!r} have no coordinates, and their shape {shape} is not the "
            f"model's {field.shape}. Give them {listing(name for axis in field.axes for name in axis.names)}."
        )
    return np.indices(field.shape)[field.dims.index(axis.dim)].ravel()
