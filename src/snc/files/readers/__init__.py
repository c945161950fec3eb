"""A reader for each format. The format is told by the content, so a file needs no extension.

A reader is a module with two functions. `recognises(path, head)` says whether the file, which starts with
the bytes `head`, has its format. `read(source)` returns what it holds, as `snc.files.contents` describes.
"""

import zipfile
from pathlib import Path
from types import ModuleType

import xarray as xr

from snc.errors import InputError
from snc.files.contents import Source
from snc.files.options import Reading
from snc.files.readers import excel, netcdf, npy, text

# The first that recognises a file reads it. Text comes last, and takes whatever is left.
READERS: list[ModuleType] = [netcdf, excel, npy, text]


def file_of(source: str | Path) -> tuple[Path, str | None]:
    """`book.xlsx::runs` names a sheet."""
    if "::" in str(source) and not Path(source).exists():
        name, part = str(source).rsplit("::", 1)
        return Path(name), part
    return Path(source), None


def read_file(source: str | Path, options: Reading, notes: list[str], runs: int | None = None) -> xr.Dataset:
    path, part = file_of(source)
    if not path.is_file():
        raise InputError(f"{path} is a folder, not a file." if path.is_dir() else f"There is no file {path}.")
    with path.open("rb") as file:
        head = file.read(4096)
    try:
        reader = next(reader for reader in READERS if reader.recognises(path, head))
        return reader.read(Source(path, part, options, notes, runs))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} cannot be read: it is damaged ({error}).") from None
