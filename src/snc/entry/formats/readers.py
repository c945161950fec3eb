"""The list of readers, and the one way into them."""

import glob
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import xarray as xr

from snc.base.errors import InputError, listing, unknown
from snc.entry.formats import (
    excel,
    hdf5,
    matlab,
    mesh,
    modelica,
    modflow,
    netcdf,
    npy,
    packed,
    parquet,
    text,
    zarr_store,
)
from snc.entry.formats.contents import Contents, Source, Table, names_in
from snc.entry.formats.conventions import follow_conventions

# The first that recognises a file reads it. Text comes last, and takes whatever is left.
READERS: list[ModuleType] = [
    modelica,
    matlab,
    mesh,
    hdf5,
    netcdf,
    zarr_store,
    parquet,
    modflow,
    excel,
    npy,
    text,
]


def file_of(source: str | Path) -> tuple[Path, str | None]:
    """`FILE::NAME` names a sheet, a group, a variable or a table."""
    if "::" in str(source) and not Path(source).exists():
        name, part = str(source).rsplit("::", 1)
        return Path(name).expanduser(), part
    return Path(source).expanduser(), None


def is_store(path: Path) -> bool:
    """Whether it is a folder that a reader takes as one file."""
    return path.is_dir() and any(reader.recognises(path, b"") for reader in READERS)


def is_mesh(path: Path) -> bool:
    """Whether it holds a mesh in a format of which a file for each time makes a series."""
    with suppress(OSError):
        return mesh.recognises(path, packed.head_of(path))
    return False


def matches_of(path: Path) -> list[Path]:
    """What `path` matches, if it is a pattern and no file's name."""
    is_pattern = glob.has_magic(str(path)) and not path.exists()
    return sorted(map(Path, glob.glob(str(path), recursive=True))) if is_pattern else []


def read_file(name: str | Path, **known: Any) -> Contents:
    """`known` are the other fields of a `Source`."""
    source = Source(*file_of(name), **known)
    path, series = source.path, source.series or matches_of(source.path)
    if len(series) > 1:
        if not all(map(is_mesh, series)):
            raise InputError(f"{path} matches several files ({listing(series, 3)}). Narrow the pattern.")
        contents = _read(replace(source, series=series))
    else:
        path = series[0] if series else path
        if not (path.is_file() or is_store(path)):
            raise InputError(
                f"{path} is a folder, not a file." if path.is_dir() else f"There is no file {path}."
            )
        with packed.unpacked(path) as plain:
            contents = _read(replace(source, path=plain, series=()))
    if not names_in(contents):
        raise InputError(f"{path} holds no variables.")
    whole = source.part is None or isinstance(contents, Table)
    return contents if whole else _part(contents, str(source.part).strip("/"), path)  # type: ignore[arg-type]


def _read(source: Source) -> Contents:
    path, reader = source.path, text
    try:
        head = packed.head_of(first := source.series[0] if source.series else path)
        reader = next(reader for reader in READERS if reader.recognises(first, head))
        contents = reader.read(source)
        return contents if isinstance(contents, Table) else follow_conventions(contents, source.described)
    except InputError:
        raise
    except NotImplementedError as error:
        raise InputError(f"{path} holds what snc does not read: {error}.") from None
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
