"""Finding the header and the data among a file's rows."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from snc.ensemble.labelled import DATE, RUN_ID
from snc.errors import InputError, listing, unknown
from snc.files.results import restored
from snc.files.text import ABSENT, COMMENT, Dialect, is_number, parse_cells, read_text, split_rows


def read_table(path: Path, dialect: Dialect, notes: list[str], runs: int | None = None) -> pd.DataFrame:
    """A text table. `runs`, if known, tells a header of numbers from a first run."""
    return _table(split_rows(read_text(path, dialect.encoding, notes)), path, dialect, notes, runs)


def read_workbook(path: Path, dialect: Dialect, notes: list[str], runs: int | None = None) -> pd.DataFrame:
    with path.open("rb") as file:
        sheets = pd.read_excel(file, sheet_name=None, header=None, dtype=object, engine="openpyxl")
    filled = [name for name, sheet in sheets.items() if sheet.notna().any(axis=None)]
    if dialect.sheet is not None and dialect.sheet not in filled:
        raise unknown(f"sheet of {path}:", dialect.sheet, filled)
    if dialect.sheet is None and len(filled) != 1:
        raise InputError(
            f"{path} has {len(filled)} sheets with data ({listing(filled)}). Pick one: '{path}::NAME'."
        )
    sheet = sheets[dialect.sheet or filled[0]].dropna(how="all").dropna(how="all", axis=1)
    rows = [["" if pd.isna(cell) else str(cell).strip() for cell in row] for row in sheet.to_numpy()]
    return _table(rows, path, dialect, notes, runs)


def _table(
    rows: list[list[str]], path: Path, dialect: Dialect, notes: list[str], runs: int | None
) -> pd.DataFrame:
    header, data = _header_and_data(
        [[restored(cell) if cell[:1] == "'" else cell for cell in row] for row in rows], path, notes
    )
    width = len(data[0])
    frame = parse_cells(data, path, dialect.decimal)
    if (
        header is None
        and dialect.header is not False
        and (dialect.header or _starts_with_coordinates(frame, runs))
    ):
        header = [
            cell if isinstance(value, str) or pd.isna(value) else repr(float(value))
            for cell, value in zip(data[0], frame.iloc[0])
        ]
        frame = parse_cells(data[1:], path, dialect.decimal) if len(data) > 1 else frame[:0]
        notes.append(f"The first row of {path.name} was taken as its header (--header overrides this).")
    if header is not None:
        header = [name.replace(",", ".") if is_number(name) else name for name in header]
        frame.columns = [name or f"Unnamed: {k}" for k, name in enumerate(header)]
    empty = [k for k in range(width) if frame.iloc[:, k].isna().all() and not (header and header[k])]
    frame = frame.iloc[:, np.setdiff1d(np.arange(width), empty)]
    return frame if header is not None else frame.set_axis(pd.RangeIndex(frame.shape[1]), axis=1)


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith(COMMENT) and row[0].lower() not in ABSENT


def _filled(row: list[str]) -> int:
    """The length without trailing empty cells."""
    return next((len(row) - k for k, cell in enumerate(reversed(row)) if cell), 0)


def _header_and_data(
    rows: list[list[str]], path: Path, notes: list[str]
) -> tuple[list[str] | None, list[list[str]]]:
    body = [k for k, row in enumerate(rows) if not _is_comment(row) and any(map(is_number, row))]
    if not body:
        raise InputError(f"{path} holds no table of numbers.")
    sample = [rows[k] for k in body[:: 1 + len(body) // 200]]
    width = max(Counter(map(len, sample)).items(), key=lambda item: (item[1], item[0]))[0]
    filled = max(_filled(row) for row in sample if len(row) == width)
    numeric = [
        k for k in range(width) if sum(len(row) > k and is_number(row[k]) for row in sample) > len(sample) / 2
    ]

    def is_data(row: list[str]) -> bool:
        cells = [row[k] for k in numeric if k < len(row)]
        numbers = sum(is_number(cell) or cell.lower() in ABSENT for cell in cells)
        return not _is_comment(row) and _filled(row) > 0 and 0 < numbers >= 0.8 * len(cells)

    start = next(
        (
            k
            for k, row in enumerate(rows)
            if is_data(row)
            and len(row) >= filled
            and (any(map(is_number, row)) or all(c.lower() in ABSENT for c in row))
        ),
        body[0],
    )
    # A header of numbers gives itself away by the id column's name.
    if RUN_ID.fullmatch(rows[start][0]) and start + 1 < len(rows):
        start += 1
    header = _header(rows[:start], filled)
    if (
        header is None
        and start
        and not _is_comment(rows[start - 1])
        and _filled(rows[start - 1]) > max(1, filled / 2)
    ):
        raise InputError(
            f"The header of {path} has {_filled(rows[start - 1])} names ({listing(rows[start - 1], 4)}), but its "
            f"rows have {filled} values. Quote names that hold spaces or commas."
        )
    filled = max(filled, len(header or ()))
    data = [row for row in rows[start:] if not _is_comment(row) and row[:filled] != header]
    while len(data) > 1 and not is_data(data[-1]) and _filled(data[-1]) <= max(1, filled / 2):
        notes.append(f"A closing line of {path.name} was skipped: {' '.join(data.pop()).strip()[:60]!r}.")
    for number, row in enumerate(data, start=1):
        extra = [cell for cell in row[filled:] if cell]
        if extra and not extra[0].startswith(COMMENT):
            raise InputError(
                f"Data row {number} of {path} has {_filled(row)} values, where the others have {filled}."
            )
    return (header and header + [""] * (filled - len(header))), [
        row[:filled] + [""] * (filled - len(row)) for row in data
    ]


def _header(above: list[list[str]], width: int) -> list[str] | None:
    """The row above the data that has a name for each column; failing that, such a comment."""
    plain = [row[: _filled(row)] for row in above if not _is_comment(row)]
    named = [row for row in plain if len(row) == width]
    if named:
        # Of two such rows, the lower holds units if it is bracketed, or repeats itself.
        units = len(named) > 1 and (
            len(set(named[-1])) < width or all(cell[:1] in "[(-" for cell in named[-1])
        )
        return named[-2] if units else named[-1]
    if plain and len(plain[-1]) == width - 1 > 1:  # R leaves the column of row names without a header
        return ["", *plain[-1]]
    for row in reversed([row[: _filled(row)] for row in above if _is_comment(row)]):
        first = row[0].lstrip("#%!/ ")
        words = [first, *row[1:]] if first else row[1:]
        if len(words) == width + 1 and words[0].lower().rstrip("s:") in (
            "parameter",
            "column",
            "name",
            "variable",
            "input",
            "field",
        ):
            return words[1:]
        if (
            len(words) == width
            and row == above[-1][: len(row)]
            and len(set(words)) == width
            and (width > 1 or " " not in first)
        ):
            return words
    return None


def _starts_with_coordinates(frame: pd.DataFrame, runs: int | None) -> bool:
    """One row too many, and the first one runs in order, as a coordinate does; or it counts the columns, or has an empty corner."""
    first = frame.iloc[0]
    if all(isinstance(cell, str) and DATE.fullmatch(cell) for cell in first):
        return True
    numbers = pd.to_numeric(first, errors="coerce").to_numpy(float)
    corner = len(numbers) > 2 and np.isnan(numbers[0]) and frame.iloc[1:, 0].notna().all()
    steps = np.diff(numbers[int(corner) :])
    ordered = len(steps) > 0 and bool((steps > 0).all() or (steps < 0).all())
    if corner or not ordered:
        return ordered
    counts = numbers[0] == 0 and (steps == 1).all() and (frame.select_dtypes(float) % 1 > 0).any(axis=None)
    return bool(counts) or (runs is not None and len(frame) == runs + 1)
