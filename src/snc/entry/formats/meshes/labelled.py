"""The one form in which every reader hands on a run's values on a mesh."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.geometry import MEASURE, mesh_attributes
from snc.base.field.mesh_cells import cell_centres, cell_sizes, node_sizes
from snc.entry.formats.meshes.pieces import Cells


def on_mesh(dataset: xr.Dataset, cells: Cells) -> xr.Dataset:
    """Places the variables along the axes `node` and `cell`, which follow the order of `cells`.

    The first of these axes gets the coordinates x, y and z, and a second one `cell_x` and so on. `node_size`
    and `cell_size` hold the weights, and carry the mesh. If the cells had to be sorted by type, the
    coordinate `cell` has their numbers in the file.
    """
    return on_meshes(dataset, {"node": cells, "cell": cells})


def on_meshes(dataset: xr.Dataset, meshes: Mapping[str, Cells]) -> xr.Dataset:
    """As `on_mesh`, with a mesh for each of the two axes."""
    coords: dict[Hashable, xr.Variable] = {}
    for dim in (dim for dim in ("node", "cell") if dim in dataset.dims):
        cells, blocks = meshes[dim], list(meshes[dim].blocks())
        mesh = {"points": cells.points} | {name: nodes for name, nodes, _ in blocks}
        prefix, places = f"{dim}_" * bool(coords), cells.points if dim == "node" else cell_centres(mesh)
        if dim == "cell":
            dataset = _in_order(dataset, np.concatenate([numbers for _, _, numbers in blocks]))
        coords |= {prefix + name: xr.Variable(dim, x) for name, x in zip("xyz", places.T)}
        if cells.dimensions.any():
            sizes = node_sizes(mesh) if dim == "node" else cell_sizes(mesh)
            coords[f"{dim}_size"] = xr.Variable(dim, sizes, {MEASURE: "mesh", **mesh_attributes(mesh)})
    clashes = [name for name in dataset.data_vars if name in coords]
    renamed = {name: f"{name}_{'cell' if 'cell' in dataset[name].dims else 'node'}" for name in clashes}
    return dataset.rename(renamed).assign_coords(coords)


def _in_order(dataset: xr.Dataset, numbers: Array) -> xr.Dataset:
    if np.array_equal(numbers, np.arange(dataset.sizes["cell"])):
        return dataset
    dataset = dataset.isel(cell=numbers)
    return dataset.assign_coords(cell=numbers) if (np.diff(numbers) < 0).any() else dataset


def with_components(dims: tuple[str, ...], values: Array) -> xr.DataArray:
    """An array from `values` (*dims, components). A scalar gets no axis for its one component."""
    width = values.shape[-1]
    if width == 1:
        return xr.DataArray(values[..., 0], dims=dims)
    axis = "component" if width == 3 else f"component{width}"
    labels = list("xyz"[:width]) if width <= 3 else [str(k) for k in range(width)]
    return xr.DataArray(values, {axis: labels}, (*dims, axis))


def shared_by_runs(array: xr.DataArray, ndim: int) -> xr.DataArray:
    """A part of the mesh, which has `ndim` axes. Concatenating the runs' files repeats it along others."""
    first = array[(0,) * (array.ndim - ndim)]
    if array.ndim > ndim and not array.variable.broadcast_equals(first.variable):
        raise InputError(
            f"The mesh's {array.name!r} changes along {array.dims[0]!r}. Give a file with one mesh for each "
            "run."
        )
    return first
