"""The outputs of the runs, read in blocks of points so that they need not fit in memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, product, takewhile
from math import prod
from threading import Event
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from snc.base.arrays import Array, blocks
from snc.base.lazy import Key, Shelf, is_code, stacked
from snc.base.progress import progress
from snc.base.threads import THREADS, in_parallel, no_collection

T = TypeVar("T")
Tiles = Iterator[tuple[slice, Array]]
READ_VALUES = 2**23  # at a time, in double precision
TILE_VALUES, TILE_POINTS = 2**20, 64  # a tile fits the cache, and has a multiple of this many points
SINGLE_VALUES = 2**26  # from this size on, outputs stored in single precision are worked on in it


@dataclass(frozen=True)
class BlockedOutputs:
    """The `rows` of `data` (run, *field), which may be in memory, in a netCDF file or in dask."""

    data: xr.Variable
    rows: Array
    missing: tuple[float, ...] = ()
    masked: Array | None = None  # points to treat as missing in every run

    @property
    def points(self) -> int:
        return int(np.prod(self.data.shape[1:]))

    @property
    def is_in_memory(self) -> bool:
        """Whether the data are in memory, and small enough to be read in one go."""
        return bool(self.data._in_memory) and self.data.size <= READ_VALUES

    @property
    def precision(self) -> np.dtype:
        single = self.data.dtype == np.float32 and self.data.size >= SINGLE_VALUES
        return np.dtype(np.float32 if single else float)

    def blocks(self, label: str) -> Tiles:
        """Points, and a fresh (runs, points) array of their values, with NaN for missing-value codes."""
        return self._tiles(progress(self.slabs(), label))

    def sweep(self, work: Callable[[Tiles], T], label: str) -> list[T]:
        """The results of `work` on fixed shares of the `blocks`, one share for each thread."""
        slabs, stopped = self.slabs(), Event()

        def lane(k: int) -> T:
            lane_slabs = slabs[k::THREADS] if k else progress(slabs[::THREADS], label)
            return work(self._tiles(takewhile(lambda _: not stopped.is_set(), lane_slabs)))

        with no_collection():
            return in_parallel(lane, range(min(THREADS, len(slabs))), stopped)

    def slabs(self) -> list[tuple[int, Key]]:
        """Parts that follow one another in the flattened field, each with its first point."""
        (runs, *shape), most = self.data.shape, READ_VALUES * 8 // self.precision.itemsize
        most = min(most, max(TILE_VALUES // 2, self.data.size * 5 // (4 * THREADS)))  # some for each thread
        for k, size in enumerate(shape):
            inner = prod(shape[k + 1 :])
            if runs * inner <= most or k == len(shape) - 1:
                keys: list[Any] = list(product(*map(range, shape[:k]), blocks(size, runs * inner, most)))
                starts = accumulate(((key[-1].stop - key[-1].start) * inner for key in keys), initial=0)
                return list(zip(starts, keys))
        return [(0, ())]

    def _tiles(self, slabs: Iterable[tuple[int, Key]]) -> Tiles:
        width = TILE_POINTS * max(1, TILE_VALUES // (TILE_POINTS * len(self.rows)))
        for start, key in slabs:
            slab = self.data[(slice(None), *key)].values
            slab = slab.reshape(len(slab), -1)
            for part in blocks(slab.shape[1], 1, width):
                points, stored = slice(start + part.start, start + part.stop), slab[self.rows, part]
                values = np.ascontiguousarray(stored, self.precision)
                if self.missing:
                    values[is_code(stored, self.missing)] = np.nan
                if self.masked is not None:
                    values[:, self.masked[points]] = np.nan
                yield points, values
            del slab  # before the next is read


def readable_by_points(outputs: BlockedOutputs) -> BlockedOutputs:
    """Copy, once, data in chunks of whole runs, which would be read again for every block of points."""
    data = outputs.data
    chunk = [max(sizes) for sizes in data.chunks] if data.chunks else data.encoding.get("chunksizes")
    in_memory = data.chunks is None and getattr(data, "_in_memory", False)
    if in_memory or not chunk or len(outputs.slabs()) < 4:
        return outputs
    if np.prod(chunk) / min(chunk) * len(data) < 2 * READ_VALUES:
        return outputs
    shelf, parts = Shelf(), list(blocks(len(data), outputs.points, 4 * READ_VALUES))
    rows = [shelf.put(run) for runs in progress(parts, "copying") for run in data[runs].values]
    return replace(outputs, data=stacked(rows, data.dims))
