"""Tables of inputs that do not have a row for each run."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from snc.base.findings import Findings
from snc.base.names import RUN_ID, meant
from snc.base.sizes import MIN_RUNS
from snc.entry.layouts.run_ids import NUMBERED_RUN, is_whole

NAMES = re.compile(r"(?i)[#%]?\s*((par|param|parameter|variable|var|input|factor)[ _]?(name|nme)?s?|names?)")


@dataclass(frozen=True)
class Turn:
    """A column for each run, "bare" or with the inputs "named" down the side; or three "long" columns.

    `used` has the columns of the inputs' names, and in a long table those of the runs and the values too.
    """

    kind: Literal["bare", "named", "long"]
    used: tuple[Hashable, ...] = ()

    @staticmethod
    def infer(table: pd.DataFrame, known: Sequence[str]) -> "Turn | None":
        first, column = table.columns[0], table.iloc[:, 0]
        if first == 0 and column.dtype.kind != "O":
            return Turn("bare") if is_turned(("", ""), table.shape, known) else None
        names = [
            n for n in table if NAMES.fullmatch(str(n)) and table[n].ndim == 1 and table[n].dtype.kind == "O"
        ]
        if table.shape[1] == 3 and len(names) == 1 and table.columns.is_unique:
            run, value = (name for name in table if name != names[0])
            if is_whole(table[run]) and not (table[run].is_unique or table.duplicated([run, *names]).any()):
                return Turn("long", (names[0], run, value))
        aside = () if table.index.dtype.kind == "O" else (first,)
        side, headers = (
            pd.Index(column if aside else table.index),
            list(map(str, table.columns[len(aside) :])),
        )
        if side.dtype.kind != "O" or not side.is_unique or len(headers) < MIN_RUNS:
            return None
        words = list(map(str, side))
        if known:
            turned = all(meant(n, words) in words for n in known) and not set(known) <= set(headers)
        else:
            of_runs = all(NUMBERED_RUN.fullmatch(word) or word.isdigit() for word in headers[:-1])
            headed = bool(NAMES.fullmatch(str(side.name))) and len(headers) > len(words)
            turned = (len(words) < MIN_RUNS or of_runs or headed) and not any(
                map(NUMBERED_RUN.fullmatch, words)
            )
        return Turn("named", aside) if turned else None

    def apply(self, table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
        if self.kind == "long":
            name, run, value = self.used
            findings.add("inputs_long", run=run, name=name)
            wide = table.pivot(index=run, columns=name, values=value)
            return wide.reindex(table[run].unique(), columns=table[name].unique()).rename_axis(
                index="run", columns=None
            )
        findings.add("inputs_turned")
        if self.kind == "bare":
            return table.T
        turned = (table.set_index(self.used[0]) if self.used else table).T
        numbers = turned.apply(pd.to_numeric, errors="coerce")
        rows = pd.DataFrame(
            {str(n): numbers[n] if numbers[n].count() == c.count() else c for n, c in turned.items()}
        )
        named = isinstance(table.columns[0], str)
        return rows.set_axis(pd.Index(map(str, rows.index), name="run") if named else range(len(rows)))

    def __str__(self) -> str:
        return (
            f"inputs with a {'row for each run and input' if self.kind == 'long' else 'column for each run'}"
        )


def is_turned(dims: Sequence[Hashable], shape: Sequence[int], known: Sequence[str]) -> bool:
    """Whether a matrix has a row for each input."""
    rows, columns = shape
    if RUN_ID.fullmatch(str(dims[1])) or NAMES.fullmatch(str(dims[0])):
        return True
    if RUN_ID.fullmatch(str(dims[0])) or len(known) == columns:
        return False
    return (len(known) == rows and columns > rows + 1) or (not known and rows < MIN_RUNS <= columns)
