"""Rows of a table, put in their places: on a line, on a grid, or at scattered points."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError, listing
from snc.base.field.labels import are_codes, header_values
from snc.base.names import is_place
from snc.entry.formats.contents import Columns
from snc.entry.layouts.account import account_for_rows
from snc.entry.layouts.clues import Clues

# The columns of a date, each with the most that it may hold and numpy's unit.
DATE_PARTS = (
    ("year|yr|yyyy|yy", 9999, "Y"),
    ("month|mon|mo|mm", 12, "M"),
    ("day|dd|dy|doy|jday|day[ _]?of[ _]?year", 366, "D"),
    ("hour|hr|hh", 24, "h"),
    ("minute|min", 60, "m"),
    ("second|sec", 60, "s"),
)


@dataclass(frozen=True)
class Keys:
    """The columns that place the rows. Some may together be a `date`, or hold numbers that are `labelled`."""

    names: tuple[Hashable, ...] = ()
    date: tuple[Hashable, ...] = ()
    labelled: tuple[Hashable, ...] = ()

    def coordinates(self, columns: Columns) -> dict[str, Array]:
        coordinates = {"date": _dates({name: columns[name] for name in self.date})} if self.date else {}
        for name in self.names[len(self.date) :]:
            values = _coordinate(columns[name], name)
            labels = (
                np.char.mod("%.0f", values) if name in self.labelled and values.dtype.kind != "U" else values
            )
            coordinates[_title(name, len(self.names), "x")] = labels
        return coordinates

    def place(self, columns: Columns, outputs: Sequence[Hashable], clues: Clues) -> xr.Dataset:
        """The `outputs` along the keys: on a line, on the grid that they span, or at scattered points."""
        values = {_title(name, len(outputs), "output"): numbers(columns[name]) for name in outputs}
        coords = self.coordinates(columns)
        if len(coords) < 2:
            dim = next(iter(coords), "point")
            return xr.Dataset({name: (dim, column) for name, column in values.items()}, coords)
        table = pd.DataFrame(coords)
        known = table.notna().all(axis=1).to_numpy()
        account_for_rows(known, coords, clues)
        table, values = table[known], {name: column[known] for name, column in values.items()}
        if table.duplicated().mean() > 0.5:
            raise InputError(
                f"In {clues.source}, {listing(coords)} do not tell the rows apart. Give more to --coordinate."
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
        grids = {name: np.full(shape, np.nan) for name in values}
        for name, column in values.items():
            grids[name][tuple(codes)] = column
        return dataset.assign({name: (dims, grid) for name, grid in grids.items()})

    def __str__(self) -> str:
        return " and ".join(repr(_title(name, 2, "")) for name in self.names) or "point"


def numbers(column: Array) -> Array:
    if column.dtype.kind == "c":
        raise InputError(
            "A table's column holds complex numbers: give its real and imaginary parts a column each."
        )
    return column if column.dtype.kind in "biuf" else pd.to_numeric(column, errors="coerce").astype(float)


def is_numeric(column: Array) -> bool:
    kind = column.dtype.kind
    return kind in "biufc" or (kind == "O" and bool(np.isfinite(numbers(column)).mean() > 0.5))


def date_columns(columns: Columns) -> tuple[Hashable, ...]:
    """A year, and then a month or a day, and so on down, in whole numbers. Nothing, if there are none."""
    parts: list[Hashable] = []
    for words, most, unit in DATE_PARTS:
        name = next((name for name in columns if re.fullmatch(f"(?i){words}", str(name))), None)
        if name is not None and is_numeric(columns[name]) and np.isin(columns[name], range(most + 1)).all():
            parts.append(name)
        elif unit != "M":
            break
    return tuple(parts) if len(parts) > 1 else ()


def _dates(parts: Columns) -> Array:
    dates: Any = np.datetime64("0000", "Y")
    for name, column in parts.items():
        unit = next(unit for words, _, unit in DATE_PARTS if re.fullmatch(f"(?i){words}", str(name)))
        later = dates + (numbers(column) - (unit in "MD")).astype(f"m8[{unit}]")
        if unit == "D" and (later.astype(dates.dtype) != dates).any():
            raise InputError(
                f"The columns {listing(parts)} hold dates that the usual calendar lacks. Name the columns "
                "that place the rows with --coordinate."
            )
        dates = later
    return dates.astype("M8[s]")


def _title(name: Hashable, count: int, usual: str) -> str:
    """A column's name. One without a header is `usual` if it is alone, and else numbered from 1."""
    return (
        usual
        if isinstance(name, int) and count == 1
        else f"column_{name + 1}"
        if isinstance(name, int)
        else str(name)
    )


def _coordinate(column: Array, name: Hashable) -> Any:
    if column.dtype.kind == "O" and not is_place(name) and are_codes(pd.unique(column)):
        return np.char.strip(column.astype(str))
    if is_numeric(column):
        return numbers(column)
    if column.dtype.kind in "Mm":
        return column
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    longest = max((len(str(label)) for label in distinct), default=0)
    if longest > 1000 and longest * len(column) > 10**7:  # numpy gives every label the longest one's room
        raise InputError(f"A coordinate has a label of {longest:,} characters. Is the file damaged?")
    return header_values(pd.Index(distinct))[0][codes]
