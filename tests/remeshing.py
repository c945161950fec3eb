"""Runs on meshes of their own: a grid on the unit square or cube, cut into simplices and bent into shape."""

from itertools import permutations

import numpy as np
import xarray as xr

from snc.base.field.geometry import MEASURE, mesh_attributes
from snc.base.field.mesh_cells import cell_centres, cell_sizes, node_sizes


def unit_mesh(counts, rng=None, closed=False):
    """`counts` cells along each axis. With `rng` the nodes are shaken and numbered anew, and keep to the
    boundary. If `closed`, the first axis is a ring."""
    dimension, sizes = len(counts), [count + 1 for count in counts]
    sizes[0] -= closed
    index = np.indices(sizes).reshape(dimension, -1).T
    points = index / counts
    if rng:
        free = ((points > 0) & (points < 1)) | (closed & (np.arange(dimension) == 0))
        points = points + free * rng.uniform(-0.2, 0.2, points.shape) / counts
    corners, cells = np.indices(counts).reshape(dimension, -1).T, []
    for order in permutations(np.eye(dimension, dtype=int)):  # Kuhn's simplices
        path = corners[:, None] + np.cumsum([0 * order[0], *order], axis=0)
        cells.append(np.ravel_multi_index(tuple(path.T), sizes, mode="wrap").T)
    order = rng.permutation(len(points)) if rng else np.arange(len(points))
    kind = {2: "triangle", 3: "tetra"}[dimension]
    return {"points": points[order], f"{kind}.0": np.argsort(order)[np.vstack(cells)]}


def bent(mesh, shape):
    """`shape` takes the columns of the points to their new columns."""
    return mesh | {"points": np.column_stack(shape(*mesh["points"].T))}


def ring(inner, outer, height=None):
    def shape(around, across, *up):
        radius, angle = inner + (outer - inner) * across, 2 * np.pi * around
        return radius * np.cos(angle), radius * np.sin(angle), *(height * z for z in up)

    return shape


def run_on(mesh, solution, on="node"):
    """As a mesh file is read. `solution` takes the coordinates."""
    places, sizes = (
        (mesh["points"], node_sizes(mesh)) if on == "node" else (cell_centres(mesh), cell_sizes(mesh))
    )
    coords = {name: (on, x) for name, x in zip("xyz", places.T)}
    coords[f"{on}_size"] = (on, sizes, {MEASURE: "mesh", **mesh_attributes(mesh)})
    return xr.DataArray(solution(*places.T), coords, on, "u")


def write_runs(folder, meshes, solutions):
    """A VTU file for each run, with the solution `u` on the nodes. Returns their pattern."""
    import meshio

    for run, (mesh, solution) in enumerate(zip(meshes, solutions)):
        points = np.pad(mesh["points"], ((0, 0), (0, 3 - mesh["points"].shape[1])))
        cells = [(name.split(".")[0], block) for name, block in mesh.items() if name != "points"]
        written = meshio.Mesh(points, cells, {"u": solution(*mesh["points"].T)})
        meshio.write(folder / f"run_{run}.vtu", written, compression=None)
    return str(folder / "run_{run}.vtu")
