"""Fields on a mesh: VTU, legacy VTK and XDMF, through meshio. An XDMF file may hold a time series."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from snc.arrays import Array
from snc.ensemble.field import MEASURE, mesh_attributes
from snc.ensemble.mesh_cells import cell_centres, cell_sizes, dimension, node_sizes
from snc.errors import InputError
from snc.files.contents import Source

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
        with meshio.xdmf.TimeSeriesReader(source.path) as series:
            points, blocks = series.read_points_cells()
            times, on_nodes, on_cells = zip(*map(series.read_data, range(series.num_steps)))
    else:
        module = meshio.xdmf if b"<Xdmf" in head else meshio.vtu if b"<VTKFile" in head else meshio.vtk
        mesh = module.read(str(source.path))
        points, blocks, times, on_nodes, on_cells = (
            mesh.points,
            mesh.cells,
            (),
            (mesh.point_data,),
            (mesh.cell_data,),
        )
    if any(block.type.startswith("polyhedron") for block in blocks):
        raise InputError(f"{source.path} has polyhedral cells, which snc does not read.")
    # Boundary faces and edges are no part of the domain.
    top = max((dimension(block.type) for block in blocks), default=0)
    kept = [k for k, block in enumerate(blocks) if dimension(block.type) == top]
    parts = {"points": np.asarray(points, float)} | {f"{blocks[k].type}.{k}": blocks[k].data for k in kept}
    on_cells = tuple({n: np.concatenate([v[k] for k in kept]) for n, v in step.items()} for step in on_cells)
    dataset = xr.Dataset(coords={"time": np.array(times, float)} if times else {})
    for dim, steps in (("node", on_nodes), ("cell", on_cells)):
        if variables := _variables(dim, steps, bool(times)):
            places, sizes = (
                (parts["points"], node_sizes(parts))
                if dim == "node"
                else (cell_centres(parts), cell_sizes(parts))
            )
            prefix = "cell_" * ("x" in dataset.coords)
            dataset.coords.update({prefix + name: (dim, x) for name, x in zip("xyz", places.T)})
            if top:
                dataset.coords[f"{dim}_size"] = (dim, sizes, {MEASURE: "mesh", **mesh_attributes(parts)})
            dataset.update(
                {f"{name}_{dim}" if name in dataset.variables else name: v for name, v in variables.items()}
            )
    for axis, size in dict(dataset.sizes).items():
        if str(axis).startswith("component"):
            dataset.coords[axis] = list("xyz"[:size]) if size <= 3 else [str(k) for k in range(size)]
    return dataset


def _variables(dim: str, steps: Sequence[Mapping[str, Array]], timed: bool) -> dict[str, Any]:
    variables = {}
    for name in steps[0]:
        if not TAGS.fullmatch(name) and all(name in step for step in steps):
            values = np.stack([np.reshape(step[name], (len(step[name]), -1)) for step in steps])
            width = values.shape[2]
            variable = xr.Variable(("time", dim, "component" if width == 3 else f"component{width}"), values)
            variables[name] = variable[slice(None) if timed else 0, :, slice(None) if width > 1 else 0]
    return variables
