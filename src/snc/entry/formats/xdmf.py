"""XDMF with a temporal collection for each function, as FEniCSx writes. meshio reads one at a time."""

from pathlib import Path
from typing import Any

from snc.base.arrays import Array
from snc.base.errors import InputError


def time_series(path: Path) -> tuple[Array, list[Any], list[Any]]:
    """The points and the cells; and for each collection its times, values on nodes, and values on cells."""
    import meshio

    with meshio.xdmf.TimeSeriesReader(path) as reader:
        meshes = [grid for grid in reader.domain if grid.get("GridType") == "Uniform"]
        reader.mesh_grid = meshes[0] if meshes else reader.mesh_grid  # any later ones hold tags
        points, blocks = reader.read_points_cells()
        series = []
        for grid in [grid for grid in reader.domain if grid.get("CollectionType") == "Temporal"]:
            reader.collection = grid
            series.append(tuple(zip(*map(reader.read_data, range(len(reader.collection))))))
    if any(len(values) != len(points) for _, on_nodes, _ in series for values in on_nodes[0].values()):
        raise InputError(f"{path} has functions on several meshes: write a file for each mesh.")
    return points, blocks, series
