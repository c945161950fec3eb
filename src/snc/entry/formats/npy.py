"""NumPy's npy, which stays in the file, and npz."""

import zipfile
from pathlib import Path
from typing import IO

import numpy as np
import xarray as xr

from snc.base.errors import InputError
from snc.base.sizes import require_readable
from snc.entry.formats.contents import Source, from_arrays


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith((b"\x93NUMPY", b"PK\x03\x04"))


def read(source: Source) -> xr.Dataset:
    path = source.path
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            file.seek(0)
            require_readable([_shape(file, path)], path)
            return from_arrays({"": np.load(path, mmap_mode="r", allow_pickle=False)})
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        require_readable((_shape(archive.open(name), path) for name in members), path, whole=True)
        arrays = {
            name[:-4]: np.lib.format.read_array(archive.open(name), allow_pickle=False) for name in members
        }
    if not arrays:
        raise InputError(f"{path} is a zip archive, but neither npz nor xlsx: unpack it.")
    return from_arrays({name.replace("/", "\N{DIVISION SLASH}"): values for name, values in arrays.items()})


def _shape(file: IO[bytes], path: Path) -> tuple[int, ...]:
    first = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(
        file
    )
    if dtype.hasobject:
        raise InputError(f"{path} holds Python objects, which are never unpickled.")
    return shape
