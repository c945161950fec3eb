"""The further files that reading a file reads: XDMF's arrays, and what HDF5 links to."""

import os
import re
from contextlib import suppress
from html import unescape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from snc.entry.formats.packed import head_of


def with_side_files(path: Path) -> list[Path]:
    files = [path]
    for file in files:
        with suppress(OSError):  # the reader says what is wrong with it
            head = head_of(file)
            # netCDF has no links, and two copies of the HDF5 library in one process may clash.
            is_hdf5 = b"\x89HDF" in head and b"_NCProperties" not in head and file.suffix != ".nc"
            names = _of_xdmf(file) if b"<Xdmf" in head else _of_hdf5(file) if is_hdf5 else []
            beside = dict.fromkeys(
                Path(os.path.normpath(file.parent / name)) for name in dict.fromkeys(names)
            )
            files += [other for other in beside if other not in files and other.is_file()]
    return files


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
