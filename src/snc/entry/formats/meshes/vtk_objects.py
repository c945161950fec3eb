"""Running one of VTK's readers, and turning what it gives into pieces."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from threading import RLock
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.base.sizes import require_readable
from snc.entry.formats.meshes.pieces import POLYHEDRON, Cells, Piece, surface_triangles

GHOSTS = "vtkGhostType"
NOT_OWN = 1 | 8 | 32  # its bits for a cell that is another piece's, is refined by others, or is hidden
BY_FACES = (15, 16, 41, POLYHEDRON)  # prisms of five and six sides, convex sets of points, and polyhedra
TIME_STAMPS = ("TimeValue", "TIME", "Time", "time")
_MESSAGES = RLock()  # VTK has one window for the messages of the whole process


@contextmanager
def raising_errors(warnings_too: bool = False) -> Iterator[None]:
    """VTK prints its errors and goes on with what it has. Here the first is raised, and none is printed."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    with _MESSAGES:
        usual, window = vtkOutputWindow.GetInstance(), vtkStringOutputWindow()
        verbosity = vtkLogger.GetCurrentVerbosityCutoff()
        vtkOutputWindow.SetInstance(window)
        vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
        try:
            yield
        finally:
            vtkOutputWindow.SetInstance(usual)
            vtkLogger.SetStderrVerbosity(vtkLogger.ConvertToVerbosity(verbosity))
    kinds = "ERROR|Warning" if warnings_too else "ERROR"
    if found := re.search(rf"(?:{kinds}): In .*\n(?:\w+ \(\w+\): )?(.*)", window.GetOutput()):
        raise ValueError(found[1])


def times_of(reader: Any) -> tuple[float, ...]:
    with raising_errors():
        reader.UpdateInformation()
    return reader.GetOutputInformation(0).Get(reader.GetExecutive().TIME_STEPS()) or ()


def pieces_in(data: Any, path: Path, block: tuple[str, ...] = ()) -> Iterator[Piece]:
    """The pieces of a data object, however its blocks are nested."""
    from vtkmodules.vtkCommonDataModel import vtkCompositeDataSet

    if data is None:
        return
    if data.IsA("vtkDataObjectTree"):
        children = data.NewTreeIterator()
        children.VisitOnlyLeavesOff()
        children.TraverseSubTreeOff()
        children.InitTraversal()
        while not children.IsDoneWithTraversal():
            name = children.GetCurrentMetaData().Get(vtkCompositeDataSet.NAME())
            yield from pieces_in(children.GetCurrentDataObject(), path, (*block, name) if name else block)
            children.GoToNextItem()
    elif not data.IsA("vtkDataSet"):
        raise NotImplementedError(f"a {data.GetClassName()}")
    elif data.GetNumberOfPoints():
        require_readable([(data.GetNumberOfPoints(),), (data.GetNumberOfCells(),)], path)
        stated = _arrays(data.GetFieldData())
        stamp = next((float(stated[n].flat[0]) for n in TIME_STAMPS if n in stated and stated[n].size), None)
        yield replace(_piece(_unstructured(data)), block=block, stamp=stamp)


def _unstructured(data: Any) -> Any:
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    if data.IsA("vtkUnstructuredGrid"):
        return data
    converter = vtkAppendFilter()
    converter.SetOutputPointsPrecision(converter.DOUBLE_PRECISION)
    converter.AddInputData(data)
    with raising_errors():
        converter.Update()
    return converter.GetOutput()


def _piece(grid: Any) -> Piece:
    """Without the cells that are ghosts, and the nodes that only those use."""
    cells, on_nodes, on_cells = _cells(grid), _arrays(grid.GetPointData()), _arrays(grid.GetCellData())
    values = {(name, "node"): array for name, array in on_nodes.items()}
    values |= {(name, "cell"): array for name, array in on_cells.items()}
    piece = Piece(cells, values)
    own = (cells.types != 0) & (on_cells.get(GHOSTS, np.zeros(1)).astype(int) & NOT_OWN == 0)
    if not own.all():
        cells, used = cells.only(own)
        piece = Piece(cells, {key: array[used if key[1] == "node" else own] for key, array in values.items()})
    ghosts = piece.values.get((GHOSTS, "node"))
    return piece if ghosts is None else replace(piece, borrowed=ghosts != 0)


def _cells(grid: Any) -> Cells:
    points, listed = _numbers(grid.GetPoints().GetData()).astype(float), grid.GetCells()
    if not grid.GetNumberOfCells():
        return Cells.of_blocks(points, [])
    types = _numbers(grid.GetCellTypes())
    counts, nodes = np.diff(_numbers(listed.GetOffsetsArray())), _numbers(listed.GetConnectivityArray())
    cells = Cells(points, types.astype(int), counts.astype(int), nodes.astype(int))
    by_faces = np.isin(types, BY_FACES)
    if not by_faces.any():
        return cells
    surfaces = [surface_triangles(_faces(grid, k)) for k in np.flatnonzero(by_faces).tolist()]
    counts = cells.counts.copy()
    counts[by_faces] = [len(surface) for surface in surfaces]
    nodes, replaced = np.empty(counts.sum(), int), np.repeat(by_faces, counts)
    nodes[replaced], nodes[~replaced] = (
        np.concatenate(surfaces),
        cells.nodes[np.repeat(~by_faces, cells.counts)],
    )
    return Cells(points, np.where(by_faces, POLYHEDRON, cells.types), counts, nodes)


def _faces(grid: Any, number: int) -> list[list[int]]:
    from vtkmodules.vtkCommonCore import vtkIdList

    def listed(ids: Any) -> list[int]:
        return list(map(ids.GetId, range(ids.GetNumberOfIds())))

    if grid.GetCellType(number) != POLYHEDRON:
        cell = grid.GetCell(number)
        return [listed(cell.GetFace(k).GetPointIds()) for k in range(cell.GetNumberOfFaces())]
    grid.GetFaceStream(number, ids := vtkIdList())
    stream, faces, start = listed(ids), [], 1  # the number of faces, and each one's length before its nodes
    while start < len(stream):
        faces.append(stream[start + 1 : (start := start + 1 + stream[start])])
    return faces


def _arrays(data: Any) -> dict[str, Array]:
    """Those of numbers. VTK gives None for one of text."""
    arrays = [data.GetArray(k) for k in range(data.GetNumberOfArrays())]
    return {
        array.GetName() or f"array_{k + 1}": _numbers(array)
        for k, array in enumerate(arrays)
        if array is not None
    }


def _numbers(array: Any) -> Array:
    """A copy, since a reader may use its memory again for the next time."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import VTK_BIT, VTK_UNSIGNED_CHAR, vtkDataArray

    if array.GetDataType() == VTK_BIT or not array.HasStandardMemoryLayout():
        kind = VTK_UNSIGNED_CHAR if array.GetDataType() == VTK_BIT else array.GetDataType()
        plain = vtkDataArray.CreateDataArray(kind)
        plain.DeepCopy(array)
        array = plain
    return np.array(vtk_to_numpy(array))
