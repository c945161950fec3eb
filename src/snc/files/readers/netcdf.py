"""netCDF 3 and 4. Large variables stay in the file."""

from pathlib import Path

import numpy as np
import xarray as xr

from snc.errors import InputError
from snc.files.contents import Source


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


def read(source: Source) -> xr.Dataset:
    path = source.path
    try:
        dataset = xr.open_dataset(path, engine="netcdf4", cache=False, decode_timedelta=False)
    except ValueError:  # time units that are not CF's, such as "months since"
        dataset = xr.open_dataset(path, engine="netcdf4", cache=False, decode_times=False)
    if "snc_format" in dataset.attrs:
        raise InputError(f"{path} is an snc model, not a file of runs.")
    # The library reads zeros past the end of a truncated netCDF-3 file.
    stored = sum(v.size * np.dtype(v.encoding.get("dtype", v.dtype)).itemsize for v in dataset.values())
    with path.open("rb") as file:
        if file.read(3) == b"CDF" and path.stat().st_size < stored:
            raise InputError(f"{path} is truncated.")
    text = {name: c.astype(str) for name, c in dataset.coords.items() if c.dtype.kind == "S"}
    return dataset.assign_coords(text)
