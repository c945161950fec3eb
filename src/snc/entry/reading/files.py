"""One file, or one object in its place, as a table or as arrays."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.errors import InputError
from snc.base.findings import Findings
from snc.entry.formats.contents import Contents, from_frame, names_in
from snc.entry.formats.readers import read_file
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.derived import with_derived
from snc.entry.layouts.objects import as_dataset
from snc.entry.layouts.one_run import run_variables
from snc.entry.layouts.options import Reading


def contents_of(given: Any, options: Reading, findings: Findings, **known: Any) -> Contents:
    """Read a file, or take an object as if it were one. `known` has further fields of the file's `Source`."""
    if isinstance(given, str | PathLike):
        text = {"encoding": options.encoding, "decimal": options.decimal, "header": options.header}
        return read_file(str(given), findings=findings, **text, **known)
    contents: Contents
    if isinstance(given, pd.DataFrame | pd.Series):
        contents = from_frame(pd.DataFrame(given))
    elif isinstance(given, xr.Dataset | xr.DataArray | np.ndarray):
        contents = as_dataset(given, known.get("described", False))
    else:
        raise InputError(f"A {type(given).__name__} is neither a file's name nor a table or an array.")
    if not names_in(contents) or getattr(given, "empty", None) is True:
        raise InputError(f"There are no values in the {type(given).__name__}.")
    return contents


def run_contents(path: str | PathLike[str], options: Reading, findings: Findings, **known: Any) -> Contents:
    """The file of one run, which is closed afterwards."""
    contents = contents_of(path, options, findings, messages=True, **known)
    if isinstance(contents, xr.Dataset):
        with contents:
            return contents.load()
    return contents


def read_run(
    path: str | PathLike[str], options: Reading, findings: Findings | None = None, **known: Any
) -> xr.Dataset:
    """One run's variables, as far as its own file tells."""
    clues = Clues(options, str(path), findings=Findings() if findings is None else findings)
    contents = run_contents(path, options, clues.findings, **known)
    return run_variables(with_derived(contents, options, str(path)), clues)
