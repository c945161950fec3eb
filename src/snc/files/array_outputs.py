"""The output variables of a file of arrays, such as netCDF, that holds all the runs."""

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from snc.ensemble.findings import Findings
from snc.ensemble.names import BOOKKEEPING
from snc.ensemble.orientation import has_runs
from snc.ensemble.run_ids import LIKELY_ID, RUN_ID, numbers_rows
from snc.errors import InputError, listing
from snc.files.contents import is_unnamed
from snc.files.coordinates import with_coordinates
from snc.files.options import Reading
from snc.files.picking import named_columns
from snc.files.selection import INPUTS


def array_outputs(
    contents: xr.Dataset,
    options: Reading,
    taken: Sequence[Any],
    inputs: pd.DataFrame,
    source: str | Path,
    findings: Findings,
) -> dict[str, xr.DataArray]:
    """Each by its name. `taken` are the variables of this file that are the `inputs`."""
    names = list(contents.variables)
    fitting = [dim for dim, size in contents.sizes.items() if size == len(inputs)]
    own = [dim for name in taken[:1] for dim in contents.variables[name].dims if dim in fitting][:1]
    named = [dim for dim in contents.dims if RUN_ID.fullmatch(str(dim)) or dim == inputs.index.name]
    contents = contents.drop_vars(taken, errors="ignore")
    contents = with_coordinates(contents, options, source, own or named or fitting[:1])
    wanted = named_columns(options.outputs_named, contents, source)
    wanted = wanted or _with_runs(contents, options, inputs, own, findings)
    if not wanted:
        raise InputError(f"None of {listing(names)} in {source} has the runs. Pick outputs with --outputs.")
    axes = {dim for name in wanted for dim in contents.variables[name].dims}
    vectors = {n: v for n, v in contents.data_vars.variables.items() if n not in wanted and v.ndim == 1}
    # Along an axis without a name, only its length ties a vector of numbers to the outputs.
    loose = [
        n for n, v in vectors.items() if is_unnamed(v) and v.dtype.kind in "iuf" and v.dims[0] not in fitting
    ]
    unused = [name for name in loose if vectors[name].dims[0] in axes]
    findings.skip(unused, "Not used: {}. If that is the time or the position, name it with --coordinate.")
    contents = contents.set_coords([name for name in vectors if name not in loose])
    if own:  # in one file, the runs are in one order
        contents = contents.drop_vars([n for n, c in contents.coords.items() if c.dims == (own[0],)])
    return {str(name) or "output": contents[name].rename(name or None) for name in wanted}


def _with_runs(
    contents: xr.Dataset,
    options: Reading,
    inputs: pd.DataFrame,
    run_dims: Sequence[Hashable],
    findings: Findings,
) -> list[Hashable]:
    """The variables along the runs, but for ids, bookkeeping and copies of the inputs."""
    found = [name for name in contents if name == "" or has_runs(contents[name], len(inputs), run_dims)]

    def is_other(name: Hashable) -> bool:
        if contents[name].ndim > 1:
            return not run_dims and str(name).lower() in INPUTS
        by_name = any(kind.fullmatch(str(name)) for kind in (LIKELY_ID, BOOKKEEPING))
        counts = numbers_rows(pd.Series(contents[name].values), len(inputs))
        return by_name or counts or name in (*inputs, options.run_id)

    wanted = [name for name in found if not is_other(name)] or found
    findings.skip([name for name in found if name not in wanted], "Left out of the outputs: {}.")
    return wanted
