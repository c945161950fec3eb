"""The further files that reading a file reads: those of a list, XDMF's arrays, HDF5's links, a grid."""

import os
import re
from contextlib import suppress
from html import unescape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from snc.entry.formats import modflow
from snc.entry.formats.meshes import openfoam, vtk_files
from snc.entry.formats.packed import head_of
from snc.entry.formats.readers import matches_of


def with_side_files(path: Path) -> list[Path]:
    """A pattern stands for the files that it matches."""
    files = matches_of(path) or [path]
    seen = set(files)
    for file in files:
        with suppress(OSError, ValueError, KeyError, SyntaxError):  # the reader says what is wrong with it
            beside = dict.fromkeys(Path(os.path.normpath(other)) for other in _named_by(file))
            files += [other for other in beside if other not in seen and other.exists()]
            seen.update(beside)
    return files


def _named_by(file: Path) -> list[Path]:
    head = head_of(file)
    if openfoam.recognises(file, head):
        return openfoam.side_files(file, head)
    if modflow.recognises(file, head):
        return modflow.grid_files(file)
    if entries := vtk_files.listed_in(file, head):
        return [entry.path for entry in entries]
    # netCDF has no links, and two copies of the HDF5 library in one process may clash.
    is_hdf5 = b"\x89HDF" in head and b"_NCProperties" not in head and file.suffix != ".nc"
    names = _of_xdmf(file) if b"<Xdmf" in head else _of_hdf5(file) if is_hdf5 else []
    return [other for name in dict.fromkeys(names) if (other := file.parent / name).is_file()]


def _of_xdmf(path: Path) -> list[str]:
    text = path.read_text(errors="replace")
    items = re.findall(r"""<DataItem[^>]*Format=["'](?:HDF|Binary)["'][^>]*>([^<]*)<""", text)
    return [unescape(item).strip().split(":")[0] for item in items] + re.findall(r'href="([^"]+)"', text)


def _of_hdf5(path: Path) -> list[str]:
    if not find_spec("h5py"):
        return []
    import h5py

    names: list[str] = []

    def visit(name: str, link: Any) -> None:
        if isinstance(link, h5py.ExternalLink):
            names.append(link.filename)
        elif isinstance(link, h5py.HardLink) and isinstance(node := file[name], h5py.Dataset):
            names.extend(source.file_name for source in (node.virtual_sources() if node.is_virtual else ()))
            names.extend(part[0] for part in node.external or ())

    with h5py.File(path) as file:
        file.visititems_links(visit)
    return names
