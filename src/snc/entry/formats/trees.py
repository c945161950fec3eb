"""Groups of arrays without named axes, as h5py and zarr both present them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.lazy import Key, lazy
from snc.base.sizes import require_readable
from snc.entry.formats.contents import Source, from_arrays
from snc.entry.formats.decoding import decoded, loaded_if_small

MAX_DEPTH = 32
LABELS = {"names", "columns", "column_names", "labels", "parameter_names"}  # attributes that name the columns


def read_tree(root: Any, source: Source) -> xr.Dataset:
    """A group's numeric attributes count as variables, and so do the fields of records."""
    arrays, attrs, unwritten = dict[str, Any](), {}, {}
    nodes = list(_nodes(root, "", source)) if hasattr(root, "keys") else [("", root)]
    require_readable((node.shape or () for _, node in nodes if not hasattr(node, "keys")), source.path)
    for path, node in nodes:
        attributes = {
            key: value.decode(errors="replace") if isinstance(value, bytes) else value
            for key, value in node.attrs.items()
        }
        if hasattr(node, "keys"):
            arrays |= {
                f"{path}/{k}": np.asarray(v)
                for k, v in attributes.items()
                if isinstance(v, int | float | np.number)
            }
        elif node.shape is not None and node.dtype.kind in "biuf":
            arrays[path], attrs[path] = lazy(node.shape, node.dtype, partial(_part, node)), attributes
            for key in attributes.keys() & LABELS:
                if np.ndim(attributes[key]) == 1 and len(attributes[key]) in node.shape:
                    arrays[f"{path}_{key}"] = np.array(attributes[key], object)
            unwritten[path] = getattr(node, "fillvalue", 0)
        elif node.shape is not None:
            require_readable([node.shape], source.path, whole=True)
            values = np.asarray(node[()])
            fields = {f"{path}/{name}": values[name] for name in values.dtype.names or ()}
            arrays |= fields or {path: values.astype(object) if values.dtype.kind == "T" else values}
    for path in (path for path, fill in unwritten.items() if fill):
        attrs[path].setdefault("_FillValue", unwritten[path])
    return loaded_if_small(decoded(from_arrays(arrays, attrs), source, {}), source.path)


def _part(node: Any, key: Key) -> Array:
    return np.asarray(node[key])


def _nodes(group: Any, path: str, source: Source) -> Iterator[tuple[str, Any]]:
    if path.count("/") > MAX_DEPTH:
        raise InputError(f"The groups of {source.path} are nested more than {MAX_DEPTH} deep.")
    for name in group.keys():  # noqa: SIM118 (a Zarr group gives its names in no other way)
        node = group[name]
        if hasattr(node, "keys") or hasattr(node, "shape"):
            yield path + name, node
        if hasattr(node, "keys"):
            yield from _nodes(node, f"{path}{name}/", source)
