"""The UGRID conventions for meshes in netCDF, as Delft3D FM, ADCIRC, SCHISM and xugrid follow them."""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.base.field.geometry import MEASURE, named_in
from snc.base.field.sphere import is_latitude, is_longitude
from snc.entry.formats.meshes.labelled import on_mesh, shared_by_runs
from snc.entry.formats.meshes.pieces import HEXAHEDRON, LINE, PYRAMID, TETRA, WEDGE, Cells, polygons

CELLS = {1: "edge", 2: "face", 3: "volume"}  # what the cells of a mesh of each dimension are called
VOLUMES = {4: TETRA, 5: PYRAMID, 6: WEDGE, 8: HEXAHEDRON}  # by their count of nodes


def recognises(dataset: xr.Dataset) -> bool:
    return bool(_topologies(dataset))


def _topologies(dataset: xr.Dataset) -> dict[Hashable, str]:
    """The variables that describe a mesh that the file holds, with what its cells are called."""
    topologies = {}
    for name, variable in dataset.variables.items():
        if variable.attrs.get("cf_role") == "mesh_topology":
            kind = CELLS.get(int(variable.attrs.get("topology_dimension", 2)), "")
            parts = [named_in(variable, key) for key in ("node_coordinates", f"{kind}_node_connectivity")]
            if all(names and set(names) <= dataset.variables.keys() for names in parts):
                topologies[name] = kind
    return topologies


def placed(dataset: xr.Dataset) -> xr.Dataset:
    """Of several meshes, the one of the highest dimension gives the cells. Other values stay plain arrays."""
    topologies = _topologies(dataset)
    name = max(topologies, key=lambda name: list(CELLS.values()).index(topologies[name]))
    topology, kind = dataset.variables[name], topologies[name]
    axes, on_sphere = _node_positions(dataset, named_in(topology, "node_coordinates"))
    (table,) = named_in(topology, f"{kind}_node_connectivity")
    connections = shared_by_runs(dataset[table], 2)
    if (cell_dim := topology.attrs.get(f"{kind}_dimension")) in connections.dims:
        connections = connections.transpose(cell_dim, ...)
    cells = _cells(np.column_stack(axes).astype(float), connections, kind)

    dims = {axes[0].dims[0]: "node", connections.dims[0]: "cell"}
    values = dataset.drop_vars(_describing(dataset, name, kind), errors="ignore")
    used = {dim for variable in values.data_vars.values() for dim in variable.dims}
    # Whatever else the file lists along the nodes or the cells would compete with the mesh for their places.
    values = values.drop_vars([n for n, c in values.coords.items() if c.ndim == 1 and c.dims[0] in dims])
    values = values.drop_dims([dim for dim in dims if dim in values.dims and dim not in used])
    renamed = {old: new for old, new in dims.items() if old in values.dims and old != new}
    values = values.rename({n: f"{n}_" for n in renamed.values() if n in (*values.dims, *values.variables)})
    values = values.rename(renamed).copy()
    for variable in values.data_vars.variables.values():
        if {"node", "cell"} & set(variable.dims):
            for key in ("cell_measures", "coordinates"):
                variable.attrs.pop(key, None)
                variable.encoding.pop(key, None)
    result = _on_sphere(values, cells) if on_sphere else on_mesh(values, cells)
    for key, axis in ((prefix + x, axis) for prefix in ("", "cell_") for x, axis in zip("xyz", axes)):
        if key in result.coords:
            result[key].attrs |= {k: axis.attrs[k] for k in ("units", "standard_name") if k in axis.attrs}
    return result


def _node_positions(dataset: xr.Dataset, names: list[str]) -> tuple[list[xr.DataArray], bool]:
    """The axes, and whether they are a longitude and a latitude. Projected ones are preferred to those."""
    axes = [shared_by_runs(dataset[name], 1) for name in names]
    # A network of channels may also place its nodes by a branch and an offset along it.
    axes = [axis for axis in axes if not re.search(r"(?i)branch|offset", str(axis.name))] or axes
    east, north = (
        [a for a in axes if test(a.name, a.values, a.attrs)] for test in (is_longitude, is_latitude)
    )
    projected = [axis for axis in axes if not any(axis is other for other in east + north)]
    if east and north and len(projected) < 2:
        return [east[0], north[0]], True
    return (projected or axes)[:3], False


def _describing(dataset: xr.Dataset, name: Hashable, kind: str) -> set[Hashable]:
    """The variables that only describe the meshes, among them the positions that `on_mesh` gives anew."""
    gone: set[Hashable] = set()
    for key, variable in dataset.variables.items():
        role = str(variable.attrs.get("cf_role"))
        if role == "mesh_topology" or role.endswith("_connectivity"):
            lists = [attribute for attribute in variable.attrs if attribute.endswith("_connectivity")]
            gone |= {key, *(other for attribute in lists for other in named_in(variable, attribute))}
    for place in ("node", kind):
        gone.update(named_in(dataset.variables[name], f"{place}_coordinates"))
    present = [dataset.variables[key] for key in gone if key in dataset.variables]
    gone |= {bounds for variable in present for bounds in named_in(variable, "bounds")}
    return gone | {n for n, v in dataset.variables.items() if v.attrs.get("standard_name") == "cell_area"}


def _cells(points: Array, connections: xr.DataArray, kind: str) -> Cells:
    """A cell with fewer nodes than the table has columns is filled up with gaps, or with negative numbers."""
    nodes = connections.values.astype(float) - int(connections.attrs.get("start_index", 0))
    listed = (nodes >= 0) & (connections.values != connections.attrs.get("_FillValue"))
    cells = polygons(points, listed.sum(axis=1), nodes[listed])
    if kind == "edge":
        return replace(cells, types=np.full(len(nodes), LINE))
    if kind == "volume":
        return replace(cells, types=np.array([VOLUMES.get(count, 0) for count in cells.counts.tolist()]))
    return cells


def _on_sphere(values: xr.Dataset, cells: Cells) -> xr.Dataset:
    """The sizes are taken on the unit sphere.

    A cell across the end of the longitudes' range would span the world in the plane of longitude and
    latitude. If there is one, the places and the sizes are kept, but not the mesh.
    """
    east, north = np.radians(cells.points.T)
    in_space = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    flat, round_ = on_mesh(values, cells), on_mesh(values, replace(cells, points=in_space))
    starts, longitudes = np.cumsum(cells.counts) - cells.counts, east[cells.nodes]
    wraps = np.maximum.reduceat(longitudes, starts) - np.minimum.reduceat(longitudes, starts) > np.pi
    for dim in (dim for dim in ("node", "cell") if dim in flat.dims):
        attrs = {MEASURE: "bounds"} if wraps.any() else flat[f"{dim}_size"].attrs
        flat.coords[f"{dim}_size"] = (dim, round_[f"{dim}_size"].values, attrs)
    if "cell" in flat.dims and wraps.any():
        prefix, west = "cell_" * ("node" in flat.dims), cells.points[:, 0].min()
        centres = np.degrees(np.arctan2(round_[f"{prefix}y"].values, round_[f"{prefix}x"].values))
        flat.coords[f"{prefix}x"] = ("cell", (centres - west) % 360 + west)
    return flat
