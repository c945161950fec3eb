"""Measurements and their noise, from files or from memory. They pass the door with the models as the clue."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.errors import InputError
from snc.base.names import meant, same_name
from snc.entry.formats.contents import Contents, Table, has_ids, names_in
from snc.entry.formats.readers import file_of
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.door import measurements_in
from snc.entry.layouts.measured.rows import Measured
from snc.entry.reading.files import contents_of

NO_OPTIONS = " Measurements take no such option: save the file as UTF-8, with a header and decimal points."


def read_measurements(given: Any, clues: Clues) -> dict[str, Measured]:
    """Those of `clues.models` that a file or an object holds. For `one_variable`, any name will do."""
    if not isinstance(given, str | PathLike):
        clues = replace(clues, source="the data")
        return measurements_in(_in_memory(given, next(iter(clues.models)), clues), clues)
    (path, part), contents = file_of(str(given)), file_contents(given, clues)
    if part is not None and (name := meant(part, names_in(contents))) in names_in(contents):
        clues = replace(clues, options=replace(clues.options, outputs_named=(str(name),)))
    return measurements_in(contents, replace(clues, source=path.name, one_variable=False))


def file_contents(path: Any, clues: Clues, **known: Any) -> Contents:
    categories = {name: labels for name, labels in clues.labels.items() if labels}
    try:
        return contents_of(
            path, clues.options, clues.findings, categories=categories, described=True, **known
        )
    except InputError as error:
        names_an_option = any(flag in str(error) for flag in ("--decimal", "--encoding", "--header"))
        raise InputError(f"{error}{NO_OPTIONS * names_an_option}") from None


def _in_memory(given: Any, name: str, clues: Clues) -> Contents:
    taken = (*clues.known, *clues.models[name].coords)
    try:
        if isinstance(given, Mapping) and not isinstance(given, xr.Dataset):
            given = pd.DataFrame(given) if any(map(np.ndim, given.values())) else pd.Series(given)
        if isinstance(given, pd.Series | xr.DataArray) and same_name(given.name, taken) is not None:
            given = given.rename(name)  # it has kept the name of the input or coordinate that it came from
        if isinstance(given, pd.Series):
            if not (has_ids(given.index) or isinstance(given.index, pd.RangeIndex)):  # 0, 1, 2 may be times
                given = given.rename_axis("index")
            given = given.to_frame("column_1" if given.name is None else str(given.name))
        elif isinstance(given, np.ma.MaskedArray):
            given = np.ma.filled(given.astype(float), np.nan)
        elif not isinstance(given, pd.DataFrame | xr.DataArray | xr.Dataset):
            given = np.asarray(given)
    except (TypeError, ValueError):
        raise InputError(f"The observations of {name!r} must be numbers.") from None
    if isinstance(given, pd.DataFrame):
        # An index that repeats a column, as `set_index(drop=False)` leaves it, says nothing new.
        given = given.drop(columns=[n for n in given.index.names if n in given and given.shape[1] > 1])
    contents = contents_of(given, clues.options, clues.findings, described=True)
    if not isinstance(contents, Table) and not all(v.size for v in contents.values()):
        raise InputError(f"There is no observation of {name!r}.")
    return contents
