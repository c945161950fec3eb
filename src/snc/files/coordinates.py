"""Which of a file's arrays are coordinates, where the file does not say so itself."""

from collections.abc import Collection, Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from snc.ensemble.names import UNNAMED, is_place, is_time
from snc.files.contents import is_unnamed
from snc.files.options import Reading
from snc.files.picking import choose, named_columns


def with_coordinates(
    contents: xr.Dataset, options: Reading, source: str | Path, run_dims: Collection[Hashable] = ()
) -> xr.Dataset:
    """Those that the user names; or else times and positions along an axis that has no coordinate."""
    if options.coordinate:
        chosen = choose(options.coordinate, list(contents.variables), source)
    else:
        asked = (
            named_columns(options.outputs_named, contents, source)
            if options.outputs_named and "" not in contents
            else []
        )
        chosen = [
            name for name in contents.data_vars if name not in asked and _places(contents, name, run_dims)
        ]
        timed = {contents.variables[name].dims[-1] for name in chosen if is_time(name)}
        chosen = [name for name in chosen if is_time(name) or contents.variables[name].dims[-1] not in timed]
        chosen = chosen[:-1] if len(chosen) == len(contents) else chosen  # the `y` of `x` and `y`
    contents = contents.set_coords(chosen) if chosen else contents
    for name in chosen:
        dims = [dim for dim in contents.variables[name].dims if dim not in run_dims]
        if len(dims) != 1 or name in contents.dims:
            continue
        (dim,) = dims
        if options.coordinate and dim in contents.coords:
            contents = contents.drop_vars([dim])
        variable = contents.variables[name]
        alone = sum(dim in contents.variables[other].dims for other in chosen) == 1
        if variable.ndim == 1 and alone and (options.coordinate or str(dim).startswith(UNNAMED)):
            contents = contents.swap_dims({dim: name})
        elif variable.dtype.kind in "iu" and variable.ndim == 1:
            contents = contents.assign_coords({name: variable.astype(float)})
        elif variable.ndim > 1:
            contents = contents.assign_coords({name: variable.copy(deep=False)})
            contents.variables[name].attrs.setdefault("axis", "T" if is_time(name) else "X")
    return contents


def _places(contents: xr.Dataset, name: Hashable, run_dims: Collection[Hashable]) -> bool:
    variable = contents.variables[name]
    dims = [dim for dim in variable.dims if dim not in run_dims]
    timed = is_time(name) or variable.dtype.kind == "M" or variable.attrs.get("axis") == "T"
    if len(dims) != 1 or not (timed or is_place(name)) or variable.dtype.kind not in "iufMm":
        return False
    own = contents.variables.get(dims[0])
    if own is not None and not (own.dtype.kind in "iu" and own.size and own.values[0] in (0, 1)):
        return False
    others = [v for key, v in contents.data_vars.variables.items() if key != name and dims[0] in v.dims]
    if not others or (is_unnamed(variable) and f"{dims[0]}_" in contents.dims):  # which side of a square?
        return False
    if variable.ndim == 1 or timed:
        return True
    if str(name).lower().startswith("y") or own is not None or variable.size > 2**22:
        return False
    steps = np.diff(variable.transpose(..., dims[0]).values)
    return not (steps < 0).any() or not (steps > 0).any()
