"""NumPy's npy and npz."""

from pathlib import Path

import numpy as np
import xarray as xr

from snc.errors import InputError
from snc.files.contents import Source, from_arrays


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith((b"\x93NUMPY", b"PK\x03\x04"))


def read(source: Source) -> xr.Dataset:
    try:
        stored = np.load(source.path, mmap_mode="r", allow_pickle=False)
        if isinstance(stored, np.ndarray):
            return from_arrays({"": stored})
        with stored:
            return from_arrays({name: v for name, v in stored.items() if isinstance(v, np.ndarray)})
    except ValueError as error:
        if "bject" not in str(error):
            raise
        raise InputError(f"{source.path} holds Python objects, which are never unpickled.") from None
