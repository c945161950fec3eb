"""MATLAB's formats 4, 5 and 7.3. A struct is a group, and an array of structs is a group for each."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.sizes import require_readable
from snc.entry.formats.contents import Source, from_arrays, padded

EXTRA = "hdf5"
NUMERIC = ("double", "single", "logical", "int", "uint")
# Format 4 has no mark. It starts with five small integers in either byte order, and then a name.
VERSION_4 = re.compile(
    rb"(?s)([\0-\x34]\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}[\2-\x40])[A-Za-z]\w*\0"
)


def recognises(path: Path, head: bytes) -> bool:
    marked = head.startswith(b"MATLAB") and (b"MAT-file" in head[:20] or head[126:128] in (b"IM", b"MI"))
    return marked or bool(VERSION_4.match(head))


def read(source: Source) -> xr.Dataset:
    with source.path.open("rb") as file:
        is_hdf5 = file.read(516)[512:] == b"\x89HDF"
    stored = _version_73(source.path) if is_hdf5 else _version_5(source.path)
    arrays = {path: part for name, value in stored.items() for path, part in _arrays(name, value, source)}
    skipped = [path for path, part in arrays.items() if part is None]
    source.findings.skip("matlab_objects", skipped)
    if skipped and len(skipped) == len(arrays):
        raise InputError(f"{source.path}: {source.findings[-1].sentence}")
    return from_arrays({path: part for path, part in arrays.items() if part is not None})


def _version_5(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    require_readable((shape for _, shape, _ in whosmat(path)), path, whole=True)
    return {
        name: value for name, value in loadmat(path, simplify_cells=True).items() if not name.startswith("__")
    }


def _version_73(path: Path) -> dict[str, Any]:
    import h5py

    def value(node: Any) -> Any:
        """As scipy gives it for format 5. MATLAB stores the axes in reverse."""
        kind = node.attrs.get("MATLAB_class", b"double")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if isinstance(node, h5py.Group):
            if "MATLAB_sparse" in node.attrs:
                return None
            fields = {name: value(child) for name, child in node.items()}
            listed = [
                isinstance(c, h5py.Dataset) and c.dtype.kind == "O" and "MATLAB_class" not in c.attrs
                for c in node.values()
            ]
            return (
                [dict(zip(fields, row)) for row in zip(*fields.values())]
                if listed and all(listed)
                else fields
            )
        if node.attrs.get("MATLAB_empty"):
            return np.empty(0)
        values = node[()].T
        if values.dtype.names == ("real", "imag"):
            values = values["real"] + 1j * values["imag"]
        if values.dtype == object:
            return [value(file[reference]) for reference in values.flat]
        if kind == "char":
            return np.squeeze(["".join(map(chr, row)) for row in np.atleast_2d(values)])
        return np.squeeze(values) if kind.startswith(NUMERIC) else None

    with h5py.File(path) as file:
        shapes: list[tuple[int, ...]] = []
        file.visititems(lambda _, node: shapes.append(getattr(node, "shape", None) or ()))
        require_readable(shapes, path, whole=True)
        return {name: value(node) for name, node in file.items() if not name.startswith("#")}


def _arrays(path: str, value: Any, source: Source) -> Iterator[tuple[str, Array | None]]:
    """Plain arrays by path, with None for what is none. A cell array of vectors has a row for each."""
    if isinstance(value, dict):
        for name, part in value.items():
            yield from _arrays(f"{path}/{name}", part, source)
    elif isinstance(value, list) or (type(value) is np.ndarray and value.dtype == object):
        cells = value if isinstance(value, list) else list(value.flat)
        if all(isinstance(cell, dict) for cell in cells):
            for k, cell in enumerate(cells, start=1):
                yield from _arrays(f"{path}_{k}", cell, source)
        elif all(np.asarray(cell).dtype.kind == "U" and not np.ndim(cell) for cell in cells):
            yield path, np.array([str(cell) for cell in cells], object)
        elif any(np.asarray(cell).dtype.kind not in "biufc" for cell in cells):
            yield path, None
        elif len({np.shape(cell) for cell in cells}) == 1:
            yield path, np.array(cells)
        else:
            yield path, padded(cells, source.path) if all(np.ndim(cell) < 2 for cell in cells) else None
    else:
        yield path, np.asarray(value) if np.asarray(value).dtype.kind in "biufcU" else None
