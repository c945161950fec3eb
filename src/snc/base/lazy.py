"""Arrays that stay on disk until a part of them is asked for."""

import weakref
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from math import prod
from tempfile import SpooledTemporaryFile
from threading import Lock
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from snc.base.arrays import Array

IN_MEMORY_BYTES = 2**27
Key = tuple[int | slice, ...]


class _Lazy(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: Any, read: Callable[[Key], Array]) -> None:
        self.shape, self.dtype, self.read = shape, np.dtype(dtype), read

    def __getitem__(self, key: Any) -> Array:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self.read)


def lazy(shape: tuple[int, ...], dtype: Any, read: Callable[[Key], Array]) -> Any:
    """Data for an xarray variable. `read` gives the part at a tuple of integers and slices."""
    return indexing.LazilyIndexedArray(_Lazy(shape, dtype, read))


def with_gaps(variable: xr.Variable, is_gap: Callable[[Array], Array]) -> xr.Variable:
    """`variable` with NaN wherever `is_gap` holds."""
    dtype = np.result_type(variable.dtype, np.float32)

    def read(key: Key) -> Array:
        values = np.asarray(variable[key].values, dtype)
        gaps = is_gap(values)
        return np.where(gaps, np.nan, values) if gaps.any() else values

    large = variable.nbytes > IN_MEMORY_BYTES // 16
    data = lazy(variable.shape, dtype, read) if large else read(())
    return xr.Variable(variable.dims, data, variable.attrs, variable.encoding)


def is_code(values: Array, codes: Sequence[float] | Array) -> Array:
    """Where the values are missing-value codes, at the precision in which they were stored."""
    with np.errstate(over="ignore"):
        stored = np.array(codes, np.result_type(values, np.float32))
    return values == stored[0] if len(stored) == 1 else np.isin(values, stored)


def bytes_in(dataset: xr.Dataset) -> int:
    """With the arrays among its coordinates' attributes, which is where a mesh is."""
    attributes = (value for c in dataset.coords.variables.values() for value in c.attrs.values())
    return dataset.nbytes + sum(value.nbytes for value in attributes if isinstance(value, np.ndarray))


class Shelf:
    """Keeps arrays in memory while they are few, and then in a temporary file, which goes with the shelf."""

    def __init__(self) -> None:
        self.file = SpooledTemporaryFile(IN_MEMORY_BYTES, prefix="snc-")  # noqa: SIM115
        self.lock = Lock()  # for the file's one position
        weakref.finalize(self, self.file.close)

    def put(self, values: Array) -> "Shelved":
        offset = self.file.seek(0, 2)
        self.file.write(values.tobytes())
        return Shelved(self, offset, values.shape, values.dtype)


@dataclass(frozen=True)
class Shelved:
    shelf: Shelf
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def read(self, key: Key = ()) -> Array:
        """Only the stretch of the file from the first value asked for to the last is read."""
        start, shape = 0, self.shape
        while key and not isinstance(key[0], slice):
            start, shape, key = start + key[0] * prod(shape[1:]), shape[1:], key[1:]
        if key and isinstance(key[0], slice):
            first, stop, step = key[0].indices(shape[0])
            start += first * prod(shape[1:])
            shape, key = (max(stop - first, 0), *shape[1:]), (slice(None, None, step), *key[1:])
        with self.shelf.lock:
            self.shelf.file.seek(self.offset + start * self.dtype.itemsize)
            stretch = self.shelf.file.read(prod(shape) * self.dtype.itemsize)
        return np.frombuffer(stretch, self.dtype).reshape(shape)[key]


def stacked(rows: Sequence[Shelved | None], dims: Sequence[Hashable]) -> xr.Variable:
    """Arrays of one shape along a new first axis, with NaN for None."""
    present = [row for row in rows if row is not None]
    shape = (len(rows), *present[0].shape)
    dtype = np.result_type(np.float32, *{row.dtype for row in present})

    def read(key: Key) -> Array:
        chosen = np.arange(len(rows))[key[0]]
        values = np.full(np.broadcast_to(False, shape)[key].shape, np.nan, dtype)
        for place, k in np.ndenumerate(chosen):
            if (row := rows[int(k)]) is not None:
                values[place] = row.read(key[1:])
        return values

    large = prod(shape) * dtype.itemsize > IN_MEMORY_BYTES
    return xr.Variable(dims, lazy(shape, dtype, read) if large else read((slice(None),)))
