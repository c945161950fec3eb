"""What a user's file holds, whatever its format: a table, a netCDF dataset, or named arrays."""

import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from snc.errors import InputError
from snc.files.tables import read_table, read_workbook
from snc.files.text import Dialect

Content: TypeAlias = pd.DataFrame | xr.Dataset | dict[Any, np.ndarray]


def names_in(content: Content) -> list[Any]:
    """Its columns or variables. A lone array has the empty name."""
    return list(content.columns if isinstance(content, pd.DataFrame) else content)


def file_of(source: str | Path) -> tuple[Path, str | None]:
    """`book.xlsx::runs` names a sheet."""
    if "::" in str(source) and not Path(source).exists():
        name, sheet = str(source).rsplit("::", 1)
        return Path(name), sheet
    return Path(source), None


def read_file(source: str | Path, dialect: Dialect, notes: list[str], runs: int | None = None) -> Content:
    """The format is told by the content, so the name needs no extension."""
    path, sheet = file_of(source)
    if not path.is_file():
        raise InputError(f"{path} is a folder, not a file." if path.is_dir() else f"There is no file {path}.")
    with path.open("rb") as file:
        magic = file.read(8)
    try:
        if magic.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
            return _read_netcdf(path)
        if magic.startswith(b"\x93NUMPY"):
            return {"": np.load(path, mmap_mode="r", allow_pickle=False)}
        if magic.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(path) as archive:
                is_workbook = "xl/workbook.xml" in archive.namelist()
            if is_workbook:
                return read_workbook(path, replace(dialect, sheet=sheet), notes, runs)
            with np.load(path, allow_pickle=False) as arrays:
                return {name: arrays[name] for name in arrays if isinstance(arrays[name], np.ndarray)}
    except InputError:
        raise
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        why = (
            "it holds Python objects, which are never unpickled"
            if "bject" in str(error)
            else f"it is damaged ({error})"
        )
        raise InputError(f"{path} cannot be read: {why}.") from None
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old Excel file: save it as xlsx or CSV.")
    return read_table(path, dialect, notes, runs)


def _read_netcdf(path: Path) -> xr.Dataset:
    try:
        dataset = xr.open_dataset(path, engine="netcdf4", cache=False, decode_timedelta=False)
    except ValueError:  # time units that are not CF's, such as "months since"
        dataset = xr.open_dataset(path, engine="netcdf4", cache=False, decode_times=False)
    if "snc_format" in dataset.attrs:
        raise InputError(f"{path} is an snc model, not a file of runs.")
    # The library reads zeros past the end of a truncated netCDF-3 file.
    stored = sum(
        v.size * np.dtype(v.encoding.get("dtype", v.dtype)).itemsize for v in dataset.data_vars.values()
    )
    with path.open("rb") as file:
        if file.read(3) == b"CDF" and path.stat().st_size < stored:
            raise InputError(f"{path} is truncated.")
    text = {name: c.astype(str) for name, c in dataset.coords.items() if c.dtype.kind == "S"}
    return dataset.assign_coords(text)
