"""OpenFOAM's case folders, through VTK's reader. A `.foam` file, or one field's file, stands for its case."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from snc.base.errors import InputError
from snc.base.field.labels import is_number
from snc.entry.formats.contents import Source
from snc.entry.formats.meshes.pieces import Piece
from snc.entry.formats.meshes.vtk_objects import pieces_in, raising_errors, times_of
from snc.entry.formats.text.tables import NoTable

HEADER = re.compile(rb"(?m)^\s*FoamFile\s*\{[^}]*?\bclass\s+([^\s;]+)")
COMMENT = re.compile(r"(?s)//[^\n]*|/\*.*?\*/")
STEADY = re.compile(r"ddtSchemes\s*\{[^}]*\bdefault\s+(bounded\s+)?(steadyState|localEuler)\b")


def recognises(path: Path, head: bytes) -> bool:
    if path.is_dir():
        return (path / "system/controlDict").is_file() or (path / "constant/polyMesh").is_dir()
    return path.suffix in (".foam", ".OpenFOAM") or bool(HEADER.search(head))


def side_files(path: Path, head: bytes) -> list[Path]:
    """What else is read for a `.foam` file or a field's file. A folder holds all that is read for it."""
    if path.is_dir():
        return []
    if HEADER.search(head):
        return [path.parent / "polyMesh", path.absolute().parent.parent / "constant/polyMesh"]
    case = path.parent
    return [case / "constant", case / "system", *_results(case).values(), *_processors(case)]


def pieces(path: Path, head: bytes, source: Source) -> Iterator[Piece]:
    """The values in the cells, at the times after 0. Of a steady case, those of the last iteration."""
    if header := HEADER.search(head):
        yield from _one_field(path, header[1].decode(), source)
        return
    case = path if path.is_dir() else path.parent
    folders, times = [case], sorted(_results(case))
    if (processors := _processors(case)) and len(_results(processors[0]).keys() - times):
        if not all(folder.name[len("processor") :].isdigit() for folder in processors):
            raise InputError(f"The results of {case} are collated. Run reconstructPar first.")
        folders, times = processors, sorted(_results(processors[0]))
    if not times:
        raise NoTable(f"The OpenFOAM case {case} has no results: it has no folder for a time after 0.")
    if _is_steady(case):
        times = times[-1:]
        source.note("steady_case")
    for folder in folders:
        for piece in _read(folder, times, source):
            yield replace(piece, time=piece.stamp) if len(times) > 1 else piece


def _one_field(path: Path, kind: str, source: Source) -> list[Piece]:
    time, case = (folder := path.absolute().parent).name, folder.parent
    has_mesh = is_number(time) and (case / "constant/polyMesh").is_dir()
    if has_mesh and re.fullmatch(r"(vol|point)\w+Field(::Internal)?", kind):
        return list(_read(case, [float(time)], source, path.name))
    raise InputError(
        f"{path} is OpenFOAM's {kind}, "
        + ("which has no values in the cells" if has_mesh else "and has no mesh of its own")
        + ". Give the case's folder, which holds constant/polyMesh, or the files that foamToVTK writes."
    )


def _read(case: Path, times: list[float], source: Source, only: str | None = None) -> Iterator[Piece]:
    from vtkmodules.vtkIOGeometry import vtkOpenFOAMReader

    reader = vtkOpenFOAMReader()
    reader.SetFileName(str(case.absolute() / "case.foam"))  # only its folder counts
    reader.CreateCellToPointOff()
    reader.SetSkipZeroTime(0 not in times)
    if lacking := set(times) - set(times_of(reader)):
        raise ValueError(f"{case.name} lacks the time {min(lacking):g}")
    for name in map(reader.GetPatchArrayName, range(reader.GetNumberOfPatchArrays())):
        is_patch = "group" not in name.split("/") and name.rpartition("/")[2] == source.part
        reader.SetPatchArrayStatus(name, is_patch or name.endswith("internalMesh"))
    for time in times:
        if only:  # the arrays are listed time by time
            with raising_errors():
                reader.SetTimeValue(time)
                reader.UpdateInformation()
            reader.DisableAllCellArrays()
            reader.DisableAllPointArrays()
            reader.SetCellArrayStatus(only, 1)
            reader.SetPointArrayStatus(only, 1)
        with raising_errors(warnings_too=True):  # it only warns of a field that it cannot read
            reader.UpdateTimeStep(time)
        for piece in pieces_in(reader.GetOutput(), case):
            values = {key: array for key, array in piece.values.items() if only in (None, key[0])}
            yield replace(piece, values=values, stamp=time)


def _results(case: Path) -> dict[float, Path]:
    """The folders of the times. That of time 0 holds what the solver started from."""
    folders = (folder for folder in case.iterdir() if re.fullmatch(r"[-+.\deE]+", folder.name))
    return {float(f.name): f for f in folders if is_number(f.name) and float(f.name) and f.is_dir()}


def _processors(case: Path) -> list[Path]:
    folders = (folder for folder in case.glob("processor*[0-9]") if folder.is_dir())
    return sorted(folders, key=lambda folder: (len(folder.name), folder.name))


def _is_steady(case: Path) -> bool:
    """Whether the "times" only count iterations. A case of several regions has schemes for each."""
    schemes = []
    for path in case.glob("system/**/fvSchemes"):
        with suppress(OSError):
            schemes.append(COMMENT.sub("", path.read_text(errors="replace")))
    return any(map(STEADY.search, schemes))
