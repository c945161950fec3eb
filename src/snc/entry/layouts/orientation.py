"""Which axis of an array holds the runs."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from math import comb

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import fdtrc

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.labels import has_time_zone
from snc.base.findings.stored import detached
from snc.base.names import RUN_ID, UNNAMED, is_place, plain_axes
from snc.entry.layouts.clues import Clues, Output
from snc.entry.layouts.join import mismatch
from snc.entry.layouts.run_ids import COUNTER

CHANCE = 1e-4  # that an axis which is not the runs' seems to follow the inputs
SAMPLED = 64  # values along each of the other axes


@dataclass(frozen=True)
class RunAxis:
    dim: Hashable
    place: int

    @staticmethod
    def infer(values: xr.DataArray, table: pd.DataFrame, clues: Clues) -> "RunAxis":
        """The axis of the runs is known by its name, by its length, or else by the values along it."""
        ids = (clues.options.run_id, table.index.name)
        along = [values[name].dims for name in ids[:1] if name in values.coords]
        named = [d for d in values.dims if d in ids or (d,) in along or RUN_ID.fullmatch(str(d))]
        fitting = [dim for dim, size in values.sizes.items() if size == len(table)]
        named = [dim for dim in named if dim in fitting or dim in values.indexes or (dim,) in along]
        counted = [dim for dim in fitting if COUNTER.fullmatch(str(dim))]
        candidates = named or counted or [dim for dim in fitting if not is_place(dim)] or fitting
        if not candidates:
            raise mismatch(table, values.shape)
        if len(candidates) > 1 and not (named or counted):
            first = says_runs_first(clues) or not str(values.dims[0]).startswith(UNNAMED)
            candidates = [by_evidence(values, candidates, table, clues, first)]
        return RunAxis(candidates[0], values.dims.index(candidates[0]))

    def apply(self, values: xr.DataArray, clues: Clues) -> Output:
        output, run_id = Output(values, detached(values)), clues.options.run_id
        if any(map(has_time_zone, values.indexes.values())):
            output.findings.add("utc")
        if self.place:
            output.findings.add("array_turned", shape=values.shape)
        values = values.transpose(self.dim, ...)
        if run_id in values.coords and values[run_id].dims == (self.dim,):
            values = values.swap_dims({self.dim: run_id})
        return Output(values.rename(plain_axes(values.dims[1:])), output.findings)


def says_runs_first(clues: Clues) -> bool:
    """Whether the caller has given a reason to take the first axis for the runs."""
    return clues.one_variable or bool(clues.options.columns)


def by_evidence(
    values: xr.DataArray, dims: Sequence[Hashable], table: pd.DataFrame, clues: Clues, first: bool
) -> Hashable:
    """Of `dims`, all as long as the `table`, the one along which the values follow the inputs.

    If the values do not tell, it is the `first` axis where there is a reason for that, and else an error.
    """
    chances = []
    for dim in dims:
        few = {
            other: slice(None, None, 1 + n // SAMPLED) for other, n in values.sizes.items() if other != dim
        }
        chances.append(_chance(values.isel(few).transpose(dim, ...).values.reshape(len(table), -1), table))
    best, (least, second) = dims[int(np.argmin(chances))], np.sort(chances)[:2]
    if least < CHANCE < second or least < CHANCE**2 * second:
        if best != values.dims[0]:
            clues.findings.add("square", first, axis=values.dims.index(best) + 1)
        return best
    if first and values.dims[0] in dims:
        return values.dims[0]
    raise InputError(
        f"In {clues.source}, of shape {values.shape}, more than one axis is as long as the {len(table)} "
        "runs, and nothing tells which holds them. If it is the first, say so with --columns together. If "
        "not, transpose the outputs, or give them run ids."
    )


def _chance(values: Array, table: pd.DataFrame) -> float:
    """The p-value of a fit of the leading principal component of `values` (runs, points) to a few inputs.

    It is an F test of a linear fit to the k best inputs of d, times the number of ways to choose those.
    """
    x = table.select_dtypes("number").to_numpy(float, na_value=np.nan)
    x, y = (np.ma.masked_invalid(np.real(part).astype(float)) for part in (x, values))
    x, y = (((part - part.mean(axis=0)) / part.std(axis=0)).filled(0) for part in (x, y))
    (runs, d), k = x.shape, min(x.shape[1], len(x) // 3)
    if not (k and y.any()):
        return 1.0
    score = np.linalg.svd(y, full_matrices=False)[0][:, 0]
    best = x[:, np.argsort(-abs(score @ x))[:k]]
    rest = max(float(np.sum((score - best @ np.linalg.lstsq(best, score)[0]) ** 2)), 1e-15)
    return float(comb(d, k) * fdtrc(k, runs - k - 1, max(1 / rest - 1, 0) * (runs - k - 1) / k)) + 1e-300
