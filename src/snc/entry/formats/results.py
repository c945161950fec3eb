"""Writing results. Users' names stay text: never a formula, a path, or an illegal netCDF name."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from snc.base.errors import InputError
from snc.base.version import __version__
from snc.entry.formats.atomic import PathLike, replacing
from snc.entry.formats.formulas import no_formula
from snc.entry.formats.netcdf_lock import NETCDF_LOCK

ORIGINAL_NAME = "snc_name"  # the attribute of a netCDF variable whose own name is not legal there


def write_csv(table: pd.DataFrame, path: PathLike, index: bool = True) -> None:
    safe = table.rename(index=no_formula, columns=no_formula)
    safe = safe.rename_axis([no_formula(name) for name in table.index.names])
    safe = safe.rename_axis([no_formula(name) for name in table.columns.names], axis=1)
    for k, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biufMm":
            safe.isetitem(k, safe.iloc[:, k].map(no_formula))
    with replacing(path) as temporary:
        separator = "\t" if temporary.suffix == ".tsv" else ","
        safe.to_csv(temporary, index=index, sep=separator, lineterminator="\n")


def with_legal_names(data: xr.Dataset) -> xr.Dataset:
    legal = {n: re.sub(r"^\W|[/\x00-\x1f]|\s$", "_", str(n)) or "_" for n in (*data.dims, *data.variables)}
    changed = {old: new for old, new in legal.items() if old != new}
    for old, new in changed.items():
        while new in legal or sum(other == new for other in changed.values()) > 1:
            new = changed[old] = f"{new}_"
        if old in data.data_vars:
            data = data.assign({old: data[old].assign_attrs({ORIGINAL_NAME: str(old)})})
    return data.rename(changed)


def write_netcdf(data: xr.Dataset, path: PathLike, **provenance: Any) -> None:
    data = with_legal_names(data)
    with replacing(path) as temporary, NETCDF_LOCK:
        data.assign_attrs(snc_version=__version__, **provenance).to_netcdf(temporary, engine="netcdf4")


def folder_names(names: Iterable[str]) -> list[str]:
    """A folder name for each variable. All differ, and none can lead out of the parent folder."""
    folders: list[str] = []
    for name in names:
        folder = re.sub(r"[^\w.+-]", "_", name).strip(".")[:80] or "output"
        while folder.lower() in map(str.lower, folders):
            folder += "_"
        folders.append(folder)
    return folders


def refuse_overwriting(targets: Iterable[Path], sources: Iterable[Path]) -> None:
    existing = [source for source in sources if source.exists()]
    for target in targets:
        if target.is_dir():
            raise InputError(f"{target} is a folder, so a result cannot be written under that name.")
        if target.exists() and any(target.samefile(source) for source in existing):
            raise InputError(f"{target} is an input file, and would be overwritten. Choose another --out.")
