"""Whether the point or the comma is the decimal mark, which may differ from one column to the next."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from snc.base.errors import InputError
from snc.base.field.labels import ACCOUNTING, GROUPED, is_number
from snc.entry.formats.contents import Source

FORTRAN_EXPONENT = re.compile(r"(?<=\d)[dD](?=[+-]?\d)|(?<=\.)[dD]|(?<=[.\d]\d)(?=[+-]\d{3}$)")
AMBIGUOUS = re.compile(r"[+(-]?[1-9]\d{0,2}([.,])\d{3}[)-]?")  # 1,234 is about one, or about a thousand
OTHER_MARK = {".": ",", ",": "."}


class DecimalMarks:
    """The evidence that a table's cells have given so far.

    A cell such as `0,5` shows the mark of its column. A column in which no cell does so takes the mark that
    the user stated, or else the one that the other columns show.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self.shown: dict[int, set[str]] = defaultdict(set)
        self.shown_anywhere: set[str] = set()
        self.assumed: dict[int, tuple[str, str]] = {}  # by column: a mark, and a cell that it was used for
        self.has_points = self.has_commas = self.noted = False

    @property
    def of_table(self) -> str:
        return self.source.decimal or ("," if "," in self.shown_anywhere else ".")

    def observe(self, rows: Sequence[Sequence[str]]) -> None:
        """Take the evidence of these rows. A table without commas, the usual kind, needs none."""
        if self.has_commas or self.of_table == "," or any("," in "".join(row) for row in rows):
            for row in rows:
                for column, cell in enumerate(row):
                    self._observe_cell(column, cell)

    def numbers(self, column: int, cells: Iterable[str]) -> list[float]:
        """The cells of one column as numbers, with NaN for those that are none."""
        cells = list(cells)
        for cell in cells:
            self._observe_cell(column, cell)
        if column in self.assumed and OTHER_MARK[self.assumed[column][0]] in self.shown[column]:
            raise self._undecided(self.assumed[column][1])
        return [number_in(cell, self._mark_for(column, cell)) for cell in cells]

    def _observe_cell(self, column: int, cell: str) -> None:
        if ("," in cell or "." in cell) and is_number(cell):
            self.has_points |= "." in cell
            self.has_commas |= "," in cell
            if mark := _mark_shown_by(cell):
                self.shown[column].add(mark)
                self.shown_anywhere |= {mark} & set(cell)  # 1.234.567 may be a label, and no number

    def _mark_for(self, column: int, cell: str) -> str:
        ambiguous, shown = AMBIGUOUS.fullmatch(cell), self.shown[column]
        if not ambiguous:
            return _mark_shown_by(cell) or "."
        if len(shown) == 2:  # where both marks are decimal ones, neither groups the thousands
            return ambiguous[1]
        if shown:
            (mark,) = shown
        elif self.source.decimal:
            return self.source.decimal
        elif len(self.shown_anywhere) == 2 or not (self.shown_anywhere or self.has_points):
            raise self._undecided(cell)
        else:
            mark = self.of_table
            self.assumed[column] = mark, cell
        if mark != ambiguous[1] and not self.noted:
            self.source.note("thousands", cell=cell, number=cell.replace(ambiguous[1], ""))
            self.noted = True
        return mark

    def _undecided(self, cell: str) -> InputError:
        return InputError(
            f"In {self.source.path}, {cell!r} may have a decimal {'comma' if ',' in cell else 'point'} or a "
            "thousands separator. Say which mark is the decimal one with --decimal."
        )


def _mark_shown_by(number: str) -> str | None:
    """The decimal mark, if the way that this number is written leaves no doubt about it."""
    place = max(number.rfind("."), number.rfind(","))
    if place < 0 or AMBIGUOUS.fullmatch(number):
        return None
    last_mark = number[place]
    return OTHER_MARK[last_mark] if number.count(last_mark) > 1 else last_mark


def number_in(cell: str, decimal: str) -> float:
    """The number in a cell, given its decimal mark. NaN if the cell holds no number."""
    if not is_number(cell):
        return np.nan
    if ACCOUNTING.fullmatch(cell):
        return -number_in(cell.strip("()-"), decimal)
    if GROUPED.fullmatch(cell):
        cell = re.sub(f"[{OTHER_MARK[decimal]}' ]", "", cell)
    for number in (cell, FORTRAN_EXPONENT.sub("e", cell.replace(decimal, "."))):
        try:
            return float(number)
        except ValueError:
            continue
    return np.nan
