"""The model file: netCDF-4, with no pickle. docs/formats.md describes it.

A JSON manifest holds a tree of entries, with small arrays inline; each large array is a variable. `schema`
says which entries there are, and nothing else can be built from a file.
"""

import json
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from snc.base.arrays import Array
from snc.base.errors import InputError, listing
from snc.base.version import __version__
from snc.entry.formats.atomic import PathLike, replacing
from snc.entry.formats.netcdf_lock import NETCDF_LOCK
from snc.model.schema import FORMAT, SCHEMAS

INLINE_VALUES = 2048
_WRITTEN = {entry.build: (name, entry) for name, entry in SCHEMAS[FORMAT].items()}


def write_tree(tree: Any, path: PathLike) -> None:
    with replacing(path) as temporary, NETCDF_LOCK, netCDF4.Dataset(temporary, "w") as file:
        write_group(tree, file)


def write_group(tree: Any, group: netCDF4.Dataset) -> None:
    """Into an open file, or a group of one."""
    arrays: dict[str, Array] = {}
    manifest = json.dumps(_encode(tree, "model", arrays))
    arrays["manifest"] = np.frombuffer(manifest.encode(), np.uint8)
    group.setncatts({"snc_format": FORMAT, "snc_version": __version__})
    for name, values in arrays.items():
        dims = [group.createDimension(f"{name}.{k}", size) for k, size in enumerate(values.shape)]
        group.createVariable(name, values.dtype, dims, fletcher32=True, fill_value=False)[...] = values


def models_in(folder: Path) -> list[Path]:
    """The model files in the places where `snc fit` and a study put them, for one variable or several."""
    layouts = ("model.nc", "adaptive/model.nc", "*/adaptive/model.nc", "*/model.nc")
    return next(filter(None, (sorted(folder.glob(layout)) for layout in layouts)), [])


def read_tree(path: PathLike, group: str | None = None) -> Any:
    path = Path(path).expanduser()
    if not path.is_file():
        inside = models_in(path)
        raise InputError(
            f"There is no model file at {path}." + f" Name one: {listing(inside)}." * bool(inside)
        )
    try:
        with NETCDF_LOCK, netCDF4.Dataset(path) as root:
            file = root if group is None else root.groups[group]
            if "snc_posterior_format" in file.ncattrs():
                raise InputError(f"{path} holds a posterior, and a model is needed here.")
            if "snc_format" not in file.ncattrs():
                raise InputError(f"{path} is a netCDF file, but not an snc model.")
            if file.snc_format > FORMAT:
                raise InputError(
                    f"{path} has model format {file.snc_format}, from a newer snc. "
                    f"This one ({__version__}) reads up to format {FORMAT}: upgrade it."
                )
            file.set_auto_mask(False)
            return _decode(json.loads(file["manifest"][:].tobytes()), file, {})
    except InputError:
        raise
    except (OSError, RuntimeError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is not an snc model, or it is truncated or damaged ({error}).") from None


def _encode(value: Any, name: str, arrays: dict[str, Array]) -> Any:
    if type(value) in _WRITTEN:
        kind, entry = _WRITTEN[type(value)]
        parts = {
            key: _encode(getattr(value, attribute), f"{name}.{key}", arrays)
            for key, attribute in entry.keys.items()
        }
        return {"class": kind, "fields": parts}
    if isinstance(value, np.ndarray):
        plain = value.astype(
            {"b": np.uint8, "M": np.int64, "m": np.int64}.get(value.dtype.kind, value.dtype), copy=False
        )
        header = {"dtype": value.dtype.str, "shape": value.shape}
        if np.isfortran(value):  # BLAS sums in the order of memory, so the last bits depend on it
            header["order"] = "F"
        if value.size <= INLINE_VALUES or value.dtype.kind == "U":
            return {**header, "values": plain.ravel().tolist()}
        name = next((known for known, other in arrays.items() if other is value), name)  # shared: stored once
        arrays[name] = (
            value
            if plain is value and value.dtype.isnative
            else plain.astype(plain.dtype.newbyteorder("="), copy=False)
        )
        return {**header, "variable": name}
    if isinstance(value, dict):
        return {"items": _encode(list(value.items()), name, arrays)}
    if isinstance(value, tuple | list):
        return [_encode(item, f"{name}.{k}", arrays) for k, item in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


def _decode(node: Any, file: netCDF4.Dataset, read: dict[str, Array]) -> Any:
    """`read` has the variables that were met before, so that what was shared is shared again."""
    if isinstance(node, list):
        return tuple(_decode(item, file, read) for item in node)
    if not isinstance(node, dict):
        return node
    if "class" in node:
        entry = SCHEMAS[file.snc_format][node["class"]]
        return entry.build(
            **{entry.keys[key]: _decode(part, file, read) for key, part in node["fields"].items()}
        )
    if "items" in node:
        return {key: _decode(item, file, read) for key, item in node["items"]}
    if "variable" in node and node["variable"] not in read:
        read[node["variable"]] = file[node["variable"]][...]
    values = node["values"] if "values" in node else read[node["variable"]]
    values = np.asarray(values).astype(node["dtype"], copy=False).reshape(node["shape"])
    return np.asarray(values, order=node.get("order", "C"))
