"""Text tables and workbooks as data frames."""

from pathlib import Path

import numpy as np
import pandas as pd

from snc.errors import InputError, listing, unknown
from snc.files.layout import Row, header_and_data
from snc.files.results import restored
from snc.files.text import TYPOGRAPHY, Dialect, is_number, parse_cells, read_text, split_rows


def read_table(path: Path, dialect: Dialect, notes: list[str], runs: int | None = None) -> pd.DataFrame:
    """A text table. `runs`, if known, tells a header of numbers from a first run."""
    return _table(split_rows(read_text(path, dialect.encoding, notes)), path, dialect, notes, runs)


def read_workbook(path: Path, dialect: Dialect, notes: list[str], runs: int | None = None) -> pd.DataFrame:
    with path.open("rb") as file:
        frames = pd.read_excel(file, sheet_name=None, header=None, dtype=object, engine="openpyxl")
    sheets = {name: _cells(frame) for name, frame in frames.items()}
    filled = [name for name, rows in sheets.items() if sum(any(map(is_number, row)) for row in rows) > 1]
    if dialect.sheet is not None and dialect.sheet not in sheets:
        raise unknown(f"sheet of {path}:", dialect.sheet, sheets)
    if dialect.sheet is None and len(filled) > 1:
        raise InputError(
            f"{path} has several sheets of numbers ({listing(filled)}). Pick one: '{path}::NAME'."
        )
    return _table(sheets[dialect.sheet or [*filled, *sheets][0]], path, dialect, notes, runs)


def _cells(sheet: pd.DataFrame) -> list[Row]:
    rows = sheet.dropna(how="all").dropna(how="all", axis=1).to_numpy()
    return [
        ["" if pd.isna(cell) else str(cell).translate(TYPOGRAPHY).strip() for cell in row] for row in rows
    ]


def _table(rows: list[Row], path: Path, dialect: Dialect, notes: list[str], runs: int | None) -> pd.DataFrame:
    rows = [[restored(cell) if cell[:1] == "'" else cell for cell in row] for row in rows]
    header, data = header_and_data(rows, path, notes)
    frame = parse_cells(data, path, dialect.decimal)
    if (
        header is None
        and len(data) > 1
        and (_starts_with_coordinate(frame, runs) if dialect.header is None else dialect.header)
    ):
        header, frame = data[0], parse_cells(data[1:], path, dialect.decimal)
        notes.append(f"The first row of {path.name} was taken as its header (--header overrides this).")
    if header is not None:
        frame.columns = [_name(cell) or f"Unnamed: {k}" for k, cell in enumerate(header)]
    named = np.array([bool(cell) for cell in header or [""] * frame.shape[1]])
    frame = frame.loc[:, named | frame.notna().any().to_numpy()]
    return frame if header is not None else frame.set_axis(pd.RangeIndex(frame.shape[1]), axis=1)


def _name(cell: str) -> str:
    return (
        cell.replace(",", ".").lower().replace("d", "e") if is_number(cell) and cell[-1].isdigit() else cell
    )


def _starts_with_coordinate(frame: pd.DataFrame, runs: int | None) -> bool:
    """Whether a first row of numbers is a header.

    It must run in order, as a coordinate does; and be one row too many, or start with an empty
    corner, or be evenly spaced when the rows below are not.
    """
    numbers = frame.head(4).apply(pd.to_numeric, errors="coerce").to_numpy(float)
    corner = frame.shape[1] > 2 and np.isnan(numbers[0, 0]) and frame.iloc[1:, 0].notna().all()
    steps = np.diff(numbers[:, int(corner) :])
    if not (steps.size and ((steps[0] > 0).all() or (steps[0] < 0).all())):
        return False
    even = np.ptp(steps, axis=1) <= 1e-6 * abs(steps).max(axis=1)
    counts = numbers[0, 0] == 0 and (steps[0] == 1).all() and (numbers % 1 > 0).any()
    if counts and len(frame) > 3 and frame.dtypes.iloc[0].kind in "iuf":
        counts = not (np.diff(frame.iloc[:, 0]) > 0).all()  # or it is t = 0, y = 1, atop a column of times
    stands_out = steps.shape[1] > 3 and even[0] and not even[1:].any() and len(frame) != runs
    return bool(corner or counts or stands_out or len(frame) - 1 == runs)
