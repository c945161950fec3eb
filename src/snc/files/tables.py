"""Rows of cells, from text or from a workbook, as a table."""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, pairwise
from typing import Any

import numpy as np
import xarray as xr

from snc.ensemble.sizes import MAX_UNPACKED_VALUES, MIN_RUNS
from snc.errors import InputError
from snc.files.columns import CODE, LABELS_IF_USUAL, Block, column_of, decimal_mark, joined, parse_rows
from snc.files.contents import Source, from_columns
from snc.files.layout import Layout, Row, body_of, find_layout, is_closing, is_comment, name_in, of_width
from snc.files.results import restored
from snc.files.text import is_absent, is_number
from snc.files.two_headers import two_headers

MAX_COLUMNS = 500_000
NO_TABLE = "{} holds no table of numbers."


class NoTable(InputError):
    """The file is empty, or has only words."""


@dataclass
class Rows:
    """The lines of a table. These are rows of cells already; a text file splits its own when asked."""

    rows: list[Row]

    def sample(self) -> list[Row]:
        """Rows from all over the table."""
        return self.rows[:: 1 + len(self.rows) // 200]

    def blocks(self) -> Iterator[list[Any]]:
        """All the lines that hold anything, in parts of a size that is safe to split."""
        yield list(self.rows)

    def split(self, lines: Sequence[Any]) -> list[Row]:
        return list(lines)

    def plain(
        self, lines: list[Any], width: int, textual: Sequence[int], decimal: str | None
    ) -> Block | None:
        """The lines parsed in one go; None if any needs a closer look."""
        return None

    def blocks_from(self, start: int) -> Iterator[list[Any]]:
        for lines in self.blocks():
            yield lines[start:]
            start = max(0, start - len(lines))

    def from_top(self) -> Iterator[Row]:
        return (row for lines in self.blocks() for line in lines for row in self.split([line]))


def table_of(rows: Rows, source: Source) -> xr.Dataset:
    sample = body_of(rows.sample()) or body_of(list(islice(rows.from_top(), 1000)))
    if not sample:
        raise NoTable(NO_TABLE.format(source.path))
    if max(map(len, sample)) > MAX_COLUMNS:
        raise InputError(f"{source.path} has over {MAX_COLUMNS:,} columns, the limit for a table.")
    layout, headers, element = _headers(rows, Layout.of(sample), source)
    *above, first = islice(rows.from_top(), layout.start + 1)
    width = layout.width
    sample = [row[:width] for row in sample if len(row) >= width and row not in above[-8:]]
    names = [header[1] if isinstance(header, tuple) else header for header in headers or [None] * width]
    labels = [source.categories.get(str(name)) or None for name in names]
    worded = {k for row in sample for k, cell in enumerate(row) if _needs_text(cell)}
    textual = [k for k in range(width) if labels[k] or k in worded]

    block = _parsed(rows, layout, textual, sample, source)
    if _ends_in_total(block):
        source.notes.append(f"The last row of {source.path.name} sums up the others, and was skipped.")
        block = block.rows(slice(-1))
    stated = source.options.header
    if (
        headers is None
        and len(block.numbers) > 1
        and (_starts_with_header(block, source.runs) if stated is None else stated)
    ):
        source.notes.append(
            f"The first row of {source.path.name} was taken as its header (--header overrides this)."
        )
        headers, block = (
            [name_in(restored(cell)) for cell in of_width(first, width)],
            block.rows(slice(1, None)),
        )
        sample = [row for row in sample if row != first[:width]]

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
            source.notes.append(
                f"{word!r} is frequent among the labels of {names[k] or k + 1!r}, and was taken as one. "
                "If it marks a gap, state the categories in the distributions."
            )
    titles = [headers[k] or f"Unnamed: {k}" for k in kept] if headers else range(len(kept))
    return from_columns(titles, columns, element)


def _needs_text(cell: str) -> bool:
    return bool(CODE.fullmatch(cell)) or not (is_number(cell) or is_absent(cell))


def _headers(rows: Rows, layout: Layout, source: Source) -> tuple[Layout, list[Hashable] | None, str]:
    """The layout; the headers, if they hold any text; and, under two rows of them, what the elements are."""
    top = list(islice(rows.from_top(), 8))
    if source.options.header is not False and (double := two_headers(top, layout.width, source.path)):
        return replace(layout, start=double.start), double.headers, double.element
    layout = find_layout(rows.from_top(), layout, source.path)
    if layout.header is None:
        return layout, None, ""
    headers: list[Hashable] = [name_in(restored(cell)) for cell in layout.header]
    for row in top[: layout.start]:
        if is_comment(row) and row[0] in source.categories:  # an input such as %clay is no comment
            headers[0] = row[0]
    return layout, headers, ""


def _parsed(rows: Rows, layout: Layout, textual: list[int], sample: list[Row], source: Source) -> Block:
    decimal = source.options.decimal or decimal_mark(sample, source.path)
    blocks, count = [], 0
    for lines, following in pairwise(chain(rows.blocks_from(layout.start), [None])):
        assert lines is not None
        while (
            following is None
            and len(lines) + count > 1
            and lines
            and is_closing(last := rows.split(lines[-1:])[0], layout)
        ):
            lines.pop()
            if not is_comment(last):
                source.notes.append(
                    f"A closing line of {source.path.name} was skipped: {' '.join(last).strip()[:60]!r}."
                )
        if (count + len(lines)) * layout.width > MAX_UNPACKED_VALUES:
            raise InputError(f"{source.path} has over {MAX_UNPACKED_VALUES:,} cells, the limit for a table.")
        block = rows.plain(lines, layout.width, textual, decimal) if lines and layout.numeric else None
        if (
            block is None
            or any(is_comment([cell]) for cell in set(block.text.get(0, ())))
            or _repeats_header(block, layout)
        ):
            split = [
                row
                for row in rows.split(lines)
                if not is_comment(row) and row[: layout.width] != layout.header
            ]
            if sum(map(len, split)) * 20 + 100_000 < len(split) * layout.width:
                raise InputError(
                    f"Most rows of {source.path} are far shorter than its {layout.width} columns."
                )
            split = [
                of_width(row, layout.width, f"Data row {count + k} of {source.path}")
                for k, row in enumerate(split, 1)
            ]
            decimal = decimal or decimal_mark(split, source.path)
            block = parse_rows(split, textual, decimal or ".") if split else None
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


def _repeats_header(block: Block, layout: Layout) -> bool:
    """Whether files with a header of numbers were put end to end."""
    return layout.header is not None and 0 in block.text and bool((block.text[0] == layout.header[0]).any())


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
        distinct = len(set(ids)) == len(ids) >= MIN_RUNS and not (ids % 1).any()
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
