"""The statistics of a field on a mesh, as a file that ParaView opens."""

import re
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.base.field.geometry import MEASURE, Field, as_numbers
from snc.base.field.mesh_cells import cell_blocks
from snc.entry.formats.atomic import replacing

WRITTEN = ("mean", "variance", "unexplained", "first_order", "total_order", "shapley")


def mesh_file(field: Field) -> str | None:
    """XDMF for a time series, and otherwise VTU."""
    return None if field.mesh is None else "statistics.xdmf" if "time" in field.dims else "statistics.vtu"


def write_mesh(statistics: xr.Dataset, field: Field, path: Path) -> None:
    import meshio

    assert field.mesh is not None
    (dim,) = next(c.dims for c in field.coords.values() if c.attrs.get(MEASURE) == "mesh")
    points, blocks = field.mesh["points"], list(cell_blocks(field.mesh))
    ends = np.cumsum([len(cells) for _, cells in blocks])[:-1]

    def data(snapshot: xr.Dataset) -> dict[str, dict[str, Array | list[Array]]]:
        arrays = _arrays(snapshot, dim)
        if dim == "node":
            return {"point_data": dict(arrays)}
        return {"cell_data": {name: np.split(values, ends) for name, values in arrays.items()}}

    with replacing(path) as temporary:
        if "time" not in field.dims:
            points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
            meshio.vtu.write(temporary, meshio.Mesh(points, blocks, **data(statistics)))
            return
        with meshio.xdmf.TimeSeriesWriter(temporary, data_format="XML") as series:
            series.write_points_cells(points, blocks)
            for k, time in enumerate(as_numbers(field.values("time"))):
                series.write_data(time, **data(statistics.isel(time=k)))


def _arrays(statistics: xr.Dataset, dim: str) -> dict[str, Array]:
    """One for each statistic, input and component, such as `total_order_a`."""
    arrays: dict[str, Array] = {}
    for statistic in (statistics[name] for name in WRITTEN if name in statistics):
        others = [other for other in statistic.dims if other != dim]
        rows = statistic.transpose(*others, dim).values.reshape(-1, statistic.sizes[dim])
        for labels, values in zip(product(*(statistic[other].values for other in others)), rows):
            name = re.sub(r"[^\w.+-]", "_", "_".join(map(str, (statistic.name, *labels))))
            arrays[name if name not in arrays else f"{name}_{len(arrays)}"] = np.ascontiguousarray(values)
    return arrays
