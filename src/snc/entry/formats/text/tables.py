"""Rows of cells, from text or from a workbook, as a table."""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, pairwise
from typing import Any

import numpy as np

from snc.base.errors import InputError
from snc.base.field.labels import is_number
from snc.base.names import meant
from snc.base.sizes import MAX_UNPACKED_VALUES
from snc.entry.formats.contents import Source, Table, from_columns
from snc.entry.formats.formulas import restored
from snc.entry.formats.text.cell_units import without_units
from snc.entry.formats.text.cells import is_absent
from snc.entry.formats.text.columns import (
    CODE,
    LABELS_IF_USUAL,
    Block,
    column_of,
    joined,
    parse_rows,
    with_plain_numbers,
)
from snc.entry.formats.text.decimal_marks import DecimalMarks
from snc.entry.formats.text.header import (
    Row,
    Shape,
    body_of,
    find_shape,
    is_closing,
    is_comment,
    name_in,
    of_width,
)
from snc.entry.formats.text.two_headers import two_headers

MAX_COLUMNS = 500_000
# A file of one line with more words than this, ten times the limit on inputs, is no table. It is refused
# early, because columns of text are slow to make.
MAX_WORDS = 5000
NO_TABLE = "{} holds no table of numbers."


class NoTable(InputError):
    """The file is empty, or has only words."""


@dataclass
class Rows:
    """The lines of a table. A workbook's are cells already, and those of a text are split on demand."""

    rows: list[Row]
    delimiter: str = ""

    def sample(self) -> list[Row]:
        """Rows from all over the table."""
        return self.rows[:: 1 + len(self.rows) // 200]

    def blocks(self) -> Iterator[list[Any]]:
        """All the lines that hold anything, in parts of a size that is safe to split."""
        yield list(self.rows)

    def split(self, lines: Sequence[Any]) -> list[Row]:
        return list(lines)

    def plain(
        self, lines: list[Any], width: int, textual: Sequence[int], marks: DecimalMarks
    ) -> Block | None:
        """Parse all the lines in one fast call. None if some have to be parsed cell by cell."""
        return None

    def blocks_from(self, start: int) -> Iterator[list[Any]]:
        for lines in self.blocks():
            yield lines[start:]
            start = max(0, start - len(lines))

    def from_top(self) -> Iterator[Row]:
        return (row for lines in self.blocks() for line in lines for row in self.split([line]))


def table_of(rows: Rows, source: Source, stated_names: Row | None = None) -> Table:
    """Find the header and parse the rows. If the format has `stated_names`, no header is looked for."""
    sample = body_of(rows.sample()) or body_of(list(islice(rows.from_top(), 1000)))
    if not sample:
        raise NoTable(NO_TABLE.format(source.path))
    if max(map(len, sample)) > MAX_COLUMNS:
        raise InputError(f"{source.path} has over {MAX_COLUMNS:,} columns, the limit for a table.")
    shape, headers, element = _headers(
        rows, Shape.of(sample, spaced=rows.delimiter == " "), source, stated_names
    )
    *above, first = islice(rows.from_top(), shape.start + 1)
    width = shape.width
    sample = [row[:width] for row in sample if len(row) >= width and row not in above[-8:]]
    names = [header[1] if isinstance(header, tuple) else header for header in headers or [None] * width]
    labels = [source.categories.get(meant(str(name), source.categories)) or None for name in names]
    worded = {k for row in sample for k, cell in enumerate(row) if _needs_text(cell)}
    textual = [k for k in range(width) if labels[k] or k in worded]
    if len(sample) == 1 and len(worded) > MAX_WORDS:
        raise NoTable(NO_TABLE.format(source.path))

    marks = DecimalMarks(source)
    marks.observe(sample)
    block = _parsed(rows, shape, textual, marks, source)
    block, cell_units = without_units(block, {k for k in range(width) if labels[k]}, marks)
    units = dict(enumerate(shape.units)) | cell_units
    if _ends_in_total(block):
        source.note("totals", rows=1)
        block = block.rows(slice(-1))
    stated = source.header
    if (
        headers is None
        and len(block.numbers) > 1
        and (_starts_with_header(block, source.rows) if stated is None else stated)
    ):
        source.note("header_of_numbers")
        headers, block = (
            [name_in(restored(cell)) for cell in of_width(first, width)],
            block.rows(slice(1, None)),
        )
        sample = [row for row in sample if row != first[:width]]

    block = with_plain_numbers(block, {k for k in range(width) if labels[k]}, marks)
    filled = ~np.isnan(block.numbers).all(axis=0)
    kept = [k for k in range(width) if (headers and headers[k]) or k in block.text or filled[k]]
    if not kept:
        raise NoTable(NO_TABLE.format(source.path))
    cells = list(zip(*sample)) or [()] * width
    columns = [column_of(block.numbers[:, k], block.text.get(k), cells[k], labels[k]) for k in kept]
    for k, column in zip(kept, columns):
        words = set(column) if column.dtype.kind == "O" and not labels[k] else set()
        for word in (
            word for word in words if str(word).lower() in LABELS_IF_USUAL and isinstance(word, str)
        ):
            source.note("gap_or_label", word=word, column=names[k] or k + 1)
    titles = [headers[k] or f"Unnamed: {k}" for k in kept] if headers else range(len(kept))
    return from_columns(titles, columns, element, [units.get(k, "") for k in kept])


def _needs_text(cell: str) -> bool:
    return bool(CODE.fullmatch(cell)) or not (is_number(cell) or is_absent(cell))


def _headers(
    rows: Rows, shape: Shape, source: Source, names: Row | None
) -> tuple[Shape, list[Hashable] | None, str]:
    """The completed shape, the headers (None unless they have words), and `Table.element`."""
    if names and len(names) < shape.width:
        raise InputError(f"{source.path} names {len(names)} columns, but its rows have {shape.width} values.")
    if names:
        return replace(shape, width=len(names), header=names), list(names), ""
    top = list(islice(rows.from_top(), 8))
    if source.header is not False and (double := two_headers(top, shape.width, source.path)):
        return replace(shape, start=double.start), double.headers, double.element
    shape = find_shape(rows.from_top(), shape, source)
    if shape.header is None:
        return shape, None, ""
    headers: list[Hashable] = [name_in(restored(cell)) for cell in shape.header]
    for row in top[: shape.start]:
        if is_comment(row) and row[0] in source.categories:  # an input such as %clay is no comment
            headers[0] = row[0]
    return shape, headers, ""


def _parsed(rows: Rows, shape: Shape, textual: list[int], marks: DecimalMarks, source: Source) -> Block:
    blocks, count = [], 0
    for lines, following in pairwise(chain(rows.blocks_from(shape.start), [None])):
        assert lines is not None
        while (
            following is None
            and len(lines) + count > 1
            and lines
            and is_closing(last := rows.split(lines[-1:])[0], shape)
        ):
            lines.pop()
            if not is_comment(last):
                source.note("closing_line", rows=1, line=" ".join(last).strip()[:60])
        if (count + len(lines)) * shape.width > MAX_UNPACKED_VALUES:
            raise InputError(f"{source.path} has over {MAX_UNPACKED_VALUES:,} cells, the limit for a table.")
        block = rows.plain(lines, shape.width, textual, marks) if lines and shape.numeric else None
        if (
            block is None
            or any(is_comment([cell]) for cell in set(block.text.get(0, ())))
            or _repeats_header(block, shape)
        ):
            split = [
                row for row in rows.split(lines) if not is_comment(row) and row[: shape.width] != shape.header
            ]
            if sum(map(len, split)) * 20 + 100_000 < len(split) * shape.width:
                raise InputError(
                    f"Most rows of {source.path} are far shorter than its {shape.width} columns."
                )
            split = [
                of_width(row, shape.width, f"Data row {count + k} of {source.path}")
                for k, row in enumerate(split, 1)
            ]
            block = parse_rows(split, textual, marks) if split else None
        if block is not None:
            blocks.append(block)
            count += len(block.numbers)
    if not blocks:
        raise NoTable(NO_TABLE.format(source.path))
    return joined(blocks)


def _ends_in_total(block: Block) -> bool:
    """Whether the last row has a word, and then the sums or the means of the other rows, a header aside."""
    if (
        0 not in block.text
        or len(block.numbers) < 3
        or not re.match(r"(?i)total|sum|mean|average|gesamt", block.text[0][-1])
    ):
        return False
    given = np.isfinite(block.numbers[-1])
    with np.errstate(all="ignore"):
        bodies, last = [block.numbers[first:-1, given] for first in (0, 1)], block.numbers[-1, given]
        totals = [np.nansum(body, axis=0) / count for body in bodies for count in (1, len(body))]
        return bool(given.any()) and any(np.allclose(total, last, 1e-3) for total in totals)


def _repeats_header(block: Block, shape: Shape) -> bool:
    """Whether files with a header of numbers were put end to end."""
    return shape.header is not None and 0 in block.text and bool((block.text[0] == shape.header[0]).any())


def _starts_with_header(block: Block, runs: int | None) -> bool:
    """Whether a first row of numbers is a header.

    It must run in order, as a coordinate does; and be one row too many, or start with an empty
    corner, or be evenly spaced when the rows below are not. It may end in a steady state, at infinity.
    After an empty corner, distinct whole numbers in any order are ids.
    """
    numbers, text = block.numbers, block.text
    top = numbers[:4, :-1] if np.isinf(numbers[0, -1]) and np.isfinite(numbers[1, -1]) else numbers[:4]
    side = ~np.isnan(numbers[1:, 0]) if 0 not in text else text[0][1:] != ""
    corner = numbers.shape[1] > 2 and np.isnan(top[0, 0]) and side.all()
    with np.errstate(invalid="ignore", over="ignore"):
        ids = top[0, 1:]
        distinct = len(set(ids)) == len(ids) and not (ids % 1).any()
        if corner and distinct and (top[1:] % 1 > 0).any():
            return True
        steps = np.diff(top[:, int(corner) :])
        if not (steps.size and ((steps[0] > 0).all() or (steps[0] < 0).all())):
            return False
        even = np.ptp(steps, axis=1) <= 1e-6 * abs(steps).max(axis=1)
        counts = top[0, 0] == 0 and (steps[0] == 1).all() and (top % 1 > 0).any()
        if counts and len(numbers) > 3:
            counts = not (np.diff(numbers[:, 0]) > 0).all()  # or it is t = 0, y = 1, atop a column of times
    stands_out = steps.shape[1] > 3 and even[0] and not even[1:].any() and len(numbers) != runs
    return bool(corner or counts or stands_out or len(numbers) - 1 == runs)
