"""Rows of cells, from text or from a workbook, as a table."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from typing import Any

import numpy as np
import xarray as xr

from snc.arrays import Array
from snc.ensemble.sizes import MAX_UNPACKED_VALUES
from snc.errors import InputError
from snc.files.columns import CODE, Block, column_of, decimal_mark, joined, parse_rows
from snc.files.contents import Source, from_columns
from snc.files.layout import Layout, Row, body_of, find_layout, is_closing, is_comment, name_in, of_width
from snc.files.results import restored
from snc.files.text import is_absent, is_number
from snc.files.two_headers import two_headers

MAX_COLUMNS = 500_000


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


def table_of(rows: Rows, source: Source) -> xr.Dataset:
    def from_top() -> Iterator[Row]:
        return (row for lines in blocks_from(0) for line in lines for row in rows.split([line]))

    def blocks_from(start: int) -> Iterator[list[Any]]:
        for lines in chain([first], islice(rows.blocks(), 1, None) if more else ()):
            yield lines[start:]
            start = max(0, start - len(lines))

    leading = rows.blocks()
    first, more = next(leading, []), next(leading, None) is not None
    sample = body_of(rows.sample()) or body_of(list(islice(from_top(), 1000)))
    if not sample:
        raise InputError(f"{source.path} holds no table of numbers.")
    if max(map(len, sample)) > MAX_COLUMNS:
        raise InputError(
            f"{source.path} has over {MAX_COLUMNS:,} columns, the limit for a table: use netCDF."
        )
    layout, element = Layout.of(sample), ""
    double = (
        two_headers(list(islice(from_top(), 6)), layout.width) if source.options.header is not False else None
    )
    headers: list[Hashable] | None
    if double:
        headers, element, layout.start = double.headers, double.element, double.start
    else:
        layout = find_layout(from_top(), layout, source.path)
        headers = None if layout.header is None else [name_in(restored(cell)) for cell in layout.header]
    above = list(islice(from_top(), layout.start + 1))
    if headers and layout.start and above[-2][0] in source.categories:  # a name such as %clay is no comment
        headers[0] = above[-2][0]
    sample = [
        row[: layout.width] for row in sample if len(row) >= layout.width and row not in above[:-1][-8:]
    ]
    cells = list(zip(*sample)) or [()] * layout.width
    names = [header[1] if isinstance(header, tuple) else header for header in headers or ()]
    textual = [
        k
        for k, column in enumerate(cells)
        if (names and source.categories.get(str(names[k])))
        or any(CODE.fullmatch(cell) or not (is_number(cell) or is_absent(cell)) for cell in column)
    ]
    block = _parsed(rows, blocks_from(layout.start), layout, textual, sample, source)
    numbers, text = block.numbers, block.text
    stated = source.options.header
    if (
        headers is None
        and len(numbers) > 1
        and (stated or (stated is None and _starts_with_coordinate(numbers, text, source.runs)))
    ):
        headers = [name_in(restored(cell)) for cell in of_width(above[-1], layout.width)]
        numbers, text = numbers[1:], {k: column[1:] for k, column in text.items()}
        cells = list(zip(*(row for row in sample if row != above[-1][: layout.width]))) or cells
        source.notes.append(
            f"The first row of {source.path.name} was taken as its header (--header overrides this)."
        )
    kept = [
        k
        for k in range(layout.width)
        if (headers and headers[k]) or k in text or not np.isnan(numbers[:, k]).all()
    ]
    if not kept:
        raise InputError(f"{source.path} holds no table of numbers.")
    labels = [source.categories.get(str(names[k])) or None if names else None for k in range(layout.width)]
    columns = (column_of(numbers[:, k], text.get(k), cells[k], labels[k]) for k in kept)
    return from_columns(
        [headers[k] or f"Unnamed: {k}" for k in kept] if headers else range(len(kept)), columns, element
    )


def _parsed(
    rows: Rows,
    parts: Iterator[list[Any]],
    layout: Layout,
    textual: list[int],
    sample: list[Row],
    source: Source,
) -> Block:
    decimal = source.options.decimal or decimal_mark(sample, source.path)
    blocks, count = [], 0
    for lines, following in pairwise(chain(parts, [None])):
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
        raise InputError(f"{source.path} holds no table of numbers.")
    return joined(blocks)


def _repeats_header(block: Block, layout: Layout) -> bool:
    """Whether files with a header of numbers were put end to end."""
    return layout.header is not None and 0 in block.text and bool((block.text[0] == layout.header[0]).any())


def _starts_with_coordinate(numbers: Array, text: dict[int, Array], runs: int | None) -> bool:
    """Whether a first row of numbers is a header.

    It must run in order, as a coordinate does; and be one row too many, or start with an empty
    corner, or be evenly spaced when the rows below are not. It may end in a steady state, at infinity.
    """
    top = numbers[:4, :-1] if np.isinf(numbers[0, -1]) and np.isfinite(numbers[1, -1]) else numbers[:4]
    side = ~np.isnan(numbers[1:, 0]) if 0 not in text else text[0][1:] != ""
    corner = numbers.shape[1] > 2 and np.isnan(top[0, 0]) and side.all()
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(top[:, int(corner) :])
        if not (steps.size and ((steps[0] > 0).all() or (steps[0] < 0).all())):
            return False
        even = np.ptp(steps, axis=1) <= 1e-6 * abs(steps).max(axis=1)
        counts = top[0, 0] == 0 and (steps[0] == 1).all() and (top % 1 > 0).any()
        if counts and len(numbers) > 3:
            counts = not (np.diff(numbers[:, 0]) > 0).all()  # or it is t = 0, y = 1, atop a column of times
    stands_out = steps.shape[1] > 3 and even[0] and not even[1:].any() and len(numbers) != runs
    return bool(corner or counts or stands_out or len(numbers) - 1 == runs)
