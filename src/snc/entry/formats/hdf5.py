"""HDF5 that is not netCDF-4. Large arrays stay in the file."""

from importlib.util import find_spec
from pathlib import Path

import xarray as xr

from snc.base.errors import InputError
from snc.entry.formats.contents import Source
from snc.entry.formats.decoding import SMALL_BYTES
from snc.entry.formats.trees import read_tree

EXTRA = "hdf5"


def recognises(path: Path, head: bytes) -> bool:
    """One with named axes is left to the netCDF reader, which also takes plain ones if h5py is absent."""
    if (
        b"\x89HDF" not in (head[:4], head[512:516], head[1024:1028], head[2048:2052])
        or b"_NCProperties" in head
    ):
        return False
    if not find_spec("h5py"):
        return not head.startswith(b"\x89HDF")
    import h5py

    with h5py.File(path) as file:
        named = file.visititems(lambda _, node: "DIMENSION_LIST" in node.attrs or None)
        return not (named or "_NCProperties" in file.attrs)


def read(source: Source) -> xr.Dataset:
    import h5py

    file = h5py.File(source.path)
    if any("pandas_type" in node.attrs for node in file.values() if node is not None):
        raise InputError(
            f"{source.path} is in pandas' own layout: load it with pandas, or save it as Parquet."
        )
    dataset = read_tree(file, source)
    dataset.set_close(file.close)
    if dataset.nbytes <= SMALL_BYTES:
        dataset.close()
    return dataset
