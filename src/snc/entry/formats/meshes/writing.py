"""Arrays on a mesh, as files that ParaView opens. Writing them needs no extra, so any model can be shown."""

import base64
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from snc.base.arrays import Array
from snc.base.field.mesh_cells import Mesh, cell_blocks, plain_cells
from snc.entry.formats.atomic import replacing
from snc.entry.formats.meshes.pieces import NUMBERS, POLYHEDRON
from snc.entry.formats.meshes.xdmf import OF_ANY_LENGTH, TYPES
from snc.entry.formats.netcdf_lock import NETCDF_LOCK

XDMF_NUMBERS = {"vertex": 1, "line": 2, "polygon": 3} | {name: k for k, (_, name, _) in TYPES.items()}


def write_vtu(path: Path, mesh: Mesh, dim: str, arrays: Mapping[str, Array]) -> None:
    """`arrays` lie along `dim`, which is "node" or "cell", and may have components along a second axis."""
    types, cells, faces = list[int](), list[Array](), list[Array]()
    lengths, face_lengths = list[int](), list[int]()
    for kind, nodes in cell_blocks(mesh):
        if kind not in NUMBERS:
            kind, nodes, _ = plain_cells(kind, nodes)
        types += [NUMBERS[kind]] * len(nodes)
        if kind == "polyhedron":  # the number of its faces, and then each one's count of nodes before them
            triangles = np.insert(nodes, range(0, nodes.shape[1], 3), 3, axis=1)
            faces.append(np.insert(triangles, 0, nodes.shape[1] // 3, axis=1).ravel())
            cells += map(np.unique, nodes)
            lengths += map(len, cells[-len(nodes) :])
        else:
            cells.append(nodes.ravel())
            lengths += [nodes.shape[1]] * len(nodes)
        face_lengths += [len(faces[-1]) // len(nodes) if kind == "polyhedron" else 0] * len(nodes)
    lists = {"connectivity": np.concatenate(cells), "offsets": np.cumsum(lengths)}
    if faces:
        ends = np.where(np.equal(types, POLYHEDRON), np.cumsum(face_lengths), -1)
        lists |= {"faces": np.concatenate(faces), "faceoffsets": ends}

    # In files before version 2.1, VTK takes the nodes of these two types to be in another order.
    reordered = {NUMBERS["VTK_LAGRANGE_HEXAHEDRON"], NUMBERS["VTK_BEZIER_HEXAHEDRON"]} & set(types)
    root = Element("VTKFile", type="UnstructuredGrid", version="2.2" if reordered else "1.0")
    root.attrib |= {
        "byte_order": "LittleEndian",
        "header_type": "UInt64",
        "compressor": "vtkZLibDataCompressor",
    }
    sizes = {"NumberOfPoints": str(len(mesh["points"])), "NumberOfCells": str(len(types))}
    piece = SubElement(SubElement(root, "UnstructuredGrid"), "Piece", sizes)
    _add_arrays(piece, "Points", {"Points": _in_space(mesh["points"])})
    _add_arrays(
        piece, "Cells", {name: a.astype("i8") for name, a in lists.items()} | {"types": np.array(types, "u1")}
    )
    _add_arrays(
        piece, "PointData" if dim == "node" else "CellData", {n: a.astype(float) for n, a in arrays.items()}
    )
    _write_xml(root, path)


def write_pvd(path: Path, dim: str, steps: Iterable[tuple[float, int, Mesh, Mapping[str, Array]]]) -> None:
    """Each of the `steps` has its time and the number of its part, and is a file in a folder beside it."""
    root = Element("VTKFile", type="Collection", version="1.0")
    collection = SubElement(root, "Collection")
    for k, (time, part, mesh, arrays) in enumerate(steps):
        name = f"{path.stem}_steps/step_{k}.vtu"
        write_vtu(path.parent / name, mesh, dim, arrays)
        SubElement(collection, "DataSet", timestep=repr(float(time)), part=str(part), file=name)
    _write_xml(root, path)


def _in_space(points: Array) -> Array:
    return np.pad(points.astype(float), ((0, 0), (0, 3 - points.shape[1])))


def _add_arrays(piece: Element, tag: str, arrays: Mapping[str, Array]) -> None:
    """Each is one compressed block, after a header that gives its sizes."""
    parent = SubElement(piece, tag)
    for name, values in arrays.items():
        raw = values.astype(values.dtype.newbyteorder("<")).tobytes()
        packed = zlib.compress(raw, 1)
        header = np.array([1, len(raw), len(raw), len(packed)], "<u8").tobytes()
        kind = {"f": "Float64", "i": "Int64", "u": "UInt8"}[values.dtype.kind]
        array = SubElement(parent, "DataArray", type=kind, Name=name, format="binary")
        if values.ndim > 1:
            array.set("NumberOfComponents", str(values.shape[1]))
        array.text = (base64.b64encode(header) + base64.b64encode(packed)).decode()


def _write_xml(root: Element, path: Path) -> None:
    indent(root)
    with replacing(path) as temporary:
        ElementTree(root).write(temporary, "utf-8", xml_declaration=True)


def write_xdmf(path: Path, mesh: Mesh, dim: str, steps: Iterable[tuple[float, Mapping[str, Array]]]) -> None:
    """A time series. The arrays go to an HDF5 file of the same stem, as ParaView reads no NaN from text."""
    import netCDF4

    root, heavy = Element("Xdmf", Version="3.0"), path.with_suffix(".h5")
    series = SubElement(SubElement(root, "Domain"), "Grid", GridType="Collection", CollectionType="Temporal")
    blocks = list(_xdmf_blocks(mesh))
    shown = np.concatenate([numbers for _, _, numbers in blocks])

    def stored(group: Any, name: str, values: Array) -> Element:
        for size in set(values.shape):
            if f"of_{size}" not in file.dimensions:
                file.createDimension(f"of_{size}", size)
        group.createVariable(name, values.dtype, [f"of_{size}" for size in values.shape])[:] = values
        item = Element("DataItem", Format="HDF", Precision="8", Dimensions=" ".join(map(str, values.shape)))
        item.set("DataType", "Float" if values.dtype.kind == "f" else "Int")
        item.text = f"{heavy.name}:{group.path.rstrip('/')}/{name}"
        return item

    with replacing(heavy) as temporary, NETCDF_LOCK, netCDF4.Dataset(temporary, "w") as file:
        file.snc_arrays_of = path.name
        geometry, topology = Element("Geometry", GeometryType="XYZ"), Element("Topology")
        geometry.append(stored(file, "points", _in_space(mesh["points"])))
        topology.set("NumberOfElements", str(len(shown)))
        number, nodes, _ = blocks[0]
        if len(blocks) == 1:
            topology.set("TopologyType", (TYPES.get(number) or OF_ANY_LENGTH[number])[0])
            topology.set("NodesPerElement", str(nodes.shape[1]))
        else:
            topology.set("TopologyType", "Mixed")
            nodes = np.concatenate([_as_mixed(number, nodes) for number, nodes, _ in blocks])
        topology.append(stored(file, "cells", nodes.astype("i8")))
        for k, (time, arrays) in enumerate(steps):
            grid, group = SubElement(series, "Grid", GridType="Uniform"), file.createGroup(f"step_{k}")
            grid.extend([topology, geometry, Element("Time", Value=repr(float(time)))])
            for j, (name, values) in enumerate(arrays.items()):
                attribute = SubElement(
                    grid, "Attribute", Name=name, AttributeType="Scalar", Center=dim.title()
                )
                values = values if dim == "node" else values[shown]
                attribute.append(stored(group, f"array_{j}", values.astype(float)))
    _write_xml(root, path)


def _xdmf_blocks(mesh: Mesh) -> Iterator[tuple[int, Array, Array]]:
    """Each block's type in XDMF, its nodes, and the cell of the mesh that each of its cells shows."""
    start = 0
    for kind, cells in cell_blocks(mesh):
        nodes, numbers = cells, np.arange(len(cells))
        if kind not in XDMF_NUMBERS:
            kind, nodes, numbers = plain_cells(kind, cells)
        yield XDMF_NUMBERS[kind], nodes, start + numbers
        start += len(cells)


def _as_mixed(number: int, nodes: Array) -> Array:
    before = [number, nodes.shape[1]] if number in OF_ANY_LENGTH else [number]
    return np.column_stack([np.tile(before, (len(nodes), 1)), nodes]).ravel()
