"""VTK's own formats: the XML ones, the legacy one and VTKHDF; and the files that only list others."""

import json
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree import ElementTree

from snc.entry.formats.meshes.pieces import Piece
from snc.entry.formats.meshes.vtk_objects import pieces_in, raising_errors, times_of

KIND = re.compile(rb"""<VTKFile\s[^>]*?\btype\s*=\s*["'](\w+)""")
LEGACY = re.compile(rb"(?i)\W*vtk\W+DataFile")
IN_PIECES = ("UnstructuredGrid", "PolyData")
DATA_SETS = (*IN_PIECES, "ImageData", "RectilinearGrid", "StructuredGrid")
LISTS = ("Collection", "vtkMultiBlockDataSet", "vtkPartitionedDataSet", "vtkPartitionedDataSetCollection")
SERIES = b'"file-series-version"'  # ParaView's list of files and times, in JSON


def recognises(path: Path, head: bytes) -> bool:
    if head.startswith(b"\x89HDF"):
        return _is_vtkhdf(path, head)
    return bool(LEGACY.match(head)) or bool(re.search(rb"<VTKFile[\s>]", head)) or SERIES in head


def _is_vtkhdf(path: Path, head: bytes) -> bool:
    if b"_NCProperties" in head or path.suffix == ".nc" or not find_spec("h5py"):
        return b"VTKHDF" in head
    import h5py

    with h5py.File(path) as file:
        return "VTKHDF" in file


@dataclass(frozen=True)
class Listed:
    path: Path
    time: float | None = None
    block: tuple[str, ...] = ()


def listed_in(path: Path, head: bytes) -> list[Listed] | None:
    """The files that a PVD, VTM, PVTU or the like lists. None for a file that holds data itself.

    VTK has no reader for PVD, and that for PVTU passes over arrays that the list does not declare.
    """
    if SERIES in head:
        entries = json.loads(path.read_text("utf-8-sig"))["files"]
        return [Listed(path.parent / entry["name"], float(entry["time"])) for entry in entries]
    if (kind := _kind(head)) not in LISTS and not (kind.startswith("P") and kind[1:] in DATA_SETS):
        return None

    def entries_of(element: ElementTree.Element, block: tuple[str, ...]) -> Iterator[Listed]:
        block += (element.attrib["name"],) if element.get("name") else ()
        if name := element.get("file") or element.get("Source"):
            time = float(element.attrib["timestep"]) if element.get("timestep") else None
            yield Listed(path.parent / name.replace("\\", "/"), time, block)
        for child in element:
            yield from entries_of(child, block)

    # The list of a VTM may be followed by raw bytes, which are no XML.
    tree, appended, _ = path.read_bytes().partition(b"<AppendedData")
    return list(entries_of(ElementTree.fromstring(tree.lstrip() + b"</VTKFile>" * bool(appended)), ()))


def _kind(head: bytes) -> str:
    return found[1].decode() if (found := KIND.search(head)) else ""


def pieces(path: Path, head: bytes) -> Iterator[Piece]:
    """Those of a file that holds data itself."""
    if head.startswith(b"\x89HDF"):
        from vtkmodules.vtkIOHDF import vtkHDFReader

        return _over_time(vtkHDFReader(), path)
    return _legacy(path) if LEGACY.match(head) else _xml(path, _kind(head))


def _xml(path: Path, kind: str) -> Iterator[Piece]:
    from vtkmodules import vtkIOXML

    if kind not in DATA_SETS:
        raise NotImplementedError(f"VTK's type {kind!r}")
    reader = getattr(vtkIOXML, f"vtkXML{kind}Reader")()
    reader.SetFileName(str(path))
    if len(times_of(reader)) > 1:
        yield from _over_time(reader, path)
        return
    count = reader.GetNumberOfPieces() if kind in IN_PIECES else 1
    for k in range(count):
        with raising_errors():
            reader.UpdatePiece(k, count, 0)
        yield from pieces_in(reader.GetOutputDataObject(0), path)


def _legacy(path: Path) -> Iterator[Piece]:
    from vtkmodules.vtkIOLegacy import vtkGenericDataObjectReader

    reader = vtkGenericDataObjectReader()
    for kind in ("Scalars", "Vectors", "Normals", "Tensors", "ColorScalars", "TCoords", "Fields"):
        getattr(reader, f"ReadAll{kind}On")()  # or else only the first of each kind is read
    with _with_last_line_ended(path) as ended, raising_errors(warnings_too=True):  # of a file that ends early
        reader.SetFileName(str(ended))
        reader.Update()
    return pieces_in(reader.GetOutputDataObject(0), path)


@contextmanager
def _with_last_line_ended(path: Path) -> Iterator[Path]:
    """Where a text ends within a number, VTK says nothing, and takes stale memory for the missing values."""
    with path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        is_ended = file.read().isspace()
    if is_ended:
        yield path
        return
    with TemporaryDirectory(prefix="snc-") as folder:
        with open(copy := shutil.copyfile(path, Path(folder, path.name)), "ab") as appended:
            appended.write(b"\n")
        yield copy


def _over_time(reader: Any, path: Path) -> Iterator[Piece]:
    reader.SetFileName(str(path))
    times = times_of(reader)
    for time in times or (0.0,):
        with raising_errors():
            reader.UpdateTimeStep(time)
        for piece in pieces_in(reader.GetOutputDataObject(0), path):
            yield replace(piece, time=time) if len(times) > 1 else piece
