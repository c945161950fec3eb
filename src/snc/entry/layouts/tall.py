"""A table of outputs with a column for each run."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.findings import Findings
from snc.base.names import is_place
from snc.entry.formats.contents import has_ids
from snc.entry.layouts.clues import Clues, Output, Outputs
from snc.entry.layouts.numbered import is_position
from snc.entry.layouts.orientation import by_evidence, says_runs_first
from snc.entry.layouts.run_ids import NUMBERED_RUN, id_keys, names_runs
from snc.entry.layouts.wide import from_rows

LAST_NUMBER = r"(?<!\d)(\d+)$"  # tried once for each run of digits


@dataclass(frozen=True)
class Tall:
    """The column at `place` holds the coordinate, unless the index does. The headers are the inputs' ids,
    or end in the runs' numbers, or else only their order counts."""

    place: int | None
    headers: Literal["ids", "numbers", "order"]
    used: tuple[Hashable, ...]

    @staticmethod
    def infer(frame: pd.DataFrame, table: pd.DataFrame, clues: Clues) -> "Tall | None":
        """None if the runs are the rows."""
        ids, words = _headed_by_ids(frame, table), list(map(str, frame.columns))
        others = [k for k, w in enumerate(words) if not (ids[k] or NUMBERED_RUN.fullmatch(w) or w.isdigit())]
        place: int | None = others[0] if len(others) == 1 and is_place(words[others[0]]) else 0
        place = place if (place in others if ids.any() else len(words) == len(table) + 1) else None
        heads = frame.columns[np.arange(len(words)) != place]
        numbers = heads.astype(str).str.extract(LAST_NUMBER)[0].astype(float)
        numbered = all(map(NUMBERED_RUN.fullmatch, heads.astype(str)))
        if ids.any() and ids.sum() >= len(heads) - 1 - 0.1 * len(ids) and not _shifted(heads, table.index):
            tall = Tall(place, "ids", tuple(frame.columns))
        else:
            unsorted = numbered and not numbers.is_monotonic_increasing
            tall = Tall(place, "numbers" if unsorted else "order", tuple(frame.columns))
        if frame.columns.name == "run" or names_runs(frame.index.name):
            return tall if frame.columns.name == "run" else None
        counting = all(str(word).isdigit() for word in frame.columns[ids])
        if ids.any() and (not counting or is_place(words[0])):
            return tall
        if len(frame) != len(table):
            fits = ids.sum() > 0.9 * len(table) or len(words) - len(table) in (0, 1)
            return tall if fits else None
        if len(heads) != len(table) or (frame.index.dtype.kind == "O" and _rows_of(table, frame.index)[0]):
            return None
        beside = frame.index if place is None else pd.Index(frame.iloc[:, place])
        if is_place(beside.name) and beside.is_monotonic_increasing:
            return tall
        if place is not None and not (beside.is_monotonic_increasing or beside.is_monotonic_decreasing):
            return None
        counts = all(str(word).isdigit() for word in heads) and np.ptp(numbers) < 2 * len(heads)
        rows = says_runs_first(clues) or not (counts or numbered)
        if rows and all(map(is_position, heads)) and not counts:
            return None
        return tall if _in_columns(frame, heads, table, clues, bool(rows)) else None

    def apply(self, frame: pd.DataFrame, findings: Findings) -> Outputs:
        findings.add("outputs_turned")
        if self.place is not None:
            name = frame.columns[self.place]
            index = pd.Index(frame.iloc[:, self.place]).rename(name if isinstance(name, str) else None)
            frame = frame.iloc[:, np.arange(frame.shape[1]) != self.place].set_axis(index)
        frame = (frame.rename_axis(None) if "nnamed" in str(frame.index.name) else frame).T.rename_axis("run")
        if self.headers == "numbers":
            frame.index = pd.Index(frame.index.str.extract(LAST_NUMBER)[0].astype(int), name="run")
        frame = frame.reset_index(drop=True) if self.headers == "order" else frame
        return {"output": Output(from_rows(frame, findings))}

    def __str__(self) -> str:
        return "outputs with a column for each run"


def _headed_by_ids(frame: pd.DataFrame, table: pd.DataFrame) -> Array:
    """Which columns have ids of the inputs for headers, if most do.

    The numbers of `y_1, y_2` are no ids. Such headers count only if the rows cannot be the runs.
    """
    is_id = np.zeros(frame.shape[1], bool)
    if has_ids(table.index) and not frame.columns.equals(pd.RangeIndex(frame.shape[1])):
        input_keys, header_keys = id_keys(table.index, frame.columns)
        is_id, spelled = header_keys.isin(input_keys), set(map(str, table.index))
        words = map(str, frame.columns[is_id])
        if not all(w in spelled or is_position(w) or NUMBERED_RUN.fullmatch(w) for w in words):
            is_id &= len(frame) != len(table) and is_id.sum() > 0.9 * len(table)
    return is_id & (is_id.sum() > max(len(table), frame.shape[1]) / 2)


def _rows_of(table: pd.DataFrame, ids: pd.Index) -> tuple[bool, Array]:
    """Whether the `ids` are all the table's, and the place among them of each of its rows."""
    input_keys, output_keys = id_keys(table.index, ids)
    matched = has_ids(ids) and output_keys.is_unique and bool(input_keys.isin(output_keys).all())
    return matched, output_keys.get_indexer(input_keys) if matched else np.arange(len(table))


def _in_columns(frame: pd.DataFrame, heads: pd.Index, table: pd.DataFrame, clues: Clues, rows: bool) -> bool:
    """Whether a square table has the runs in its columns.

    If the values do not tell, the answer is no where there is a reason to take the `rows`, and else an error.
    """
    cells = frame.loc[:, frame.columns.isin(heads)].apply(pd.to_numeric, errors="coerce").to_numpy()
    square = xr.DataArray(cells[_rows_of(table, frame.index)[1]][:, _rows_of(table, heads)[1]])
    return by_evidence(square, square.dims, table, clues, rows) != square.dims[0]


def _shifted(headers: pd.Index, ids: pd.Index) -> bool:
    """Whether the headers only count the columns, from 0 or 1, where the ids start with the other."""
    input_keys, header_keys = id_keys(ids, headers)
    counts = [pd.Index(map(str, range(first, first + len(ids)))) for first in (0, 1)]
    return any(input_keys.equals(a) and header_keys.equals(b) for a, b in (counts, counts[::-1]))
