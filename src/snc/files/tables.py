"""Rows of cells, from text or from a workbook, as a table."""

import numpy as np
import pandas as pd
import xarray as xr

from snc.files.contents import Source, from_table
from snc.files.layout import Row, header_and_data
from snc.files.results import restored
from snc.files.text import is_number, parse_cells


def table_of(rows: list[Row], source: Source) -> xr.Dataset:
    path, dialect, notes, runs = source.path, source.options, source.notes, source.runs
    rows = [[restored(cell) if cell[:1] == "'" else cell for cell in row] for row in rows]
    header, data = header_and_data(rows, path, notes)
    frame = parse_cells(data, path, dialect.decimal)
    is_header = dialect.header or (header is dialect.header is None and _starts_with_coordinate(frame, runs))
    if header is None and len(data) > 1 and is_header:
        header, frame = data[0], parse_cells(data[1:], path, dialect.decimal)
        notes.append(f"The first row of {path.name} was taken as its header (--header overrides this).")
    if header is not None:
        frame.columns = [_name(cell) or f"Unnamed: {k}" for k, cell in enumerate(header)]
    named = np.array([bool(cell) for cell in header or [""] * frame.shape[1]])
    frame = frame.loc[:, named | frame.notna().any().to_numpy()]
    return from_table(frame if header is not None else frame.set_axis(range(frame.shape[1]), axis=1))


def _name(cell: str) -> str:
    numeric = is_number(cell) and cell[-1].isdigit()
    return cell.replace(",", ".").lower().replace("d", "e") if numeric else cell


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
