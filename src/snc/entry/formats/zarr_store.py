"""Zarr 2 and 3: a folder that holds an array or a group. Large arrays stay on disk."""

from pathlib import Path

import xarray as xr

from snc.base.sizes import require_readable
from snc.entry.formats.contents import Source, from_groups
from snc.entry.formats.decoding import decoded, loaded_if_small
from snc.entry.formats.trees import read_tree

EXTRA = "zarr"


def recognises(path: Path, head: bytes) -> bool:
    return not head and any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))


def read(source: Source) -> xr.Dataset:
    import zarr

    root = zarr.open(source.path, mode="r")
    members = root.members(max_depth=None) if isinstance(root, zarr.Group) else ()
    arrays = [node for _, node in members if isinstance(node, zarr.Array) and node.ndim]
    require_readable((array.shape for array in arrays), source.path)
    named = [getattr(a.metadata, "dimension_names", None) or "_ARRAY_DIMENSIONS" in a.attrs for a in arrays]
    if not (named and all(named)):
        return read_tree(root, source)
    groups = xr.open_groups(source.path, engine="zarr", decode_cf=False, cache=False, consolidated=False)
    datasets = {path.strip("/"): decoded(group, source, {}) for path, group in groups.items()}
    return loaded_if_small(from_groups(datasets), source.path)
