"""A table of outputs with a row for each run."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.errors import InputError
from snc.base.field.labels import are_codes, has_time_zone, header_values
from snc.base.findings import Findings
from snc.base.names import BOOKKEEPING, RUN_ID
from snc.entry.formats.contents import has_ids
from snc.entry.layouts.clues import Clues, Output, Outputs
from snc.entry.layouts.numbered import families, is_position
from snc.entry.layouts.run_ids import could_be_ids, indexed_by


@dataclass(frozen=True)
class Group:
    """The columns of one variable. `labels` replace their headers, along an axis that may have a name."""

    columns: tuple[Hashable, ...]
    labels: tuple[Hashable, ...] | None = None
    axis: str | None = None
    single: bool = False


@dataclass(frozen=True)
class Wide:
    ids: Hashable | None
    groups: dict[str, Group]

    @staticmethod
    def infer(
        frame: pd.DataFrame,
        ids: Hashable | None,
        inputs: pd.DataFrame,
        asked: Sequence[Hashable],
        pairs: Mapping[Hashable, tuple[Hashable, Hashable]],
        element: str,
        clues: Clues,
    ) -> "Wide":
        """One variable of all the columns, unless some plainly belong together and the others do not.

        `pairs` has the (name, element) of the columns under a header of two rows, and `element` says what the
        elements are. Columns that the user `asked` for are never left out.
        """
        findings = clues.findings
        names = [name for name in asked or frame.columns.unique().tolist() if ids is None or name != ids]
        names = without_copies(names, frame, inputs, findings)
        paired = any(name in pairs for name in names)
        if not (paired or clues.options.columns) and (
            groups := _fields(names, frame.columns.is_unique, bool(asked), clues)
        ):
            return Wide(ids, groups)
        books = [n for n in names if not asked and n not in pairs and _is_bookkeeping(frame, n, paired)]
        findings.skip("output_books", books)
        names = [name for name in names if name not in books]
        if not names:
            raise InputError(f"{clues.source} holds only inputs. Pick outputs with --outputs.")
        if paired:
            return Wide(ids, _under_two_headers(names, pairs, element))
        if clues.options.columns == "separate" and frame.columns.is_unique:
            titles = [name if isinstance(name, str) else f"column_{name + 1}" for name in names]  # type: ignore[operator]
            return Wide(ids, {title: Group((name,), single=True) for title, name in zip(titles, names)})
        return Wide(ids, {"output": Group(tuple(names))})

    def apply(self, frame: pd.DataFrame, findings: Findings) -> Outputs:
        rows, outputs = (
            indexed_by(frame[[self.ids]], self.ids).index if self.ids is not None else frame.index,
            {},
        )
        for name, group in self.groups.items():
            part = frame if group.columns == tuple(frame.columns) else frame[list(group.columns)]
            if group.labels is not None:
                part = part.set_axis(pd.Index(group.labels, name=group.axis or frame.columns.name), axis=1)
            elif group.columns == tuple(range(len(group.columns))) and part.columns.dtype.kind == "i":
                part = part if part is frame else part.set_axis(pd.RangeIndex(part.shape[1]), axis=1)
            values = from_rows(part.set_axis(rows), findings)
            values = values.isel({values.dims[1]: 0}, drop=True) if group.single else values
            outputs[name] = Output(values, id_column=rows.name)
        return outputs

    @property
    def used(self) -> list[Hashable]:
        return [self.ids, *(name for group in self.groups.values() for name in group.columns)]

    def __str__(self) -> str:
        return "outputs with a row for each run"


def without_copies(
    names: list[Any], frame: pd.DataFrame, inputs: pd.DataFrame, findings: Findings
) -> list[Any]:
    copies = [name for name in inputs if name in names and _same(frame[name], inputs[name])]
    findings.skip("copies", copies := copies * (len(copies) < len(names)))
    return [name for name in names if name not in copies]


def _is_bookkeeping(frame: pd.DataFrame, name: Hashable, loosely: bool) -> bool:
    """Whether a column holds ids or the solver's records, such as a status, and so no output.

    It needs both such a name and such values. `loosely`, as beside a header of two rows, either is enough.
    """
    named = isinstance(name, str) and (BOOKKEEPING.fullmatch(name) or RUN_ID.fullmatch(name))
    if not (named or loosely) or frame[name].ndim > 1:
        return False
    if RUN_ID.fullmatch(str(name)):
        return could_be_ids(frame[name])
    text = frame[name].dtype.kind == "O"
    return bool(named or text) if loosely else text or name == "interface"


def _under_two_headers(
    names: Sequence[Hashable], pairs: Mapping[Hashable, tuple[Hashable, Hashable]], element: str
) -> dict[str, Group]:
    members = defaultdict(list)
    for name in names:
        members[str(pairs[name][0] if name in pairs else name)].append(name)
    return {
        name: Group(tuple(columns), tuple(pairs[m][1] for m in columns), element or None)
        if columns[0] in pairs
        else Group(tuple(columns), single=True)
        for name, columns in members.items()
    }


def _fields(names: Sequence[Any], unique: bool, asked: bool, clues: Clues) -> dict[str, Group]:
    """The columns headed by positions, or else each numbered family. Nothing, if all are one variable."""
    if not any(isinstance(name, str) for name in names):
        return {}
    placed = tuple(filter(is_position, names))
    groups = {"output": Group(placed)} if len(placed) > len(names) / 2 else {}
    for stem, numbers in ({} if groups or not unique else families(names)).items():
        order = tuple(sorted(numbers, key=numbers.__getitem__))
        fractions = any(number % 1 for number in numbers.values())
        groups[stem] = Group(order, tuple(map(numbers.__getitem__, order)) if fractions else None)
    members = {name for group in groups.values() for name in group.columns}
    rest = [name for name in names if name not in members]
    if len(rest) > len(members) or (rest and asked) or (not rest and len(quantities(groups)) < 2):
        return {}
    if rest:
        # Whoever hands over a table as one variable may have meant every column, bookkeeping aside.
        warns = clues.one_variable and not all(BOOKKEEPING.fullmatch(str(name)) for name in rest)
        ends = [(group.columns[0], group.columns[-1]) for group in groups.values()]
        clues.findings.add("beside_field", warns, unused=list(map(str, rest)), ends=ends)
    if clues.one_variable and len(groups) > 1:
        if len(quantities(groups)) > 1:
            clues.findings.add("several_families", stems=list(groups))
        return {"output": Group(tuple(name for name in names if name in members))}
    return groups


def quantities(stems: Any) -> set[str]:
    """Families whose stems differ only in digits, as those of several wells do, are one quantity."""
    return {re.sub(r"\d+", "", stem) for stem in stems}


def _same(first: pd.Series, second: pd.Series) -> bool:
    """Whether the first holds values of the second, in any order and as a printed table rounds them."""
    if first.ndim > 1 or first.dtype.kind not in "iuf" or second.dtype.kind not in "iuf":
        return first.ndim == 1 and bool(first.isin(second).all())
    x, known = first.dropna().to_numpy(), np.sort(second.dropna())
    nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, x)] if len(known) else np.nan
    return bool(np.allclose(x, nearest, 1e-4, 1e-5 * np.ptp(np.append(known, 0))))


def from_rows(frame: pd.DataFrame, findings: Findings) -> xr.DataArray:
    """(run, point), with the header as the coordinate."""
    numbers = frame
    if has_time_zone(frame.columns):
        findings.add("utc")
    if any(dtype.kind not in "biuf" for dtype in frame.dtypes):
        cells = pd.to_numeric(frame.to_numpy(object).ravel(), errors="coerce")
        numbers = pd.DataFrame(
            np.asarray(cells, complex if cells.dtype.kind == "c" else float).reshape(frame.shape),
            frame.index,
            frame.columns,
        )
        text = frame.columns[(numbers.isna().all() & frame.notna().any()).to_numpy()]
        if len(text):
            raise InputError(
                f"The output column {text[0]!r} holds text, not numbers. Name it as the run id, or "
                "pick the columns."
            )
    kind = complex if numbers is not frame and numbers.dtypes.iloc[0].kind == "c" else float
    labels, dim = header_values(frame.columns)
    if dim == "output" and are_codes(labels):
        findings.add("codes_as_labels", example=min(labels))
    dim = dim if frame.columns.name is None else str(frame.columns.name)
    coords: dict[str, Any] = {} if labels is None else {dim: labels}
    if has_ids(frame.index):
        coords["_run"] = frame.index.to_flat_index().to_numpy()
    return xr.DataArray(numbers.to_numpy(kind, na_value=np.nan), coords, ("_run", dim))
