"""Which row of the outputs belongs to which row of the inputs."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError, listing
from snc.base.findings import Findings
from snc.base.names import RUN_ID
from snc.base.shapes.transfer import OWN_MESH
from snc.entry.formats.contents import has_ids
from snc.entry.layouts.account import account_for_runs
from snc.entry.layouts.clues import Output
from snc.entry.layouts.run_ids import could_be_ids, id_keys, indexed_by, numbers_rows, partner


@dataclass(frozen=True)
class Join:
    """`column` of the inputs and `coordinate` of the outputs hold the ids, where the indexes do not.

    By "number", the outputs' ids count the rows of the inputs from `first`.
    """

    by: Literal["position", "same ids", "id", "number"] = "position"
    column: Hashable | None = None
    coordinate: Hashable | None = None
    first: int = 0

    @staticmethod
    def infer(table: pd.DataFrame, output: Output, keep: tuple[str, ...], findings: Findings) -> "Join":
        column, coordinate = _id_columns(table, output, keep)
        input_ids, output_ids = indexed_by(table, column).index, _ids(output.values, coordinate)
        unnamed = not has_ids(output_ids)
        if len(input_ids) == len(output_ids) and (input_ids.equals(output_ids) or unnamed):
            if unnamed and has_ids(input_ids) and not input_ids.name and set(input_ids) == set(output_ids):
                findings.add("unsorted_index")
            return Join("position" if unnamed else "same ids", column, coordinate)
        if unnamed:
            raise mismatch(table, output.values.shape)
        if has_ids(input_ids):
            return Join("id", column, coordinate)
        numbers = pd.to_numeric(output_ids, errors="coerce").dropna() if output.unordered else output_ids
        whole = (
            numbers.dtype.kind in ("iuf" if output.unordered else "iu") and len(numbers) > len(output_ids) / 2
        )
        counts = whole and numbers.min() >= 0 and numbers.max() <= len(input_ids)
        zero, one = counts and numbers.max() < len(input_ids), counts and numbers.min() > 0
        if not (zero or one or output.unordered) and len(input_ids) == len(output_ids):
            return Join("position", column, coordinate)
        if zero == one:
            raise InputError(
                f"The outputs have {len(output_ids)} runs with ids ({listing(output_ids, 4)}), but the "
                f"{len(input_ids)} rows of inputs have none, so they cannot be matched. Add a column of ids "
                "to the inputs."
            )
        findings.add("ids_as_rows", first=int(one))
        return Join("number", column, coordinate, int(one))

    def apply(
        self, table: pd.DataFrame, output: Output, findings: Findings
    ) -> tuple[pd.DataFrame, xr.DataArray, Array]:
        """The inputs that have outputs; the outputs, with their ids; and the row there of each input."""
        table, output_ids = indexed_by(table, self.column), _ids(output.values, self.coordinate)
        values = output.values
        values = (
            values if self.coordinate is None else values.assign_coords({values.dims[0]: output_ids.values})
        )
        if self.by in ("position", "same ids"):
            return (
                table if has_ids(table.index) else table.set_axis(output_ids),
                values,
                np.arange(len(table)),
            )
        input_ids = table.index + self.first if self.first else table.index
        input_keys, output_keys = id_keys(input_ids, output_ids)
        for side, ids in (("inputs", input_keys), ("outputs", output_keys)):
            if ids.has_duplicates:
                raise InputError(
                    f"Run ids repeat in the {side}: {listing(ids[ids.duplicated()].unique())}. Each run "
                    "needs one row; read a table with a row for each point by snc.read, and name its "
                    "--coordinate."
                )
        rows = output_keys.get_indexer(input_keys)
        if (rows < 0).all():
            raise InputError(
                f"The inputs ({listing(input_ids, 3)}) and outputs ({listing(output_ids, 3)}) share no "
                "run id."
            )
        findings.add("joined")
        counted = [set(map(str, range(first, first + len(input_ids)))) for first in (0, 1)]
        if [set(input_keys), set(output_keys)] in (counted, counted[::-1]):
            findings.add("offset_ids")
        account_for_runs(input_ids, output_ids, rows, findings, output.unordered)
        return table.set_axis(input_ids)[rows >= 0], values, rows[rows >= 0]

    @property
    def used(self) -> tuple[Hashable, ...]:
        return self.column, self.coordinate

    def __str__(self) -> str:
        how = {"position": "in order", "number": f"by row number, from {self.first}"}
        return f"runs paired {how.get(self.by, 'by id')}"


def _ids(values: xr.DataArray, coordinate: Hashable | None) -> pd.Index:
    if coordinate is None:
        return values.indexes.get(values.dims[0], pd.RangeIndex(len(values)))
    return indexed_by(pd.DataFrame({"run": values[coordinate].values}), "run").index


def _id_columns(table: pd.DataFrame, output: Output, keep: tuple[str, ...]) -> tuple[Hashable, Hashable]:
    """Any coordinate along the runs may hold the ids, and any column of the inputs their counterpart."""
    dim = output.values.dims[0]
    along = {name: pd.Series(c.values) for name, c in output.values.coords.items() if c.dims == (dim,)}
    along.pop(OWN_MESH, None)
    for name in sorted(along, key=lambda n: (along[n].dtype.kind not in "OU", n == dim)):
        sure = name == dim or bool(RUN_ID.fullmatch(str(name)))
        called = output.id_column if name == dim and output.id_column is not None else name
        has_partner, column = (
            partner(table, called, along[name], sure, keep) if could_be_ids(along[name]) else (0, 0)
        )
        if has_partner:
            return column, None if name == dim else name
    free = () if dim in along or has_ids(table.index) else along
    return None, next((name for name in free if numbers_rows(along[name], len(table))), None)


def mismatch(table: pd.DataFrame, shape: tuple[int, ...]) -> InputError:
    return InputError(
        f"The inputs have shape {table.shape} and the outputs {shape}: which axis holds the {len(table)} "
        "runs cannot be told. Give the outputs one row for each run, or both a column of run ids."
    )
