"""A reader for each format. The format is told by the content, so a file needs no extension.

A reader is a module with two functions. `recognises(path, head)` says whether the file, which starts with
the bytes `head`, has its format. `read(source)` returns what it holds, as `snc.files.contents` describes.
One that needs a library which may be absent names, as EXTRA, the extra of snc that installs it.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from types import ModuleType

import xarray as xr

from snc.ensemble.conventions import follow_conventions
from snc.errors import InputError, unknown
from snc.files.contents import ROW, Source
from snc.files.options import Reading
from snc.files.readers import excel, hdf5, matlab, mesh, netcdf, npy, parquet, text, zarr_store

# The first that recognises a file reads it. Text comes last, and takes whatever is left.
READERS: list[ModuleType] = [matlab, hdf5, netcdf, zarr_store, parquet, mesh, excel, npy, text]


def file_of(source: str | Path) -> tuple[Path, str | None]:
    """`FILE::NAME` names a sheet, a group or a variable."""
    if "::" in str(source) and not Path(source).exists():
        name, part = str(source).rsplit("::", 1)
        return Path(name).expanduser(), part
    return Path(source).expanduser(), None


def is_store(path: Path) -> bool:
    """Whether it is a folder that a reader takes as one file."""
    return path.is_dir() and any(reader.recognises(path, b"") for reader in READERS)


def read_file(
    source: str | Path,
    options: Reading,
    notes: list[str],
    runs: int | None = None,
    categories: Mapping[str, Sequence[str]] | None = None,
) -> xr.Dataset:
    path, part = file_of(source)
    head = b""
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(4096)
    elif not is_store(path):
        raise InputError(f"{path} is a folder, not a file." if path.is_dir() else f"There is no file {path}.")
    reader = text
    try:
        reader = next(reader for reader in READERS if reader.recognises(path, head))
        contents = reader.read(Source(path, part, options, notes, runs, categories or {}))
        if ROW not in contents.dims:
            contents = follow_conventions(contents)
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{path} does not fit in the memory that is free.") from None
    except Exception as error:  # each format's library has its own ways to fail
        if isinstance(error, ImportError) and hasattr(reader, "EXTRA"):
            install = f'pip install "snc[{reader.EXTRA}]"'
            raise InputError(
                f"Reading {path} needs a library that is missing ({error}): {install}."
            ) from None
        why = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path} cannot be read: it is damaged ({why}).") from None
    if not contents.data_vars:
        raise InputError(f"{path} holds no variables.")
    return contents if part is None or ROW in contents.dims else _part(contents, part.strip("/"), path)


def _part(contents: xr.Dataset, part: str, path: Path) -> xr.Dataset:
    places = {
        name: f"{variable.attrs.get('group', '')}/{str(name).rpartition('/')[2]}".strip("/")
        for name, variable in contents.data_vars.variables.items()
    }
    inside = [name for name, place in places.items() if name == part or f"{place}/".startswith(f"{part}/")]
    if not inside:
        raise unknown(f"group or variable of {path}:", part, places.values())
    chosen = contents[inside]
    short = {name: str(name).removeprefix(f"{part}/") for name in (*chosen.dims, *chosen.variables)}
    return chosen.rename({old: new for old, new in short.items() if new not in short})
