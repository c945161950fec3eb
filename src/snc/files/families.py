"""The output variables among the columns of a table that has a row for each run."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from snc.ensemble.findings import Findings
from snc.ensemble.headers import MONTH_NAME, YEAR_FIRST, YEAR_LAST
from snc.ensemble.names import BOOKKEEPING
from snc.files.text import is_number

NUMBERED = re.compile(r"(.*?[^\d.])[ _=(\[.-]*?(\d+(?:\.\d+)?)([)\]]?|\s?[a-z]{1,3})")
OUTPUT_STEM = re.compile(r"(?i)(y|u|f|t|out|sim|res|obs|qoi|pred|val|time|step)[a-z]*\d*")
SMALLEST = 5


def is_position(name: Hashable) -> bool:
    """Whether a header is a number or a date."""
    word = str(name).strip()
    return is_number(word) or any(form.fullmatch(word) for form in (YEAR_FIRST, YEAR_LAST, MONTH_NAME))


def families(names: Sequence[Hashable]) -> dict[str, dict[Hashable, float]]:
    """Columns such as `simulation_0`, `simulation_1`, ... by their stem, each with its number."""
    found: dict[tuple[str, str], dict[Hashable, float]] = defaultdict(dict)
    for name in names:
        if isinstance(name, str) and not is_position(name) and (parts := NUMBERED.fullmatch(name[:200])):
            found[parts[1].strip(" _=([.-"), parts[3]][name] = float(parts[2])
    rising = {
        stem: m for (stem, _), m in found.items() if len(m) >= SMALLEST and _is_series(list(m.values()))
    }
    return {stem: members for stem, members in rising.items() if not BOOKKEEPING.fullmatch(stem)}


def _is_series(numbers: list[float]) -> bool:
    """In order, or counting in any order, as when the names were sorted as text."""
    return bool((np.diff(numbers) > 0).all() or (np.diff(np.sort(numbers)) == 1).all())


def field_columns(headers: Mapping[Hashable, Hashable]) -> list[Hashable]:
    """In a table that holds the inputs too, the columns that are plainly outputs, if any."""
    paired = [n for n, header in headers.items() if isinstance(header, tuple)]
    placed = [n for n in headers if is_position(n)]
    if paired or placed:
        return paired or placed
    long = [m for stem, m in families(list(headers)).items() if OUTPUT_STEM.fullmatch(stem) or len(m) >= 16]
    return [name for members in long for name in members]


def output_variables(
    frame: pd.DataFrame,
    pairs: Mapping[Hashable, tuple[Hashable, Hashable]],
    element: str,
    asked: bool,
    findings: Findings,
) -> dict[str, pd.DataFrame | pd.Series]:
    """One variable of all the columns, unless some plainly belong together and the others do not.

    `pairs` has the (name, element) of the columns under a header of two rows, and `element` says what the
    elements are. Columns that the user `asked` for are never left out.
    """
    if any(name in pairs for name in frame.columns):
        named: dict[Hashable, list[Hashable]] = defaultdict(list)
        for name in frame.columns:
            named[pairs[name][0] if name in pairs else name].append(name)
        books = [
            n for n in named if not asked and n in frame.columns and n not in pairs and _keeps_books(frame[n])
        ]
        findings.skip(books, "Left out of the outputs as bookkeeping: {}.")
        return {
            str(name): frame[members].set_axis(
                pd.Index([pairs[m][1] for m in members], name=element or None), axis=1
            )
            if members[0] in pairs
            else frame[name]
            for name, members in named.items()
            if name not in books
        }
    if asked or not all(isinstance(name, str) for name in frame.columns[:1]):
        return {"output": frame}
    placed = np.array([is_position(name) for name in frame.columns])
    groups = {"output": list(frame.columns[placed])} if placed.mean() > 0.5 else {}
    numbers = {} if groups or not frame.columns.is_unique else families(list(frame.columns))
    groups |= {stem: sorted(members, key=members.__getitem__) for stem, members in numbers.items()}
    members = {name for group in groups.values() for name in group}
    rest = [name for name in frame.columns if name not in members]
    if not rest or len(rest) > len(members):
        books = [
            n
            for n in rest
            if BOOKKEEPING.fullmatch(str(n)) and (n == "interface" or frame[n].dtype.kind == "O")
        ]
        findings.skip(books, "Left out of the outputs as bookkeeping: {}.")
        return {"output": frame.drop(columns=books) if books else frame}
    what = " and ".join(f"{group[0]} … {group[-1]}" for group in groups.values())
    findings.skip(
        rest, f"The columns {what} were taken as the field. Left out: {{}}. --outputs picks others."
    )
    variables = {}
    for stem, group in groups.items():
        part = frame.loc[:, frame.columns.isin(group)] if stem not in numbers else frame[group]
        fractions = stem in numbers and any(number % 1 for number in numbers[stem].values())
        variables[stem] = (
            part.set_axis([numbers[stem][name] for name in group], axis=1) if fractions else part
        )
    return variables


def _keeps_books(column: pd.Series) -> bool:
    return bool(BOOKKEEPING.fullmatch(str(column.name))) or column.dtype.kind == "O"
