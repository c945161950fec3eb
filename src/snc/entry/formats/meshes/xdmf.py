"""XDMF 2 and 3, with its arrays as text, in HDF5 or in binary files.

VTK's reader is not used. It ends the process on the files that FEniCSx writes, takes their values in single
precision, and puts stale memory in the place of a `nan`.
"""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.base.sizes import require_readable
from snc.entry.formats.meshes.pieces import (
    HEXAHEDRON,
    NUMBERS,
    PIXEL,
    POLY_LINE,
    POLY_VERTEX,
    POLYGON,
    POLYHEDRON,
    VOXEL,
    Cells,
    Piece,
    surface_triangles,
)
from snc.entry.formats.meshes.xdmf_items import Items

# XDMF's number for each type of cell, with its name, the name that a model gives it, and its count of nodes.
TYPES = {
    4: ("Triangle", "triangle", 3),
    5: ("Quadrilateral", "quad", 4),
    6: ("Tetrahedron", "tetra", 4),
    7: ("Pyramid", "pyramid", 5),
    8: ("Wedge", "wedge", 6),
    9: ("Hexahedron", "hexahedron", 8),
    34: ("Edge_3", "line3", 3),
    35: ("Quadrilateral_9", "quad9", 9),
    36: ("Triangle_6", "triangle6", 6),
    37: ("Quadrilateral_8", "quad8", 8),
    38: ("Tetrahedron_10", "tetra10", 10),
    39: ("Pyramid_13", "pyramid13", 13),
    40: ("Wedge_15", "wedge15", 15),
    41: ("Wedge_18", "wedge18", 18),
    48: ("Hexahedron_20", "hexahedron20", 20),
    49: ("Hexahedron_24", "hexahedron24", 24),
    50: ("Hexahedron_27", "hexahedron27", 27),
}
# The types whose count of nodes the file states: the name, VTK's number, and the count if it is not stated.
OF_ANY_LENGTH = {1: ("Polyvertex", POLY_VERTEX, 1), 2: ("Polyline", POLY_LINE, 2), 3: ("Polygon", POLYGON, 0)}
BY_FACES = 16


def recognises(path: Path, head: bytes) -> bool:
    return bool(re.search(rb"<Xdmf[\s>]", head))


def pieces(path: Path) -> Iterator[Piece]:
    with ExitStack() as files:
        items = Items(path, files)
        grids = [g for domain in items.children(items.root, "Domain") for g in items.children(domain, "Grid")]
        if any(
            map(_is_series, grids)
        ):  # beside a series, the first plain grid is the mesh, and others are tags
            plain = [grid for grid in grids if _kind(grid, "Grid") in ("", "uniform")]
            grids = [grid for grid in grids if grid not in plain[1:]]
        meshes: dict[tuple[Any, Any], Cells] = {}
        for grid in grids:
            yield from _of_grid(grid, items, meshes, None, ())


def _kind(element: Any, tag: str) -> str:
    return str(element.get(f"{tag}Type") or element.get("Type") or "").lower()


def _is_series(grid: Any) -> bool:
    return _kind(grid, "Collection") == "temporal"


def _of_grid(
    grid: Any, items: Items, meshes: dict[tuple[Any, Any], Cells], time: float | None, block: tuple[str, ...]
) -> Iterator[Piece]:
    """`meshes` keeps the cells of each pair of a topology and a geometry, which many times may share."""
    block += (grid.get("Name"),) if grid.get("Name") else ()
    if inner := items.children(grid, "Grid"):
        listed = _times(grid, items)
        for k, child in enumerate(inner):
            if _is_series(grid):
                time = (_times(child, items) or listed[k:] or [k])[0]
            yield from _of_grid(child, items, meshes, time, block)
        return
    attributes = items.children(grid, "Attribute")
    if not attributes:
        return
    shape = [element for tag in ("Topology", "Geometry") for element in items.children(grid, tag)[:1]]
    if len(shape) < 2:
        raise ValueError("a grid lacks its topology or its geometry")
    if (key := (shape[0], shape[1])) not in meshes:
        meshes.clear()
        meshes[key] = _cells(*key, items)
    cells, values = meshes[key], {}
    for attribute in attributes:
        name, dim = attribute.get("Name", "output"), attribute.get("Center", "Node").lower()
        if attribute.get("ItemType") == "FiniteElementFunction":
            raise NotImplementedError(f"a checkpoint of the function {name!r}")
        if dim in ("node", "cell"):
            array, count = items.arrays(attribute)[0], len(cells.points if dim == "node" else cells.types)
            if count not in np.cumprod(array.shape) and (array.ndim > 1 or array.size % max(count, 1)):
                raise ValueError(f"{name!r} has {len(array)} values for {count} {dim}s")
            values[name, dim] = array.reshape(count, array.size // max(count, 1))
    yield Piece(cells, values, time, next(iter(_times(grid, items)), None), block)


def _times(grid: Any, items: Items) -> list[float]:
    for time in items.children(grid, "Time"):
        if time.get("Value") is not None:
            return [float(time.get("Value"))]
        numbers = items.arrays(time)[0].ravel().tolist()
        if _kind(time, "Time") == "hyperslab":
            return [numbers[0] + k * numbers[1] for k in range(int(numbers[2]))]
        return list(numbers)
    return []


def _cells(topology: Any, geometry: Any, items: Items) -> Cells:
    kind = _kind(topology, "Topology")
    if kind.endswith("mesh"):
        shape = [
            int(size) for size in (topology.get("Dimensions") or topology.get("NumberOfElements")).split()
        ]
        require_readable([(prod(shape),)], items.path)
        return _structured(shape, _points(geometry, items, shape))
    points, listed = _points(geometry, items, []), items.arrays(topology)
    nodes = (listed[0] if listed else np.arange(len(points))).astype(int)
    if kind == "mixed":
        return _mixed(points, nodes.ravel().tolist())
    nodes -= int(topology.get("BaseOffset", 0))
    for name, number, usual in OF_ANY_LENGTH.values():
        if kind == name.lower():
            count = int(topology.get("NodesPerElement") or (nodes.shape[1] if nodes.ndim == 2 else usual))
            return Cells.of_blocks(points, [(number, nodes.reshape(-1, count))])
    for name, stored, count in TYPES.values():
        shape_name, _, suffix = kind.partition("_")  # as in Tri_6, which is short for Triangle_6
        if name.lower().startswith(shape_name) and name.partition("_")[2] == suffix:
            return Cells.of_blocks(points, [(NUMBERS[stored], nodes.reshape(-1, count))])
    if high_order := re.fullmatch(r"hex\w*_(\d+)", kind):  # taken by its corners
        return Cells.of_blocks(points, [(HEXAHEDRON, nodes.reshape(-1, int(high_order[1]))[:, :8])])
    raise NotImplementedError(f"cells of the type {kind!r}")


def _points(geometry: Any, items: Items, shape: list[int]) -> Array:
    """`shape` is that of a structured mesh's nodes, from the slowest axis to the fastest, which is x."""
    kind, arrays = _kind(geometry, "Geometry") or "xyz", [a.astype(float) for a in items.arrays(geometry)]
    if kind in ("xy", "xyz"):
        return arrays[0].reshape(-1, len(kind))
    if kind in ("x_y", "x_y_z"):
        return np.column_stack([array.ravel() for array in arrays])
    if kind.startswith("origin"):  # the origin and the steps are in the order of the shape
        axes = [start + step * np.arange(size) for start, step, size in zip(*map(np.ravel, arrays), shape)]
    elif kind.startswith("vxvy"):
        axes = [array.ravel() for array in arrays[::-1]]
    else:
        raise NotImplementedError(f"a geometry of the type {kind!r}")
    return np.column_stack([grid.ravel() for grid in np.meshgrid(*axes, indexing="ij")[::-1]])


def _structured(shape: list[int], points: Array) -> Cells:
    numbers = np.arange(prod(shape)).reshape(shape).squeeze()
    ends = product((slice(-1), slice(1, None)), repeat=numbers.ndim)
    corners = np.column_stack([numbers[end].ravel() for end in ends])
    return Cells.of_blocks(points, [((POLY_VERTEX, POLY_LINE, PIXEL, VOXEL)[numbers.ndim], corners)])


def _mixed(points: Array, stream: list[int]) -> Cells:
    """A cell is its type, its count of nodes or of faces if the type leaves that open, and its nodes."""
    types, cells, place = [], [], 0

    def take(count: int) -> list[int]:
        nonlocal place
        if count < 0 or (place := place + count) > len(stream):
            raise ValueError("the list of its cells is incomplete")
        return stream[place - count : place]

    while place < len(stream):
        (number,) = take(1)
        if number == BY_FACES:
            types.append(POLYHEDRON)
            cells.append(surface_triangles([take(*take(1)) for _ in range(*take(1))]))
        elif number in OF_ANY_LENGTH:
            types.append(OF_ANY_LENGTH[number][1])
            cells.append(take(*take(1)))
        elif number in TYPES:
            types.append(NUMBERS[TYPES[number][1]])
            cells.append(take(TYPES[number][2]))
        else:
            raise NotImplementedError(f"cells of XDMF's type {number}")
    nodes = np.array([node for cell in cells for node in cell], int)
    return Cells(points, np.array(types, int), np.array([len(cell) for cell in cells], int), nodes)
