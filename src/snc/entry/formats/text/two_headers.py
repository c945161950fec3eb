"""A header of two rows, as pandas writes a MultiIndex: the variables' names, above their elements."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from snc.base.errors import InputError, listing
from snc.base.field.labels import is_number
from snc.entry.formats.text.cells import is_absent
from snc.entry.formats.text.decimal_marks import number_in
from snc.entry.formats.text.header import Row, form_of, is_comment, name_in


@dataclass(frozen=True)
class TwoHeaders:
    """`headers` has a name, or a pair (name, element), for each column. The data begins at `start`."""

    headers: list[Hashable]
    element: str
    start: int


def two_headers(top: Sequence[Row], width: int, path: Path) -> TwoHeaders | None:
    """The header of two rows among the `top` rows of a table, or None if there is none."""
    for k, (upper, lower) in enumerate(zip(top, top[1:-1])):
        if is_comment(upper) or min(len(upper), len(lower)) < width:
            continue
        headers = _paired(upper[:width], lower[:width])
        if headers is None and all(map(is_number, upper[1:width])) and all(lower[1:width]):
            headers, (upper, lower) = _paired(lower[:width], upper[:width]), (lower, upper)
        if headers is None:
            repeats = (
                len(set(upper[:width])) < width / 2 and all(upper[1:width]) and not any(map(is_number, upper))
            )
            indexed = any(row[0][:1].isalpha() and not any(row[1:]) for row in top[k + 2 : k + 4])
            if repeats and not is_absent(upper[1]) and (indexed or not (upper[0] or lower[0])):
                raise InputError(
                    f"{path} seems to have a header of two rows, but the second ({listing(lower[1:], 4)}) "
                    "does not tell the columns of each name apart, as labels or as numbers in order."
                )
            if sum(map(is_number, lower)) > width / 2:
                return None
            continue
        if isinstance(headers[0], tuple):
            return TwoHeaders(headers, "", k + 2)
        # The first column has the rows' own names, and the name of the index may follow in a row of its own.
        index, *rest = top[k + 2]
        if index and not any(rest) and form_of(index) != form_of(top[min(k + 3, len(top) - 1)][0]):
            return TwoHeaders([index, *headers[1:]], lower[0], k + 3)
        if lower[0] and (upper[0] or lower[0] in ("t", "time", "x")):
            return TwoHeaders(["Unnamed: 0", *headers[1:]], lower[0], k + 2)
        return TwoHeaders(headers, "", k + 2)
    return None


def _paired(names: Row, elements: Row) -> list[Hashable] | None:
    """None unless names repeat, or are merged across cells, and the elements tell their columns apart."""
    if not any(names) or any(is_number(name) or is_absent(name) for name in names if name):
        return None
    elements = ["" if cell.startswith("Unnamed: ") else name_in(cell) for cell in elements]
    filled = names[:1]
    for name in names[1:]:
        filled.append(name or filled[-1])
    groups = defaultdict(list)
    for name, element in zip(filled, elements):
        groups[name].append(element)
    families = {name: family for name, family in groups.items() if name and len(family) > 1}
    members = [element for family in families.values() for element in family]
    if 2 * len(members) < len(names) or not all(_tell_apart(family) for family in families.values()):
        return None
    singles = [element for name, element in zip(filled, elements) if name not in families]
    if any(map(is_number, singles)) and (filled != names or len(members) < 5 or set(singles) - {"", "0"}):
        return None
    if filled != names:  # a name that spans merged cells looks just like a title
        labelled = not any(word[0].isdigit() for word in members) and len(set(members)) == len(members)
        # A row of data that ends in a gap looks merged too. Below it, a word stands beside a number.
        is_mixed = any(len(set(map(is_number, family))) > 1 for family in families.values())
        if labelled or is_mixed or (names[0] and len(groups) == 1):
            return None
    return [
        (name, element) if name in families else name or element or f"Unnamed: {k}"
        for k, (name, element) in enumerate(zip(filled, elements))
    ]


def _tell_apart(elements: list[str]) -> bool:
    if len(set(elements)) < len(elements) or any(map(is_absent, elements)):
        return False
    steps = np.diff([number_in(element, ".") for element in elements])
    return bool(np.isnan(steps).all() or (steps > 0).all() or (steps < 0).all())
