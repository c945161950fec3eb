"""Text files as people save them: any usual encoding and delimiter, and how numbers and gaps are spelled."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from snc.base.errors import InputError
from snc.base.field.labels import MONTH_NAME, is_number
from snc.base.findings import Findings
from snc.base.sizes import MAX_BYTES

COMMENT = ("#", "%", "!", "//", "```")
GAPS_OR_LABELS = {"none", "null", "missing", "-", "--"}  # labels, in a column of labels
ABSENT = GAPS_OR_LABELS | {"", "?", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "#nv", "<na>"}
# A spreadsheet's errors, in any language; Fortran's stars for a number that does not fit; C's NaN on Windows.
ERROR_VALUE = re.compile(r"#[¡¿]?[A-ZÀ-ÞА-Я/0_]{3,14}[!?]|Err:\d{3}|\*+|-?1\.#(QNAN|IND|INF)0*|-?nan\(\w*\)")
WORD = re.compile(r'"([^"]*)"|(\S+)')
NUMBERS_ONLY = re.compile(r"(?i)(?:[-+\d.,;\s*]|(?<=[\d.])[ed]|nan|inf(?:inity)?)++")
TOUCHING = re.compile(r"\.\d\d[^\s.]{0,30}+\.\d|\d-\d{0,20}+\.\d\d")
JOINT = re.compile(r"[EeDd][+-]\d{2,3}?(?=[+-]?\d?\.)|\d(?=-\d{0,20}+\.\d\d)")  # a number ends with this
SPELLED_DATE = re.compile(
    rf"(?:{MONTH_NAME.pattern.removeprefix('(?i)')})( \d\d?:[\d:]+( [AP]M)?)?", re.IGNORECASE
)
TYPOGRAPHY = {0x2212: "-", 0xA0: " ", 0x202F: " ", 0x201C: '"', 0x201D: '"'}
TYPOGRAPHY |= {ord(c) + 0xFEE0: c for c in "0123456789.-"}  # full-width
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, encoding: str | None, findings: Findings | None = None) -> str:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES >> 30} GiB, the limit for text: store it as netCDF.")
    raw = path.read_bytes()
    encoding = encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and _is_utf16(raw[:400]):
        encoding = "utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(f"{path} is not {encoding} ({error}). Give its --encoding.") from None
        text = raw.decode("cp1252", errors="replace")
        if findings is not None:
            findings.add("windows_1252", file=path.name)
    del raw
    text = text.rstrip("\x00\x1a")
    if re.search(r"[\x00-\x08]", text[:4096]):
        raise InputError(f"{path} is not text, nor of any other format that snc reads.")
    text = re.sub(r"\x1b\[[\d;]{0,20}m", "", text) if "\x1b" in text else text  # a terminal's colours
    text = text.replace("\ufeff", "").replace("\u200b", "")
    return re.sub(r"\r++\n?", "\n", text) if "\r" in text else text


def _is_utf16(head: bytes) -> bool:
    """Whether every other byte is mostly zero, as in UTF-16 without its mark."""
    few, many = sorted((head[::2].count(0), head[1::2].count(0)))
    return many > len(head) // 4 and few <= many // 8


def delimiter_of(lines: Sequence[str]) -> str:
    data = [line for line in lines if not line.lstrip().startswith(COMMENT)]
    sample = data[:: 1 + len(data) // 60]
    used = [
        mark for mark in ("\t", ";", "|", " ", ",") if mark == "\t" or any(mark in line for line in sample)
    ]
    if "\t" not in "".join(sample) and len(used) > 1 and not any(map(is_number, map(str.strip, sample))):
        used.remove("\t")
    return (
        used[0]
        if len(used) == 1
        else max(used, key=lambda mark: _plausibility(split_lines(sample, mark), mark))
    )


def split_lines(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """The cells of each line. A comment keeps its mark in the first cell."""
    if delimiter == " ":
        return [
            [a or b for a, b in WORD.findall(line)] if '"' in line else _split_at_spaces(line)
            for line in lines
        ]
    return [[cell.strip() for cell in _cells(line, delimiter)] for line in lines]


def _split_at_spaces(line: str) -> list[str]:
    """Split at spaces, and also between Fortran's columns, which touch where a number fills its width."""
    cells = line.split()
    if not (TOUCHING.search(line) and NUMBERS_ONLY.fullmatch(line)):
        return cells
    cells, line = JOINT.sub(r"\g<0> ", line).split(), line.rstrip()
    count = line.count(".")
    width = len(line) // count  # of each column, if the decimal points show that all have one format
    if len(cells) < count and width * count == len(line) and line[line.find(".") :: width] == "." * count:
        return [line[k : k + width].strip() for k in range(0, len(line), width)]
    return cells


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line or (line.count('"') % 2 and line.lstrip().startswith(COMMENT)):
        return line.replace('"', "").split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except (csv.Error, ValueError):  # a cell of absurd length: not this delimiter
        return [line]


def _plausibility(rows: list[list[str]], delimiter: str) -> tuple[float, int]:
    """The share of characters that end up in numbers, in rows of the usual width."""
    if not any(rows):
        return 0, 0
    width = Counter(map(len, rows)).most_common(1)[0][0]
    cells = [cell for row in rows for cell in row[:200]]
    numbers = [cell for cell in cells if is_number(cell) and not cell.endswith(",")]  # as in `0, 1.5`
    numbers += filter(SPELLED_DATE.fullmatch, cells)  # split at its spaces, `6 Jan 2021` gives numbers too
    numeric = sum(len(cell) + 1 for cell in numbers) / sum(len(cell) + 1 for cell in cells)
    regular = sum(len(row) == width for row in rows) / len(rows)
    # Tabs and semicolons are hardly ever there for another reason, while commas may be decimal marks.
    favour = 0.3 if delimiter in "\t;|" and width > 1 and numeric > 0 else 0
    return round(numeric + 0.5 * regular * (numeric > 0) + favour, 2), width


def is_absent(cell: str) -> bool:
    return cell.lower() in ABSENT or bool(ERROR_VALUE.fullmatch(cell.upper() if cell[:1] == "#" else cell))
