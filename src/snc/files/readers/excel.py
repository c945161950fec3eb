"""Excel workbooks."""

import zipfile
from pathlib import Path

import pandas as pd
import xarray as xr

from snc.errors import InputError, listing, unknown
from snc.files.contents import Source
from snc.files.layout import Row
from snc.files.tables import table_of
from snc.files.text import TYPOGRAPHY, is_number


def recognises(path: Path, head: bytes) -> bool:
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old Excel file: save it as xlsx or CSV.")
    return head.startswith(b"PK\x03\x04") and zipfile.Path(path, "xl/workbook.xml").exists()


def read(source: Source) -> xr.Dataset:
    path = source.path
    with path.open("rb") as file:
        frames = pd.read_excel(file, sheet_name=None, header=None, dtype=object, engine="openpyxl")
    sheets = {name: _cells(frame) for name, frame in frames.items()}
    filled = [name for name, rows in sheets.items() if sum(any(map(is_number, row)) for row in rows) > 1]
    if source.part is not None and source.part not in sheets:
        raise unknown(f"sheet of {path}:", source.part, sheets)
    if source.part is None and len(filled) > 1:
        raise InputError(f"{path} has several sheets of numbers ({listing(filled)}): give '{path}::NAME'.")
    return table_of(sheets[source.part or [*filled, *sheets][0]], source)


def _cells(sheet: pd.DataFrame) -> list[Row]:
    rows = sheet.dropna(how="all").dropna(how="all", axis=1).to_numpy()
    return [["" if pd.isna(c) else str(c).translate(TYPOGRAPHY).strip() for c in row] for row in rows]
