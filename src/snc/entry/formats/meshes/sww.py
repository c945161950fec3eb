"""ANUGA's `.sww`: netCDF with triangles, and values on their nodes and, as `NAME_c`, at their centres."""

import numpy as np
import xarray as xr

from snc.entry.formats.meshes.labelled import on_mesh, shared_by_runs
from snc.entry.formats.meshes.pieces import TRIANGLE, Cells

AXES = {"number_of_points": "node", "number_of_volumes": "cell", "number_of_timesteps": "time"}


def recognises(dataset: xr.Dataset) -> bool:
    return {"x", "y", "volumes"} <= dataset.variables.keys() and "number_of_volumes" in dataset.dims


def placed(dataset: xr.Dataset) -> xr.Dataset:
    """The file's positions count from its lower left corner, which is added to them."""
    points = np.column_stack([shared_by_runs(dataset[axis], 1) for axis in "xy"]).astype(float)
    points += [float(dataset.attrs.get(f"{axis}llcorner", 0)) for axis in "xy"]
    cells = Cells.of_blocks(points, [(TRIANGLE, shared_by_runs(dataset["volumes"], 2).values)])
    values = dataset.drop_vars(["x", "y", "volumes"]).drop_dims("numbers_in_range", errors="ignore")
    if "time" in values.variables and values["time"].dims == ("number_of_timesteps",):
        values = values.swap_dims(number_of_timesteps="time")
    axes = {old: new for old, new in AXES.items() if old in values.dims and new not in values.variables}
    return on_mesh(values.rename(axes), cells)
