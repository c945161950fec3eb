"""Exodus II, as MOOSE and Sierra write it: the variables of the nodes and the elements, and the global ones.

It is netCDF, and is read as such. That needs no extra, and takes files that VTK's reader cannot open because
they lack some of the bookkeeping.
"""

import re
from collections.abc import Iterator

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.entry.formats.meshes.labelled import on_mesh, with_components
from snc.entry.formats.meshes.pieces import NUMBERS, POLYGON, Cells

# The plain cell that each type is, by the first letters of its name, and the count of its corners.
SHAPES = {"HEX": ("hexahedron", 8), "TET": ("tetra", 4), "WED": ("wedge", 6), "PYR": ("pyramid", 5)}
SHAPES |= dict.fromkeys(("QUA", "SHE"), ("quad", 4)) | {"TRI": ("triangle", 3)}
SHAPES |= dict.fromkeys(("BAR", "BEA", "TRU", "EDG", "ROD", "STR"), ("line", 2))
SHAPES |= dict.fromkeys(("SPH", "CIR", "NOD", "POI"), ("vertex", 1))
# Exodus lists the upright edges before those of the top, and the centre before the faces. VTK does not.
_HEXAHEDRON = [*range(12), *range(16, 20), *range(12, 16), 23, 24, 25, 26, 21, 22, 20]
_WEDGE = [*range(9), 12, 13, 14, 9, 10, 11, 15, 16, 17]
ORDERS = {"hexahedron20": _HEXAHEDRON, "hexahedron27": _HEXAHEDRON, "wedge15": _WEDGE, "wedge18": _WEDGE}


def recognises(dataset: xr.Dataset) -> bool:
    return "num_nodes" in dataset.dims and any(dataset[name].ndim <= 2 for name in _blocks(dataset).values())


def _blocks(dataset: xr.Dataset) -> dict[int, str]:
    names = [str(name) for name, v in dataset.variables.items() if "elem_type" in v.attrs]
    return dict(sorted((int(name[7:]), name) for name in names if re.fullmatch(r"connect\d+", name)))


def placed(dataset: xr.Dataset) -> xr.Dataset:
    axes = dataset["coord"] if "coord" in dataset else [dataset.get(f"coord{axis}") for axis in "xyz"]
    points = np.column_stack([axis.values for axis in axes if axis is not None]).astype(float)
    blocks = {number: _block(dataset, number, points) for number in _blocks(dataset)}
    lists = ([getattr(cells, name) for cells in blocks.values()] for name in ("types", "counts", "nodes"))
    cells = Cells(points, *map(np.concatenate, lists))

    variables: dict[str, xr.DataArray] = {}
    for dim, arrays in (("node", _on_nodes(dataset)), ("cell", _on_elements(dataset, blocks))):
        for name, values in _as_vectors(dict(arrays), points.shape[1]).items():
            taken = name in (*variables, "time", "node", "cell")
            variables[f"{name}_{dim}" if taken else name] = with_components(("time", dim), values)
    if "vals_glo_var" in dataset:
        for k, values in enumerate(dataset["vals_glo_var"].values.T, start=1):
            name = _name(dataset, "glo", k)
            variables[f"{name}_global" if name in (*variables, "time") else name] = xr.DataArray(
                values, dims="time"
            )
    times = dataset["time_whole"].values.astype(float) if "time_whole" in dataset else np.empty(0)
    return on_mesh(xr.Dataset(variables, {"time": times}), cells) if len(times) else xr.Dataset()


def _block(dataset: xr.Dataset, number: int, points: Array) -> Cells:
    connections = dataset[f"connect{number}"]
    kind, nodes = str(connections.attrs["elem_type"]).upper(), connections.values.astype(int) - 1
    if kind.startswith("NSIDED"):
        counts = dataset[f"ebepecnt{number}"].values.astype(int)
        return Cells(points, np.full(len(counts), POLYGON), counts, nodes)
    if kind[:3] not in SHAPES:
        raise NotImplementedError(f"Exodus elements of the type {kind}")
    count = nodes.shape[1]
    shape, corners = SHAPES[kind[:3]]
    if shape == "quad" and count < 4:  # a shell in the plane is a line, and one of three nodes a triangle
        shape, corners = SHAPES["BAR" if points.shape[1] == 2 or count == 2 else "TRI"]
    if (name := f"{shape}{count}") in NUMBERS:
        return Cells.of_blocks(
            points, [(NUMBERS[name], nodes[:, list(ORDERS.get(name, range(count)))[:count]])]
        )
    return Cells.of_blocks(points, [(NUMBERS[shape], nodes[:, :corners])])


def _name(dataset: xr.Dataset, kind: str, number: int) -> str:
    """A name ends at its first zero byte, and some writers leave rubbish after that."""
    names = dataset.get(f"name_{kind}_var")
    name = b"" if names is None else np.asarray(names.values[number - 1], "S").tobytes()
    return name.partition(b"\0")[0].decode(errors="replace").strip() or f"{kind}_var{number}"


def _on_nodes(dataset: xr.Dataset) -> Iterator[tuple[str, Array]]:
    if "vals_nod_var" in dataset:  # the older layout, with all the variables in one array
        for k, values in enumerate(dataset["vals_nod_var"].values.swapaxes(0, 1), start=1):
            yield _name(dataset, "nod", k), values
    for key in dataset.data_vars:
        if found := re.fullmatch(r"vals_nod_var(\d+)", str(key)):
            yield _name(dataset, "nod", int(found[1])), dataset[key].values


def _on_elements(dataset: xr.Dataset, blocks: dict[int, Cells]) -> Iterator[tuple[str, Array]]:
    """A variable is NaN in the blocks that do not have it."""
    found = (re.fullmatch(r"vals_elem_var(\d+)eb\d+", str(key)) for key in dataset.data_vars)
    for k in sorted({int(match[1]) for match in found if match}):
        parts = [
            dataset[key].values
            if (key := f"vals_elem_var{k}eb{number}") in dataset
            else np.full((dataset.sizes["time_step"], len(cells.types)), np.nan, "f4")
            for number, cells in blocks.items()
        ]
        yield _name(dataset, "elem", k), np.concatenate(parts, axis=1)


def _as_vectors(scalars: dict[str, Array], space: int) -> dict[str, Array]:
    """Each as (times, places, components). `disp_x`, `disp_y` and `disp_z` are the one vector `disp`."""
    variables, used = {}, set[str]()
    for name, values in scalars.items():
        stem, axes = name[:-1], "XYZ" if name.endswith("X") else "xyz"
        family = [stem + axis for axis in axes if stem + axis in scalars]
        of_tensor = name.endswith(axes[0]) and {stem[:-1] + 2 * axis for axis in axes[:2]} <= scalars.keys()
        vector = stem.rstrip("_ ")
        is_whole = len(family) >= max(space, 2) and family == [stem + axis for axis in axes[: len(family)]]
        if is_whole and name == family[0] and not of_tensor and vector and vector not in scalars:
            variables[vector] = np.stack([scalars[member] for member in family], axis=-1)
            used.update(family)
        else:
            variables[name] = values[..., None]
    return {name: values for name, values in variables.items() if name not in used}
