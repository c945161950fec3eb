"""Predictions on a mesh, as files that ParaView opens: one `.vtu`, or a `.pvd` that lists several."""

import re
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.geometry import Axis, Field, as_numbers
from snc.base.field.mesh_cells import Mesh
from snc.base.field.places import Cells, cells_of
from snc.base.names import is_time
from snc.entry.formats.meshes.writing import write_pvd, write_vtu

SUFFIXES = (".vtu", ".pvd")


def require_fitting(field: Field, runs: int, moves: bool, path: Path) -> None:
    """Stops unless the file can hold the predictions of this many `runs`, whose mesh `moves` or does not."""
    _meshed(field)
    if path.suffix == ".vtu" and (time := _time(field)):
        raise InputError(
            f"A .vtu file holds one moment, and the field changes along {time.dim!r}: write .pvd."
        )
    if path.suffix == ".vtu" and moves and runs > 1:
        raise InputError(f"A .vtu file holds one shape, and each of the {runs} runs has its own: write .pvd.")


def write_predictions(
    predicted: xr.DataArray, field: Field, shapes: Iterable[Mesh] | None, path: Path
) -> None:
    """`predicted` is (..., run, *field). `shapes` has each run's mesh, unless all lie on the field's own.

    The steps of a `.pvd` are the times, or else the runs. Runs that share a step are arrays on one mesh, or
    parts of the step if their shapes differ.
    """
    (axis, cells), time = _meshed(field), _time(field)
    run, named = str(predicted.dims[-1 - len(field.dims)]), predicted.rename(field.name)
    if shapes is None and (time or path.suffix == ".vtu"):
        groups: Iterable[tuple[Mesh, xr.DataArray]] = [(cells.mesh, named)]
    else:
        meshes = shapes or [cells.mesh] * named.sizes[run]
        groups = ((mesh, named.isel({run: k})) for k, mesh in enumerate(meshes))
    if path.suffix == ".vtu":
        ((mesh, values),) = groups
        write_vtu(path, mesh, cells.on, _arrays(values, axis.dim))
        return

    def steps() -> Iterator[tuple[float, int, Mesh, dict[str, Array]]]:
        for k, (mesh, values) in enumerate(groups):
            if time is None:
                yield k, 0, mesh, _arrays(values, axis.dim)
                continue
            for step, moment in enumerate(as_numbers(field.values(time.names[0]))):
                yield moment, k, mesh, _arrays(values.isel({time.dim: step}), axis.dim)

    write_pvd(path, cells.on, steps())


def _meshed(field: Field) -> tuple[Axis, Cells]:
    for axis in field.axes:
        if cells := cells_of(field, axis):
            return axis, cells
    raise InputError(f"{field.name!r} lies on no mesh: write .nc, which ParaView opens too.")


def _time(field: Field) -> Axis | None:
    lines = (axis for axis in field.axes if axis.kind == "line" and len(axis.positions) > 1)
    return next((axis for axis in lines if is_time(axis.names[0])), None)


def _arrays(values: xr.DataArray, dim: str) -> dict[str, Array]:
    """One for each run and quantile, such as `U_run_3_quantile_0.05`. A vector keeps its components."""
    components = [other for other in values.dims if str(other).startswith("component")][:1]
    others = [other for other in values.dims if other not in (dim, *components)]
    telling = [other for other in others if values.sizes[other] > 1 or other == "quantile"]
    values, arrays = values.transpose(*others, dim, *components), dict[str, Array]()
    for steps in product(*(range(values.sizes[other]) for other in others)):
        words = [f"{other}_{values[other].values[k]}" for other, k in zip(others, steps) if other in telling]
        name, array = re.sub(r"[^\w.+-]", "_", "_".join([str(values.name), *words])), values.values[steps]
        if array.shape[1:] == (2,):  # ParaView takes only three components for a vector
            array = np.pad(array, ((0, 0), (0, 1)))
        arrays[name if name not in arrays else f"{name}_{len(arrays)}"] = array
    return arrays
