"""Text files as people save them: any usual encoding, delimiter and decimal mark, with titles and comments.

This module works out the dialect and where the table starts. pandas parses the numbers.
"""

import codecs
import csv
import io
import re
from collections import Counter
from pathlib import Path

import pandas as pd

from snc.errors import InputError
from snc.files.options import Reading

MAX_BYTES = 2**31
COMMENT = ("#", "%", "!", "//")
GAPS_OR_LABELS = {"none", "null", "missing", "-", "--"}  # labels, in a column of labels
ABSENT = GAPS_OR_LABELS | {"", "?", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "#div/0!", "#value!", "#num!"}
NUMBER = re.compile(r"(?i)[+-]?((\d+[.,]?\d*|[.,]\d+)([ed]?[+-]\d+|[ed]\d+)?|inf(inity)?)")
GROUPED = re.compile(r"[+-]?\d{1,3}([,.' ])\d{3}(\1\d{3})*([.,]\d+)?")
FORTRAN_EXPONENT = re.compile(r"(?<=\d)[dD](?=[+-]?\d)|(?<=\.)[dD]|(?<=[.\d]\d)(?=[+-]\d{3}$)")
WORD = re.compile(r'"([^"]*)"|(\S+)')
TYPOGRAPHY = {0x2212: "-", 0xA0: " ", 0x202F: " ", 0x201C: '"', 0x201D: '"'}
TYPOGRAPHY |= {ord(c) + 0xFEE0: c for c in "0123456789.-"}  # full-width
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


Dialect = Reading  # for simulate/results.py


def read_text(path: Path, encoding: str | None, notes: list[str]) -> str:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES >> 30} GiB, the limit for text: store it as netCDF.")
    raw = path.read_bytes()
    encoding = encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw[:400].count(0) > len(raw[:400]) // 4:
        encoding = "utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(f"{path} is not {encoding} ({error}). Give its --encoding.") from None
        text = raw.decode("cp1252", errors="replace")
        notes.append(f"{path.name} was read as Windows-1252. If names look wrong, give --encoding.")
    text = text.rstrip("\x00\x1a")
    if re.search(r"[\x00-\x08]", text[:4096]):
        raise InputError(f"{path} is not text, nor xlsx, npy, npz or netCDF.")
    return re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "").replace("\u200b", ""))


def split_rows(text: str) -> list[list[str]]:
    """The cells of each line that holds any. Comment lines keep their mark in the first cell."""
    text = text.translate(TYPOGRAPHY)
    lines = [line for line in text.split("\n") if line.strip(' \t,;|"')]
    if lines and re.fullmatch(r'"?sep=.[,;"]*', lines[0].strip(" ")):
        delimiter, lines = lines[0].split("=")[1][0], lines[1:]
    else:
        data = [line for line in lines if not line.lstrip().startswith(COMMENT)]
        sample = data[:: 1 + len(data) // 60]
        delimiter = max(("\t", ";", "|", " ", ","), key=lambda d: _plausibility(_split(sample, d), d))
    return _split(lines, delimiter)


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == " ":
        return [[a or b for a, b in WORD.findall(line)] if '"' in line else line.split() for line in lines]
    lines = [
        line.replace('"', "") if line.lstrip().startswith(COMMENT) and line.count('"') % 2 else line
        for line in lines
    ]
    try:
        rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        return [[cell.strip() for cell in row] for row in rows]
    except csv.Error:  # a cell of absurd length: not this delimiter
        return [[line] for line in lines]


def _plausibility(rows: list[list[str]], delimiter: str) -> tuple[float, int]:
    """The share of characters that end up in numbers, in rows of the usual width."""
    if not rows:
        return 0, 0
    width = Counter(map(len, rows)).most_common(1)[0][0]
    cells = [cell for row in rows for cell in row[:200]]
    numeric = sum(len(cell) + 1 for cell in cells if is_number(cell)) / sum(len(cell) + 1 for cell in cells)
    regular = sum(len(row) == width for row in rows) / len(rows)
    # Tabs and semicolons are hardly ever there for another reason, while commas may be decimal marks.
    favour = 0.3 if delimiter in "\t;|" and width > 1 and numeric > 0 else 0
    return round(numeric + 0.5 * regular * (numeric > 0) + favour, 2), width


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or GROUPED.fullmatch(cell))


def parse_cells(rows: list[list[str]], path: Path, decimal: str | None) -> pd.DataFrame:
    """Rows of equal length as a frame: numbers where a column holds them, else text."""
    decimal = decimal or _decimal_mark(rows, path)
    other = "." if decimal == "," else ","
    unusual = re.compile(r"[dD,' ]|\d[+-]\d" if decimal == "." else r"\d")

    def plain(cell: str) -> str:
        if cell.lower() in ABSENT or set(cell) == {"*"}:  # Fortran's stars: a number that does not fit
            return ""
        if not (unusual.search(cell) and is_number(cell)):
            return cell
        number = re.sub(f"[{other}' ]", "", cell) if GROUPED.fullmatch(cell) else cell
        return FORTRAN_EXPONENT.sub("e", number.replace(decimal, "."))

    buffer = io.StringIO()
    csv.writer(buffer).writerows([plain(cell) for cell in row] for row in rows)
    buffer.seek(0)
    only_empty = {"keep_default_na": False, "na_values": [""]}
    frame = pd.read_csv(buffer, header=None, skip_blank_lines=False, low_memory=False, **only_empty)
    for k in frame.columns[[dtype.kind == "O" for dtype in frame.dtypes]]:
        if pd.to_numeric(frame[k], errors="coerce").notna().sum() < frame[k].count() / 2:
            cells = pd.Series([row[k] for row in rows])
            frame[k] = frame[k].mask(cells.str.lower().isin(GAPS_OR_LABELS), cells)
    return frame


def _decimal_mark(rows: list[list[str]], path: Path) -> str:
    commas = [cell for row in rows for cell in row if "," in cell and is_number(cell)]
    if not commas:
        return "."
    if any(
        not GROUPED.fullmatch(cell)
        or cell.lstrip("+-").startswith("0")
        or -1 < cell.rfind(".") < cell.rfind(",")
        for cell in commas
    ):
        return ","
    if any("." in cell and is_number(cell) for row in rows for cell in row):
        return "."
    raise InputError(
        f"In {path}, {commas[0]!r} may have a decimal comma or a thousands separator. Say which mark is the "
        "decimal one with --decimal."
    )
