"""Measurements in a file. The models say what the coordinates and the variables are called."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.errors import InputError, listing, unknown
from snc.base.field.geometry import Field
from snc.base.field.labels import is_number
from snc.base.findings import Findings
from snc.base.names import is_time, name_and_unit
from snc.entry.formats.contents import Contents, Table, is_unnamed
from snc.entry.formats.readers import file_of
from snc.entry.layouts.options import Reading
from snc.entry.layouts.placing import Keys, date_columns, is_numeric, numbers
from snc.entry.reading.files import contents_of, read_run
from snc.questions.calibration.observations import NAMELESS, same_name

# Names that say nothing of which variable it is.
PLAIN = re.compile(r"(?i)|\d+|outputs?|[uy]|values?|data|mean|obs(erv(ed|ations?))?|meas(ure(d|ments?))?")
ERROR = re.compile(r"(?i)(.*[_ ])?(sd|std|stdev|sigma|err|error|noise|uncertainty)([_ ].*)?")


@dataclass(frozen=True)
class MeasuredColumns:
    """The columns in which a file holds one variable.

    `keys` are the columns that place the rows. If the variable is spread over a column for each label of an
    axis, `along` names that axis and `values` maps the labels to the columns. Otherwise `values` has one
    column, under "".
    """

    field: Field
    keys: list[Any]
    values: dict[str, Any]
    along: str = ""

    def read(self, columns: Mapping[Any, Any], instead: Callable[[Any], Any] = lambda column: column) -> Any:
        """The observations, with their places.

        `instead` may map each of their columns to another, such as that of its noise, which is then read.
        """
        parts = {label: self._series(columns, name, instead(name)) for label, name in self.values.items()}
        if not self.along:
            return parts[""]
        together = pd.concat(parts, names=[self.along])
        return together if self.keys else together.droplevel(1)

    def _series(self, columns: Mapping[Any, Any], observed_name: Any, name: Any) -> Any:
        if isinstance(columns[name], xr.DataArray):
            return columns[name]
        observed, values = (pd.Series(numbers(columns[n].to_numpy()), name=n) for n in (observed_name, name))
        if (limits := columns[name].astype(str).str.match(r"\s*[<>]")).any():
            values = columns[name].where(limits, values).rename(name)
        if self.keys:
            places = Keys(tuple(self.keys)).coordinates({key: columns[key].to_numpy() for key in self.keys})
            return values.set_axis(
                pd.MultiIndex.from_arrays(list(places.values()), names=list(map(str, self.keys)))
            )
        # Beside a curve, one measurement of a number may fill its column.
        return (
            values[observed.notna()].iloc[:1] if observed.nunique() == 1 and not self.field.dims else values
        )


def read_measurements(
    path: str, fields: Mapping[str, Field], noise: str | None, findings: Findings, inputs: Sequence[str] = ()
) -> tuple[dict[str, Any], Any]:
    """The observations by variable, and their noise. `noise` is a number, a column of the file, or a file."""
    columns = _columns(path, fields, findings)

    def noise_of(column: Any) -> Any:
        bare = name_and_unit(column)[0]
        titles = (f"{column}_{noise}", f"{bare}_{noise}", f"{bare} {noise}", f"{noise}_{bare}", str(noise))
        matches = (same_name(title, columns) for title in titles) if noise and not is_number(noise) else ()
        return next((title for title in matches if title is not None), None)

    errors = set(map(noise_of, columns))
    known = [key for name in inputs if (key := same_name(name, columns)) is not None]
    layouts = _layouts(
        path, {n: c for n, c in columns.items() if n not in {*errors, *known}}, fields, findings
    )
    layouts = {name: replace(layout, keys=[*layout.keys, *known]) for name, layout in layouts.items()}
    observed = {name: layout.read(columns) for name, layout in layouts.items()}
    used = {column for layout in layouts.values() for column in (*layout.keys, *layout.values.values())}
    findings.skip("unused", [name for name in columns if name not in used | errors])
    if noise and noise.endswith("%"):
        return observed, noise
    if noise is None or is_number(noise):
        return observed, noise and float(noise)
    if all(noise_of(column) is not None for layout in layouts.values() for column in layout.values.values()):
        return observed, {name: layout.read(columns, noise_of) for name, layout in layouts.items()}
    if not file_of(noise)[0].exists():
        raise InputError(
            f"--noise {noise} is no number and no file, and not every variable has such a column, as in "
            f"<variable>_{noise}. The columns are {listing(columns)}."
        )
    return observed, _noise_file(noise, {name: fields[name] for name in observed}, observed)


def _columns(path: str, fields: Mapping[str, Field], findings: Findings) -> dict[Any, Any]:
    """A table's columns as Series, or a file's variables."""
    contents = contents_of(path, Reading(), findings)
    if not isinstance(contents, Table):
        if not all(is_unnamed(variable) and variable.ndim == 1 for variable in contents.values()):
            named = not any(map(is_unnamed, contents.values())) or list(contents.sizes.values()) in [
                list(f.shape) for f in fields.values()
            ]
            return dict((contents.load() if named else read_run(path, Reading(), findings)).items())
        contents = Table({name: v.values for name, v in contents.items()}, {})
    columns, units = dict(contents.columns), contents.units
    if dates := date_columns(columns):
        columns = Keys(dates, dates).coordinates(columns) | {
            n: c for n, c in columns.items() if n not in dates
        }
    return {
        f"{n} [{units[n]}]" if n in units and not name_and_unit(n)[1] else n: pd.Series(c)
        for n, c in columns.items()
    }


def _layouts(
    path: str, columns: dict[Any, Any], fields: Mapping[str, Field], findings: Findings
) -> dict[str, MeasuredColumns]:
    """The columns of each variable that the file has."""
    layouts = {}
    for name, field in fields.items():
        keys = _keys(columns, field)
        numeric = [n for n, column in columns.items() if n not in keys and is_numeric(np.asarray(column))]
        labels = (
            [axis.dim for axis in field.axes if axis.kind == "labels"] if len(keys) < len(field.axes) else []
        )
        by_label = {str(w): same_name(str(w), numeric) for dim in labels[:1] for w in field.values(dim)}
        by_label = {label: column for label, column in by_label.items() if column is not None}
        likely = [n for n in numeric if not ERROR.fullmatch(name_and_unit(n)[0])] or numeric
        if (column := same_name(name, numeric)) is not None:
            layouts[name] = MeasuredColumns(field, keys, {"": column})
        elif by_label:
            others = [a.names[0] for a in field.axes if a.dim != labels[0] and len(a.positions) > 1]
            if others and not keys:
                raise InputError(
                    f"{Path(path).name} needs a column called {others[0]!r}, as the model's coordinate is. "
                    f"Its columns are {listing(columns)}."
                )
            layouts[name] = MeasuredColumns(field, keys, by_label, labels[0])
        elif len(fields) == len(likely) == 1 and _may_stand_for(likely[0], name):
            findings.add("observed_as", column=str(likely[0]), name=name)
            layouts[name] = MeasuredColumns(field, keys, {"": likely[0]})
    if not layouts:
        spare = [n for n in columns if not any(n in _keys(columns, field) for field in fields.values())]
        error = unknown(f"variable in {Path(path).name}:", str((spare or [""])[0]), fields)
        raise InputError(f"{error} Name the measured column after the model's variable.")
    return layouts


def _may_stand_for(column: Any, name: str) -> bool:
    column_name, variable_name = (name_and_unit(title)[0].casefold() for title in (column, name))
    return bool(
        PLAIN.fullmatch(column_name)
        or PLAIN.fullmatch(variable_name)
        or variable_name in re.split(r"[\W_]", column_name)
    )


def _keys(columns: Mapping[Any, Any], field: Field) -> list[Any]:
    """The columns of a table that place its rows.

    They are known by their names. Failing that, by holding the labels of an axis, or by coming first.
    """
    if not all(isinstance(column, pd.Series) for column in columns.values()):
        return []
    names, first = [name for axis in field.axes for name in axis.names], list(columns)[:-1]
    keys = [
        key for name in dict.fromkeys((*names, *field.dims)) if (key := same_name(name, columns)) is not None
    ]
    if any(is_time(name) and same_name(name, columns) is None for name in names):
        keys += [key for key in columns if is_time(key) and key not in keys][:1]
    for axis in (a for a in field.axes if a.kind == "labels" and same_name(a.dim, columns) is None):
        words = [
            key for key, column in columns.items() if key not in keys and not is_numeric(column.to_numpy())
        ]
        keys += [key for key in words if columns[key].isin(field.values(axis.dim)).any()][:1]
    unnamed = all(NAMELESS.fullmatch(str(key)) for key in first[: len(names)])
    is_line = len(names) == 1 and field.axes[0].kind != "labels" and same_name(field.name, first[:1]) is None
    return keys or (first[: len(names)] if unnamed or is_line else [])


def _noise_file(path: str, fields: dict[str, Field], observed: dict[str, Any]) -> dict[str, Any]:
    """A covariance matrix or a bare list, for one variable; or standard deviations, laid out as the data."""
    (name, field), *others = fields.items()
    if not others:
        contents = contents_of(path, Reading(), Findings(), rows=observed[name].size)
        if (bare := _bare(contents, field)) is not None:
            return {name: bare}
        fields = {"output": replace(field, name="output")}  # any name will do for its column
    columns = _columns(path, fields, Findings())
    noise = {key: layout.read(columns) for key, layout in _layouts(path, columns, fields, Findings()).items()}
    return noise if others else {name: noise["output"]}


def _bare(contents: Contents, field: Field) -> Any:
    """A matrix, perhaps with its rows' places in a first column, or a list. None for anything else."""
    if not isinstance(contents, Table):
        (first, *others) = contents.values()
        square = first.ndim == 2 and first.shape[0] == first.shape[1] and first.shape != field.shape
        return first.values if not others and (square or is_unnamed(first)) else None
    table, names = contents.frame(), list(contents.columns)
    if table.shape[1] == len(table) + 1 > 2:
        return pd.DataFrame(table.iloc[:, 1:].to_numpy(), _places(table.iloc[:, 0], field))
    labels = [str(w) for axis in field.axes if axis.kind == "labels" for w in field.values(axis.dim)]
    if table.shape[1] == len(table) and set(names) <= set(labels):
        return table.set_axis(names)
    placing = any(same_name(n, names) is not None for n in (*field.dims, *field.coords, *labels))
    if placing or not all(map(is_numeric, contents.columns.values())):
        return None
    return (
        table.to_numpy().ravel()
        if 1 in table.shape
        else table.to_numpy()
        if len(table) == len(names)
        else None
    )


def _places(column: pd.Series, field: Field) -> pd.Index | None:
    """Unless the column only counts the rows."""
    counts = is_numeric(column.to_numpy()) and np.array_equal(column, np.arange(len(column)))
    return None if counts or len(field.axes) != 1 else pd.Index(column.to_numpy())
