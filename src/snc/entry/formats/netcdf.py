"""netCDF 3 and 4, with their groups. Large variables stay in the file."""

import weakref
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import xarray as xr

from snc.base.errors import InputError
from snc.base.sizes import require_readable
from snc.entry.formats.contents import Source, from_groups
from snc.entry.formats.decoding import SMALL_BYTES, decoded, loaded_if_small
from snc.entry.formats.netcdf_lock import NETCDF_LOCK
from snc.entry.formats.results import ORIGINAL_NAME

TYPE_BYTES = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)  # by netCDF's number for the type


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


class _OpenFile:
    """Closes a file once nothing reads from it. Left to itself, netCDF4 would do so without the lock."""

    def __init__(self, file: Any) -> None:
        self.file, self.close = file, weakref.finalize(self, _close, file)


class _Store(xr.backends.NetCDF4DataStore):
    """One group of a file, which stays open for as long as any variable may read from this store."""

    def __init__(self, group: Any, opened: _OpenFile) -> None:
        super().__init__(group, lock=NETCDF_LOCK)
        self.opened = opened


def read(source: Source) -> xr.Dataset:
    import netCDF4

    path = source.path
    with path.open("rb") as raw:
        if raw.read(3) == b"CDF" and path.stat().st_size < _declared_bytes(raw):
            raise InputError(f"{path} is truncated.")
    with NETCDF_LOCK:
        return _contents(_OpenFile(netCDF4.Dataset(path)), source)


def _contents(opened: _OpenFile, source: Source) -> xr.Dataset:
    import netCDF4

    file, path = opened.file, source.path
    if "snc_format" in file.ncattrs():
        raise InputError(f"{path} is an snc model, not a file of runs.")
    groups = list(_groups(file))
    require_readable((v.shape for group in groups for v in group.variables.values()), path)
    datasets = {}
    for group in groups:
        stored = xr.open_dataset(_Store(group, opened), decode_cf=False, cache=False)
        unwritten = {
            name: netCDF4.default_fillvals[v.dtype.str[1:]]
            for name, v in stored.variables.items()
            if v.dtype.kind in "iuf" and v.dtype.itemsize > 1
        }
        numbers = {
            key: value for key, value in stored.attrs.items() if group is not file and _is_number(value)
        }
        datasets[group.path.strip("/")] = decoded(stored, source, unwritten).assign(numbers)
    dataset = loaded_if_small(from_groups(datasets), path)
    names = {
        name: v.attrs[ORIGINAL_NAME] for name, v in dataset.variables.items() if ORIGINAL_NAME in v.attrs
    }
    dataset = dataset.rename(names) if names else dataset.copy()
    dataset.set_close(opened.close)
    if dataset.nbytes <= SMALL_BYTES:
        dataset.close()
    return dataset


def _close(file: Any) -> None:
    with NETCDF_LOCK:
        if file.isopen():
            file.close()


def _is_number(value: Any) -> bool:
    return getattr(value, "shape", None) == () and value.dtype.kind in "iuf"


def _groups(group: Any) -> Iterator[Any]:
    yield group
    for child in group.groups.values():
        yield from _groups(child)


def _declared_bytes(file: BinaryIO) -> int:
    """Where the last value of a netCDF-3 file ends, from its header.

    The library reads zeros past the end of a file, and does not tell where its variables lie.
    """
    version = file.read(1)[0]

    def number(size: int = 8 if version == 5 else 4) -> int:
        raw = file.read(size)
        if len(raw) < size:
            raise EOFError("its header is cut short")
        return int.from_bytes(raw, "big")

    def skip(size: int = 1) -> None:
        file.seek(-(-number() * size // 4) * 4, 1)

    def entries() -> Iterator[None]:
        """Yields once for each entry of a list in the header, with the file just past the entry's name."""
        number(4)
        for _ in range(number()):
            skip()
            yield

    def skip_attributes() -> None:
        for _ in entries():
            skip(TYPE_BYTES[number(4)])

    records, lengths = number(), [number() for _ in entries()]
    skip_attributes()
    fixed, by_record = [0], []
    for _ in entries():
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        size = TYPE_BYTES[number(4)] * prod(length or 1 for length in shape)
        number()
        end = number(4 if version == 1 else 8) + size
        if shape[:1] == [0]:
            by_record.append((end, size))
        else:
            fixed.append(end)
    step = by_record[0][1] if len(by_record) == 1 else sum(-(-size // 4) * 4 for _, size in by_record)
    return max(fixed + [end + (records - 1) * step for end, _ in by_record if records])
