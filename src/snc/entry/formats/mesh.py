"""Fields on a mesh: VTU, legacy VTK and XDMF, through meshio. An XDMF file may hold a time series."""

import re
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.geometry import MEASURE, mesh_attributes
from snc.base.field.mesh_cells import cell_centres, cell_sizes, dimension, node_sizes
from snc.entry.formats.contents import Source
from snc.entry.formats.vtu import read_vtu
from snc.entry.formats.xdmf import time_series

EXTRA = "mesh"
TAGS = re.compile(r"(?i)(gmsh|medit|vtk).*|(point|cell)_tags|.*(node|cell|point|element)_?ids?")


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"# vtk DataFile") or bool(re.search(rb"<(VTKFile|Xdmf)[\s>]", head))


def read(source: Source) -> xr.Dataset:
    import meshio

    with source.path.open("rb") as file:
        head = file.read(2**16)
    if b"<VTKFile" in head and b"UnstructuredGrid" not in head:
        raise InputError(f"{source.path} is VTK, but not an unstructured grid: save it as VTU.")
    if re.search(rb"CollectionType=.Temporal", head):
        points, blocks, series = time_series(source.path)
    else:
        read_mesh = (
            meshio.xdmf.read if b"<Xdmf" in head else read_vtu if b"<VTKFile" in head else meshio.vtk.read
        )
        mesh = read_mesh(str(source.path))
        points, blocks, series = mesh.points, mesh.cells, [((), (mesh.point_data,), (mesh.cell_data,))]
    if any(block.type.startswith("polyhedron") for block in blocks):
        raise InputError(f"{source.path} has polyhedral cells, which snc does not read.")
    # Boundary faces and edges are no part of the domain.
    domain_dimension = max((dimension(block.type) for block in blocks), default=0)
    kept = [k for k, block in enumerate(blocks) if dimension(block.type) == domain_dimension]
    parts = {"points": np.asarray(points, float)} | {f"{blocks[k].type}.{k}": blocks[k].data for k in kept}
    dataset, time_axes = xr.Dataset(), dict[tuple[float, ...], str]()
    for (times, on_nodes, on_cells), dim in product(series, ("node", "cell")):
        joined = [{n: np.concatenate([v[k] for k in kept]) for n, v in step.items()} for step in on_cells]
        time_axis = (
            time_axes.setdefault(times, f"time_{len(time_axes) + 1}" if time_axes else "time")
            if times
            else None
        )
        variables = _variables(dim, on_nodes if dim == "node" else joined, time_axis)
        if variables and dim not in dataset.dims:
            places, sizes = (
                (parts["points"], node_sizes(parts))
                if dim == "node"
                else (cell_centres(parts), cell_sizes(parts))
            )
            prefix = f"{dim}_" * ("x" in dataset.coords)
            dataset.coords.update({prefix + name: (dim, x) for name, x in zip("xyz", places.T)})
            if domain_dimension:
                dataset.coords[f"{dim}_size"] = (dim, sizes, {MEASURE: "mesh", **mesh_attributes(parts)})
        dataset.update({f"{n}_{dim}" if n in dataset.variables else n: v for n, v in variables.items()})
    dataset.coords.update({time_axis: np.array(times, float) for times, time_axis in time_axes.items()})
    for axis, size in dict(dataset.sizes).items():
        if str(axis).startswith("component"):
            dataset.coords[axis] = list("xyz"[:size]) if size <= 3 else [str(k) for k in range(size)]
    return dataset


def _variables(dim: str, steps: Sequence[Mapping[str, Array]], time_axis: str | None) -> dict[str, Any]:
    variables = {}
    for name in steps[0]:
        if not TAGS.fullmatch(name) and all(name in step for step in steps):
            values = np.stack([np.reshape(step[name], (len(step[name]), -1)) for step in steps])
            width = values.shape[2]
            variable = xr.Variable(
                (time_axis or "time", dim, "component" if width == 3 else f"component{width}"), values
            )
            variables[name] = variable[slice(None) if time_axis else 0, :, slice(None) if width > 1 else 0]
    return variables
