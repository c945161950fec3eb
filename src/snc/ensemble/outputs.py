"""The outputs of the runs, read in blocks of points so that they need not fit in memory."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import xarray as xr

from snc.arrays import Array, blocks
from snc.ensemble.lazy import Shelf, is_code, stacked
from snc.progress import progress

READ_VALUES = 2**23


@dataclass(frozen=True)
class Outputs:
    """The `rows` of `data` (run, *field), which may be in memory, in a netCDF file or in dask."""

    data: xr.Variable
    rows: Array
    missing: tuple[float, ...] = ()
    masked: Array | None = None  # points to treat as missing in every run

    @property
    def points(self) -> int:
        return int(np.prod(self.data.shape[1:]))

    def blocks(self, label: str) -> Iterator[tuple[slice, Array]]:
        """Points, and a fresh (runs, points) array of their values, with NaN for missing-value codes."""
        start = 0
        for key in progress(self.slabs(), label):
            values = self.data[(slice(None), *key)].values
            values = values.reshape(len(values), -1)[self.rows]
            absent = is_code(values, self.missing)
            values = values.astype(float, copy=False)
            values[absent] = np.nan
            if self.masked is not None:
                values[:, self.masked[start : start + values.shape[1]]] = np.nan
            yield slice(start, start + values.shape[1]), values
            start += values.shape[1]

    def slabs(self) -> list[tuple[int | slice, ...]]:
        """Parts that follow one another in the flattened field."""
        runs, *shape = self.data.shape
        for k, size in enumerate(shape):
            width = runs * int(np.prod(shape[k + 1 :]))
            if width <= READ_VALUES or k == len(shape) - 1:
                return list(product(*map(range, shape[:k]), blocks(size, width, READ_VALUES)))
        return [()]


def readable_by_points(outputs: Outputs) -> Outputs:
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


@dataclass(frozen=True)
class Scan:
    """One pass over the outputs. A point that most runs lack is `masked`, and counts against no run."""

    mean: Array
    std: Array
    masked: Array
    gaps: Array
    lowest: Array
    highest: Array
    fingerprint: Array


def scan(outputs: Outputs) -> Scan:
    """For each point its moments; for each run its missing values, its range, and a checksum."""
    runs = len(outputs.rows)
    mean, std = np.empty((2, outputs.points))
    masked = np.zeros(outputs.points, bool)
    gaps, fingerprint = np.zeros(runs, int), np.zeros(runs, np.uint64)
    lowest, highest = np.full(runs, np.inf), np.full(runs, -np.inf)
    multipliers = np.random.default_rng(0).integers(2**62, size=outputs.points, dtype=np.uint64) * 2 + 1
    for points, values in outputs.blocks("checking"):
        absent = ~np.isfinite(values)
        if absent.any():
            alive = ~absent.all(axis=1)
            masked[points] = absent[alive].sum(axis=0) >= max(0.5 * alive.sum(), 1) if alive.any() else True
            values[absent] = 0
            values[:, masked[points]] = 0
            gaps += absent[:, ~masked[points]].sum(axis=1)
        present = values[:, ~masked[points]] if masked[points].any() else values
        lowest = np.minimum(lowest, present.min(axis=1, initial=np.inf))
        highest = np.maximum(highest, present.max(axis=1, initial=-np.inf))
        bits = values.view(np.uint64)
        fingerprint += (bits ^ (bits >> 32)) @ multipliers[points]
        origin = values[0].copy()
        values -= origin  # exact zeros where a point does not vary
        offset = values.mean(axis=0)
        values -= offset
        mean[points], std[points] = origin + offset, np.sqrt(np.einsum("np,np->p", values, values) / runs)
    return Scan(np.where(masked, np.nan, mean), std, masked, gaps, lowest, highest, fingerprint)
