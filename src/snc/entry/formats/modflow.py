"""MODFLOW's binary heads, drawdowns and concentrations, and MT3D's: a record for each layer at each time.

The file does not hold the grid. MODFLOW 6 writes that to a `.grb` file, which is used if it lies beside it.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.geometry import MEASURE
from snc.base.sizes import require_readable
from snc.entry.formats.contents import Source
from snc.entry.formats.meshes.labelled import on_mesh
from snc.entry.formats.meshes.pieces import polygons

# A record's header, in double and in single precision, and as MT3D writes it in double precision.
HEADERS = [
    np.dtype([("counters", f"V{skipped}"), ("time", real), ("name", "S16"), ("sizes", "<i4", 3)])
    for skipped, real in ((16, "<f8"), (12, "<f4"), (12, "<f8"))
]
NAME = re.compile(rb" *(HEADU?|DRAWDOWNU?|CONC(ENTRATION)?|TEMPERATURE|SUBSIDENCE|STAGE) *")
NO_VALUE = 0.99e30  # MODFLOW writes 1e30 in a cell that is inactive, and -1e30 in one that is dry
Grid = dict[str, Any]


def recognises(path: Path, head: bytes) -> bool:
    return _header(head) is not None


def _header(head: bytes) -> Any:
    for header in (header for header in HEADERS if len(head) >= header.itemsize):
        first = np.frombuffer(head, header, 1)[0]
        if len(first["name"]) == 16 and NAME.fullmatch(first["name"]) and _is_count(first["sizes"]):
            return header
    return None


def _is_count(sizes: Array) -> bool:
    """The columns, the rows and the layer. Four letters of text would make a far larger number."""
    return bool(((sizes > 0) & (sizes < 2**27)).all())


def grid_files(path: Path) -> list[Path]:
    return sorted(path.parent.glob("*.grb"))


def read(source: Source) -> xr.Dataset:
    """Each quantity as (time, layer, row, column), without `layer` if there is one."""
    records: dict[str, dict[tuple[float, int], Array]] = defaultdict(dict)
    for name, time, layer, values in _records(source.path):
        records[name][time, layer] = values
    variables = {}
    for name, by_place in records.items():
        times, layers = (sorted(set(column)) for column in zip(*by_place))
        if len(by_place) < len(times) * len(layers):
            raise ValueError(f"some layers of {name!r} are missing at some times")
        if len({values.shape for values in by_place.values()}) > 1:
            raise NotImplementedError("layers of different sizes")
        values = np.array([[by_place[time, layer] for layer in layers] for time in times])
        values[abs(values) > NO_VALUE] = np.nan
        coords = {"time": times, "layer": [str(layer) for layer in layers]}
        array = xr.DataArray(values, coords, ("time", "layer", "row", "column"))
        variables[name] = array if len(layers) > 1 else array.squeeze("layer", drop=True)
    return _on_grid(xr.Dataset(variables), source)


def _records(path: Path) -> Iterator[tuple[str, float, int, Array]]:
    with path.open("rb") as file:
        header = _header(file.read(64))
        real, size = header["time"], path.stat().st_size
        require_readable([(size // real.itemsize // 1000, 1000)], path, whole=True)
        file.seek(0)
        while raw := file.read(header.itemsize):
            if len(raw) < header.itemsize:
                raise InputError(f"{path} is truncated.")
            record = np.frombuffer(raw, header)[0]
            name, (columns, rows, layer) = record["name"].decode().strip().lower(), record["sizes"].tolist()
            if name in ("headu", "drawdownu"):  # MODFLOW-USG gives the layer's first and last node instead
                name, columns, rows = name[:-1], rows - columns + 1, 1
            if not 0 < columns * rows * real.itemsize <= size - file.tell():
                raise InputError(f"{path} is truncated.")
            yield (
                name,
                float(record["time"]),
                layer,
                np.fromfile(file, real, columns * rows).reshape(rows, -1),
            )


def _on_grid(dataset: xr.Dataset, source: Source) -> xr.Dataset:
    rows, columns = dataset.sizes["row"], dataset.sizes["column"]
    grids = [
        (path, grid) for path in grid_files(source.path) if _shape(grid := _grid(path)) == (rows, columns)
    ]
    grids = [(p, grid) for p, grid in grids if p.name.startswith(f"{source.path.stem}.")] or grids
    keys = ("XORIGIN", "YORIGIN", "ANGROT", "DELR", "DELC", "VERTICES")
    if not grids or not all(
        np.array_equal(g.get(k, 0), grids[0][1].get(k, 0)) for _, g in grids for k in keys
    ):
        source.note("no_modflow_grid")
        if rows == 1:  # cells of any shape, of which nothing tells the neighbours
            return dataset.squeeze("row").rename(column="cell").assign_coords(_equal("cell", columns))
        numbers = {"row": np.arange(1, rows + 1), "column": np.arange(1, columns + 1)}
        return dataset.assign_coords(numbers | _equal("row", rows) | _equal("column", columns))
    grid = grids[0][1]
    origin, angle = np.array([grid["XORIGIN"], grid["YORIGIN"]]), np.radians(grid["ANGROT"])
    if "VERTICES" in grid:
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        ends, nodes = (
            grid["IAVERT"][1:] - 1,
            grid["JAVERT"] - 1,
        )  # each outline ends with its first node again
        counts, points = np.diff(grid["IAVERT"]) - 1, origin + grid["VERTICES"].reshape(-1, 2) @ turn
        return on_mesh(
            dataset.squeeze("row").rename(column="cell"), polygons(points, counts, np.delete(nodes, ends - 1))
        )
    if angle:
        source.note("rotated_grid")
        origin = np.zeros(2)
    widths, heights = np.atleast_1d(grid["DELR"], grid["DELC"])
    return dataset.rename(row="y", column="x").assign_coords(
        x=origin[0] + np.cumsum(widths) - widths / 2,
        y=origin[1] + heights.sum() - np.cumsum(heights) + heights / 2,  # the first row is the northern one
        x_width=("x", widths, {MEASURE: "bounds"}),
        y_width=("y", heights, {MEASURE: "bounds"}),
    )


def _equal(dim: str, size: int) -> dict[str, Any]:
    """Without these sizes, the first and the last cell would count half, as the ends of a line do."""
    return {f"{dim}_width": (dim, np.ones(size), {MEASURE: "equal"})}


def _shape(grid: Grid) -> tuple[int, int] | None:
    """The rows and columns of a record on this grid, if the file says where its cells lie."""
    if "DELR" in grid:
        return grid["NROW"], grid["NCOL"]
    return (1, len(grid["IAVERT"]) - 1) if "VERTICES" in grid else None


def _grid(path: Path) -> Grid:
    """Four lines of 50 characters, then a line that declares each array, and then the arrays."""
    with path.open("rb") as file:
        lines = [file.read(50).split() for _ in range(4)]
        if lines[0][:1] != [b"GRID"]:  # the weather's GRIB files have the same suffix
            return {}
        grid = {}
        for line in [file.read(int(lines[3][1])).decode() for _ in range(int(lines[2][1]))]:
            name, kind, _, ndim, *sizes = line.partition("#")[0].split() or ["", "", "", ""]
            if name:
                count = int(np.prod([int(size) for size in sizes[: int(ndim)]]))
                dtype = {"INTEGER": "<i4", "DOUBLE": "<f8", "SINGLE": "<f4"}.get(kind, "S1")
                if len(values := np.fromfile(file, dtype, count)) < count:
                    raise InputError(f"{path} is truncated.")
                grid[name] = values if int(ndim) else values[0]
        return grid
