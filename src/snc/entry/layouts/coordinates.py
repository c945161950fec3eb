"""Which of a file's arrays are coordinates, where the file does not say so itself."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from snc.base.field.geometry import MEASURE
from snc.base.names import UNNAMED, is_place, is_time
from snc.entry.formats.contents import is_unnamed
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.picking import choose, named_columns


@dataclass(frozen=True)
class Coordinates:
    """The `names` of the arrays that become coordinates.

    If the user `asked` for them, they replace the coordinate that an axis has. `run_dims` are the axes of the
    runs, and so no axes of the field.
    """

    names: tuple[Hashable, ...]
    asked: bool
    run_dims: tuple[Hashable, ...]

    @staticmethod
    def infer(contents: xr.Dataset, clues: Clues, run_dims: Collection[Hashable] = ()) -> "Coordinates":
        """Those that the user names; or else times and positions along an axis that has no coordinate."""
        options = clues.options
        if options.coordinate:
            chosen = choose(options.coordinate, list(contents.variables), clues.source)
        else:
            asked = [] if "" in contents else named_columns(options.outputs_named, contents, clues.source)
            asked += options.derived
            chosen = [n for n in contents.data_vars if n not in asked and _places(contents, n, run_dims)]
            timed = {contents.variables[name].dims[-1] for name in chosen if is_time(name)}
            chosen = [n for n in chosen if is_time(n) or contents.variables[n].dims[-1] not in timed]
            chosen = chosen[:-1] if len(chosen) == len(contents) else chosen  # the `y` of `x` and `y`
        return Coordinates(tuple(chosen), bool(options.coordinate), tuple(run_dims))

    def apply(self, contents: xr.Dataset) -> xr.Dataset:
        contents = contents.set_coords(self.names) if self.names else contents
        for name in self.names:
            dims = [dim for dim in contents.variables[name].dims if dim not in self.run_dims]
            if len(dims) != 1 or name in contents.dims:
                continue
            (dim,) = dims
            if self.asked and dim in contents.coords:
                contents = contents.drop_vars([dim])
            variable = contents.variables[name]
            alone = sum(dim in contents.variables[other].dims for other in self.names) == 1
            if variable.ndim == 1 and alone and (self.asked or str(dim).startswith(UNNAMED)):
                contents = contents.swap_dims({dim: name})
            elif variable.dtype.kind in "iu" and variable.ndim == 1:
                contents = contents.assign_coords({name: variable.astype(float)})
            elif variable.ndim > 1:
                contents = contents.assign_coords({name: variable.copy(deep=False)})
                contents.variables[name].attrs.setdefault("axis", "T" if is_time(name) else "X")
        return contents


def off_the_runs(contents: xr.Dataset, asked: Collection[str]) -> xr.Dataset:
    """Beside a square array without names, a time that rises lies along the side that is not the runs'."""
    for name, variable in contents.data_vars.variables.items():
        square = variable.ndim == 1 and is_unnamed(variable) and f"{variable.dims[0]}_" in contents.dims
        rises = square and variable.dtype.kind in "iuf" and (np.diff(variable.values) > 0).all()
        if rises and (is_place(name) or name in asked):
            contents = contents.assign({name: (f"{variable.dims[0]}_", variable.values, variable.attrs)})
    return contents


def in_parts(contents: xr.Dataset) -> xr.Dataset:
    """A complex variable `u` becomes `u.real` and `u.imag`, which its name still picks."""
    for name, variable in contents.data_vars.variables.items():
        if variable.dtype.kind == "c":
            parts = {
                f"{name or 'output'}.{part}": getattr(variable.compute(), part) for part in ("real", "imag")
            }
            for part in parts.values():
                part.attrs = variable.attrs | {"group": name}
            contents = contents.drop_vars([name]).assign(parts)
    return contents


def _places(contents: xr.Dataset, name: Hashable, run_dims: Collection[Hashable]) -> bool:
    variable = contents.variables[name]
    dims = [dim for dim in variable.dims if dim not in run_dims]
    timed = is_time(name) or variable.dtype.kind == "M" or variable.attrs.get("axis") == "T"
    if len(dims) != 1 or not (timed or is_place(name)) or variable.dtype.kind not in "iufMm":
        return False
    if _is_on_mesh(contents, variable, dims[0]):  # such as a flood's `depth`
        return False
    axis_coordinate = contents.variables.get(dims[0])
    if axis_coordinate is not None and not (
        axis_coordinate.dtype.kind in "iu" and axis_coordinate.size and axis_coordinate.values[0] in (0, 1)
    ):
        return False
    others = [v for key, v in contents.data_vars.variables.items() if key != name and dims[0] in v.dims]
    if not others or (is_unnamed(variable) and f"{dims[0]}_" in contents.dims):  # which side of a square?
        return False
    if variable.ndim == 1 or timed:
        return True
    if str(name).lower().startswith("y") or axis_coordinate is not None or variable.size > 2**22:
        return False
    steps = np.diff(variable.transpose(..., dims[0]).values)
    return not (steps < 0).any() or not (steps > 0).any()


def _is_on_mesh(contents: xr.Dataset, variable: xr.Variable, dim: Hashable) -> bool:
    """Whether a mesh places its values: one that the file holds, or that UGRID's attributes name."""
    size = contents.variables.get(f"{dim}_size")
    return (size is not None and MEASURE in size.attrs) or {"mesh", "location"} <= variable.attrs.keys()
