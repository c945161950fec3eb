"""Which column names the runs, and which ids are the same."""

import re
from collections.abc import Hashable, Iterable, Sequence
from os.path import commonprefix
from typing import Any

import numpy as np
import pandas as pd

from snc.base.errors import InputError
from snc.base.names import RUN_ID, STEP, is_place
from snc.entry.formats.contents import has_ids

COUNTER = re.compile(r"(?i)sample|case|sim|simulation|job|no\.?|#")
LIKELY_ID = re.compile(
    r"(?i)(.*[ _.-])?(id|uid|key|no|nr|tag|trial|task|exp|experiment|scenario|job|case|run|real|sim)"
)
NUMBERED_RUN = re.compile(
    r"(?i)(run|sim|simulation|case|sample|real|realization|member|trial|job|exp)[ _.-]?\d+"
)


def names_runs(name: object) -> bool:
    """Whether it is a name for ids, and not just what pandas calls an index without one."""
    return bool(RUN_ID.fullmatch(str(name))) and "nnamed" not in str(name)


def is_whole(column: pd.Series) -> bool:
    """Whether it holds text or whole numbers."""
    return column.dtype.kind in "iuO" or (column.dtype.kind == "f" and bool((column.dropna() % 1 == 0).all()))


def _counts(column: pd.Series) -> bool:
    """Whether it numbers things: distinct whole numbers, close together or evenly spaced."""
    if column.dtype.kind not in "iuf" or not is_whole(column) or not column.is_unique or len(column) < 2:
        return False
    return bool(column.max() - column.min() < 2 * len(column) * np.diff(np.sort(column)).min())


def id_column(table: pd.DataFrame, run_id: str | None, keep: Sequence[str] = ()) -> Hashable | None:
    """The one named `run_id`, or else one whose name and values look the part. Never one to `keep`."""
    if run_id is not None:
        return next((n for n in table.columns if str(n) == run_id and table[n].ndim == 1), None)
    if names_runs(table.index.name) or table.shape[1] < 2:
        return None
    free = [n for n in table.columns if isinstance(n, str) and n not in keep]
    named = [n for n in free if (RUN_ID.fullmatch(n) or COUNTER.fullmatch(n)) and table[n].ndim == 1]
    for name in sorted(named, key=lambda name: "nnamed" in name):
        column = table[name]
        plain = RUN_ID.fullmatch(name) and is_whole(column) and column.nunique() > len(column) / 2
        if plain or _counts(column) or (column.dtype.kind == "O" and column.is_unique):
            return name
    first = table.columns[0]
    likely = first in free and LIKELY_ID.fullmatch(first) and len(table) >= 8 and table.index.name is None
    fits = likely and could_be_ids(table[first]) and (table[first].dtype.kind == "O" or _counts(table[first]))
    return first if fits else None


def indexed_by(table: pd.DataFrame, name: Hashable | None) -> pd.DataFrame:
    if name is None:
        return table
    column = table[name]
    if column.dtype.kind == "f" and is_whole(column) and column.notna().all():
        column = column.astype(int)
    rest = table.drop(columns=name)
    if not isinstance(name, str) and table.columns.equals(pd.RangeIndex(table.shape[1])):
        rest = rest.set_axis(pd.RangeIndex(rest.shape[1]), axis=1)
    return rest.set_axis(pd.Index(column, name=str(name)))


def id_keys(input_ids: Iterable[Any], output_ids: Iterable[Any]) -> tuple[pd.Index, pd.Index]:
    """Both sides' ids as text that can be compared: 7, 7.0 and "007" are one id, unless a side has two.

    If they share none, the words before the numbers do not count: "run_7" is 7.
    """

    def keys(ids: Iterable[Any], bare: bool) -> pd.Index:
        words = [str(run).strip() for run in ids]
        start = len(commonprefix([word for word in words if word[-1:].isdigit()]).rstrip("0123456789")) * bare
        short = [re.sub(r"^0*(\d+)(\.0)?$", r"\1", w[start:] if w[-1:].isdigit() else w) for w in words]
        return pd.Index(short if len(set(short)) == len(set(words)) else words, object)

    input_ids, output_ids = list(input_ids), list(output_ids)
    first, second = keys(input_ids, False), keys(output_ids, False)
    if first.isin(second).sum() > 1:
        return first, second
    bare = keys(input_ids, True), keys(output_ids, True)
    return bare if bare[0].equals(first) or bare[1].equals(second) else (first, second)


def _overlap(input_ids: Iterable[Any], output_ids: Iterable[Any]) -> float:
    first, second = id_keys(input_ids, output_ids)
    return second.isin(first).sum() / max(min(len(first), len(second)), 1)


def could_be_ids(column: Any) -> bool:
    return isinstance(column, pd.Series) and is_whole(column) and column.is_unique and column.notna().all()


def partner(
    table: pd.DataFrame, name: Hashable, theirs: pd.Series, sure: bool, keep: Sequence[str]
) -> tuple[bool, Hashable | None]:
    """Whether the inputs have a counterpart of the outputs' column `name`; and which, unless their index.

    `sure` says that the outputs' column is known to hold ids.
    """
    if has_ids(table.index) and _overlap(table.index, theirs) > (0.5 if sure else 0.9):
        return sure or table.index.name is not None, None
    for place, other in enumerate(table.columns if table.shape[1] > 1 else ()):
        column, same = table[other], other == name
        if (
            other in keep
            or not could_be_ids(column)
            or _overlap(column, theirs) <= (0.5 if sure or same else 0.9)
        ):
            continue
        plain = column.dtype.kind == "O" or LIKELY_ID.fullmatch(other) or column.is_monotonic_increasing
        counting = _counts(column) and (same or (place == 0 and not only_counts(theirs, 0)))
        if plain or counting or (same and (keep or sure)):
            return True, other
        if same:
            raise InputError(
                f"The inputs and the outputs both have the column {name!r}. If it names the runs, give it as "
                "--run-id (run_id=). If it is an input, leave it out of the outputs with --outputs."
            )
    return False, None


def output_id_column(
    table: pd.DataFrame, frame: pd.DataFrame, run_id: str | None, keep: Sequence[str]
) -> Hashable | None:
    """The id column of a `frame` of outputs, known by its name or by what it shares with the inputs."""
    if frame.columns.name == "run":
        return None
    named = id_column(frame, run_id if run_id in frame.columns.astype(str) else None)
    indexed = frame.index.name is not None or frame.index.dtype.kind == "O"
    turned = len(frame) != len(table) and frame.shape[1] == len(table) + 1
    if named is not None or indexed or turned or frame.shape[1] < 2:
        return named
    first, ours = frame.columns[0], {*table.columns[:500], table.index.name}
    shared = [name for name in frame.columns.tolist() if name in ours]
    ends = [n for n in (first, frame.columns[-1]) if not is_place(n) and not STEP.fullmatch(str(n))]
    free = [name for name in dict.fromkeys(shared + ends) if name not in keep and could_be_ids(frame[name])]
    for name in free:
        if partner(table, name, frame[name], False, keep)[0]:
            return name
    labelled = len(frame) == len(table) and not has_ids(table.index)
    for name in (name for name in ends if name in free):
        if numbers_rows(frame[name], len(table)) or (
            labelled and name == first and frame[name].dtype.kind == "O"
        ):
            return name
    return None


def only_counts(column: pd.Series, fewest: int = 20) -> bool:
    return len(column) > fewest and any(np.array_equal(column, np.arange(len(column)) + k) for k in (0, 1))


def numbers_rows(column: pd.Series, rows: int) -> bool:
    """Whether it holds the numbers of most of so many rows, in any order."""
    return len(column) >= 8 and _counts(column) and bool(column.min() >= 0 and column.max() <= rows)
