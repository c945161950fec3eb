"""Excel workbooks."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

from snc.base.errors import InputError, listing, unknown
from snc.base.field.labels import is_number
from snc.entry.formats.contents import Source, Table
from snc.entry.formats.text.cells import TYPOGRAPHY
from snc.entry.formats.text.header import Row
from snc.entry.formats.text.tables import Rows, table_of

MAX_CELLS, MAX_UNPACKED_BYTES = 10_000_000, 2**30
MAX_EMPTY_ROWS = 1000  # a few cells that lie further below the table than this are no part of it


def recognises(path: Path, head: bytes) -> bool:
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old Excel file: save it as xlsx or CSV.")
    return head.startswith(b"PK\x03\x04") and zipfile.Path(path, "xl/workbook.xml").exists()


def read(source: Source) -> Table:
    from openpyxl import load_workbook

    path = source.path
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path} unpacks to over {MAX_UNPACKED_BYTES >> 30} GiB, the limit for xlsx.")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of styles and extensions that openpyxl skips
        book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
        names = [sheet.title for sheet in book.worksheets]
        if source.part is not None and source.part not in names:
            raise unknown(f"sheet of {path}:", source.part, names)
        sheets = {name: _rows(book[name], source) for name in names if source.part in (None, name)}
    filled = [name for name, rows in sheets.items() if sum(any(map(is_number, row)) for row in rows) > 1]
    if len(filled) > 1:
        raise InputError(f"{path} has several sheets of numbers ({listing(filled)}): give '{path}::NAME'.")
    return table_of(Rows(sheets[[*filled, *sheets][0]]), source)


def _rows(sheet: Any, source: Source) -> list[Row]:
    """Without the empty rows and columns. Only the cells that hold something are kept on the way."""
    sheet.reset_dimensions()
    rows, columns = dict[int, dict[int, str]](), set[int]()
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = {k: str(cell).translate(TYPOGRAPHY).strip() for k, cell in enumerate(row) if cell is not None}
        if cells := {k: cell for k, cell in cells.items() if cell}:
            if (
                len(rows) > 1
                and number - next(reversed(rows)) > MAX_EMPTY_ROWS
                and len(cells) < len(columns) / 2
            ):
                source.note("far_row", rows=1, row=number)
                continue
            rows[number] = cells
            columns |= cells.keys()
        if len(rows) * len(columns) > MAX_CELLS:
            raise InputError(
                f"{source.path} has over {MAX_CELLS:,} cells, the limit for xlsx: save it as CSV."
            )
    order = sorted(columns)
    return [[cells.get(k, "") for k in order] for cells in rows.values()]
