"""The statistics of a field on a mesh, as a file that ParaView opens."""

import re
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.base.field.geometry import MEASURE, Field, as_numbers
from snc.entry.formats.meshes.writing import write_vtu, write_xdmf

WRITTEN = ("mean", "variance", "unexplained", "first_order", "total_order", "shapley")


def mesh_files(field: Field) -> tuple[str, ...]:
    """XDMF with the file of its arrays for a time series, and otherwise VTU."""
    if field.mesh is None:
        return ()
    return ("statistics.xdmf", "statistics.h5") if "time" in field.dims else ("statistics.vtu",)


def write_mesh(statistics: xr.Dataset, field: Field, path: Path) -> None:
    assert field.mesh is not None
    (dim,) = next(c.dims for c in field.coords.values() if c.attrs.get(MEASURE) == "mesh")
    if "time" not in field.dims:
        write_vtu(path, field.mesh, dim, _arrays(statistics, dim))
        return
    times = enumerate(as_numbers(field.values("time")))
    write_xdmf(path, field.mesh, dim, ((time, _arrays(statistics.isel(time=k), dim)) for k, time in times))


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
