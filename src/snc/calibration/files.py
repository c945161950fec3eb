"""Measurements in a file. The models say what the coordinates and the variables are called."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.calibration.observations import NAMELESS, same_name
from snc.errors import InputError, listing, unknown
from snc.field.geometry import Field
from snc.field.labels import is_number
from snc.findings import Findings
from snc.formats.contents import Table, is_unnamed
from snc.formats.readers import file_of
from snc.layouts.options import Reading
from snc.layouts.placing import Keys, date_columns, is_numeric, numbers
from snc.names import is_time, name_and_unit
from snc.reading.files import contents_of, read_run

# Names that say nothing of which variable it is.
PLAIN = re.compile(r"(?i)|\d+|outputs?|[uy]|values?|data|mean|obs(erv(ed|ations?))?|meas(ure(d|ments?))?")


def read_measurements(
    path: str, fields: Mapping[str, Field], noise: str | None, findings: Findings
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The observations and their noise, by variable. `noise` is a number, a column of the file, or a file."""
    columns = _columns(path, fields, findings)
    errors = {name: _noise_column(name, noise, columns) for name in fields} if noise else {}
    observed, used = _variables(path, columns, fields, set(errors.values()), findings)
    findings.skip("unused", [name for name in columns if name not in (*used, *errors.values())])
    if noise is None or all(errors[name] is not None for name in observed):
        return observed, {
            n: _variable(columns, errors[n], fields[n], observed[n]) if noise else None for n in observed
        }
    if is_number(noise):
        return observed, dict.fromkeys(observed, float(noise))
    if not file_of(noise)[0].exists():
        raise InputError(
            f"--noise {noise} is no number, no file, and none of the columns {listing(columns)}."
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
    found, units = dict(contents.columns), contents.units
    if dates := date_columns(found):
        found = Keys(dates, dates).coordinates(found) | {n: c for n, c in found.items() if n not in dates}
    return {
        f"{n} [{units[n]}]" if n in units and not name_and_unit(n)[1] else n: pd.Series(c)
        for n, c in found.items()
    }


def _noise_column(name: str, noise: str, columns: Mapping[Any, Any]) -> Any:
    bare = name_and_unit(name)[0]
    found = (
        same_name(title, columns)
        for title in (f"{bare}_{noise}", f"{bare} {noise}", f"{noise}_{bare}", noise)
    )
    return None if is_number(noise) else next((column for column in found if column is not None), None)


def _variables(
    path: str, columns: dict[Any, Any], fields: Mapping[str, Field], errors: set[Any], findings: Findings
) -> tuple[dict[str, Any], set[Any]]:
    """The observations of each variable that the file has, and the columns that they took."""
    columns, observed, used = {n: c for n, c in columns.items() if n not in errors}, {}, set()
    for name, field in fields.items():
        keys = _keys(columns, field)
        rest = [n for n, column in columns.items() if n not in keys and is_numeric(np.asarray(column))]
        labels = [axis for axis in field.axes if axis.kind == "labels" and same_name(axis.dim, keys) is None]
        wide = (
            {str(w): n for w in field.values(labels[0].dim) if (n := same_name(str(w), rest)) is not None}
            if labels
            else {}
        )
        column = same_name(name, rest)
        if column is None and wide:
            parts = {label: _variable(columns, n, field) for label, n in wide.items()}
            together = pd.concat(parts, names=[labels[0].dim])
            observed[name] = together if keys else together.droplevel(1)
            used |= {*keys, *wide.values()}
            continue
        if column is None and len(fields) == len(rest) == 1 and _may_stand_for(rest[0], name):
            findings.add("observed_as", column=str(column := rest[0]), name=name)
        if column is not None:
            observed[name] = _variable(columns, column, field)
            used |= {*keys, column}
    if not observed:
        spare = [n for n in columns if not any(n in _keys(columns, field) for field in fields.values())]
        error = unknown(f"variable in {Path(path).name}:", str((spare or [""])[0]), fields)
        raise InputError(f"{error} Name the measured column after the model's variable.")
    return observed, used


def _may_stand_for(column: Any, name: str) -> bool:
    theirs, ours = (name_and_unit(title)[0].casefold() for title in (column, name))
    return bool(PLAIN.fullmatch(theirs) or PLAIN.fullmatch(ours) or ours in re.split(r"[\W_]", theirs))


def _keys(columns: Mapping[Any, Any], field: Field) -> list[Any]:
    """The columns of a table that place its rows. Where names do not tell, the first ones do."""
    if not all(isinstance(column, pd.Series) for column in columns.values()):
        return []
    names, first = [name for axis in field.axes for name in axis.names], list(columns)[:-1]
    keys = [
        key for name in dict.fromkeys((*names, *field.dims)) if (key := same_name(name, columns)) is not None
    ]
    if any(is_time(name) and same_name(name, columns) is None for name in names):
        keys += [key for key in columns if is_time(key) and key not in keys][:1]
    unnamed = all(NAMELESS.fullmatch(str(key)) for key in first[: len(names)])
    is_line = len(names) == 1 and field.axes[0].kind != "labels" and same_name(field.name, first[:1]) is None
    return keys or (first[: len(names)] if unnamed or is_line else [])


def _variable(columns: Mapping[Any, Any], name: Any, field: Field, like: Any = None) -> Any:
    column = columns[name]
    if isinstance(column, xr.DataArray):
        return column
    values = pd.Series(numbers(column.to_numpy()), name=name)
    if like is not None:  # the noise of these observations
        return values.to_numpy()[like.index] if not field.dims else np.resize(values.to_numpy(), len(like))
    if not field.dims:  # beside a curve, one measurement may fill its column
        return values.dropna().iloc[:1] if values.nunique() == 1 else values
    keys = Keys(tuple(_keys(columns, field)))
    places = keys.coordinates({key: columns[key].to_numpy() for key in keys.names}).values()
    if not keys.names:
        return values
    return values.set_axis(pd.MultiIndex.from_arrays(list(places), names=list(map(str, keys.names))))


def _noise_file(path: str, fields: dict[str, Field], observed: dict[str, Any]) -> dict[str, Any]:
    """A covariance matrix or a bare list, for one variable; or standard deviations, laid out as the data."""
    if len(fields) == 1:
        (name,) = fields
        contents = contents_of(path, Reading(), Findings(), rows=observed[name].size)
        arrays = (
            [contents.frame().to_numpy()]
            if isinstance(contents, Table)
            else [v.values for v in contents.values()]
        )
        values = (
            arrays[0][:, 1:]
            if arrays[0].ndim == 2 and arrays[0].shape[1] == len(arrays[0]) + 1 > 2
            else arrays[0]
        )
        if len(arrays) == 1 and (
            (values.ndim == 2 and values.shape[0] == values.shape[1]) or 1 in values.shape or values.ndim == 1
        ):
            return {name: values.ravel() if 1 in values.shape else values}
        fields = {name: replace(fields[name], name="output")}
    plain = dict(
        zip([field.name for field in fields.values()] if len(fields) == 1 else fields, fields.values())
    )
    found = _variables(path, _columns(path, plain, Findings()), plain, set(), Findings())[0]
    return dict(zip(fields, found.values())) if len(fields) == 1 else found
