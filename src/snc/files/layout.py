"""Finding the header and the data among a table's rows of text."""

from collections import Counter
from pathlib import Path

from snc.ensemble.run_ids import RUN_ID
from snc.errors import InputError, listing
from snc.files.text import ABSENT, COMMENT, is_number

Row = list[str]
LIST_WORDS = ("parameter", "column", "name", "variable", "input", "field")  # as in "# Parameters: a b c"


def header_and_data(rows: list[Row], path: Path, notes: list[str]) -> tuple[Row | None, list[Row]]:
    """The header, if it holds any text, and the data, all of one width. A short row gets empty cells."""
    body = [row for row in rows if not _is_comment(row) and any(map(is_number, row))]
    if not body:
        raise InputError(f"{path} holds no table of numbers.")
    sample = body[:: 1 + len(body) // 200]
    length = max(Counter(map(len, sample)).items(), key=lambda item: item[::-1])[0]
    sample = [row for row in sample if len(row) == length]
    width = max(len(_trimmed(row)) for row in sample)
    numeric = [k for k in range(width) if sum(is_number(row[k]) for row in sample) > len(sample) / 2]

    start = _first_data_row(rows, width, numeric)
    above = rows[:start]
    if above and width < len(_trimmed(above[-1])) <= length and not _is_comment(above[-1]):
        width = len(_trimmed(above[-1]))  # the last columns have names, but no values
    header = _header(above, width)
    last = _trimmed(above[-1]) if above and not _is_comment(above[-1]) else []
    if header is None and len(last) > max(1, width / 2):
        raise InputError(
            f"The header of {path} has {len(last)} names ({listing(last, 4)}), but its rows "
            f"have {width} values. Quote names that hold spaces or commas."
        )

    data = [row for row in rows[start:] if not _is_comment(row) and row[:width] != header]
    while len(data) > 1 and _words(data[-1], numeric) and len(_trimmed(data[-1])) <= max(1, width / 2):
        notes.append(f"A closing line of {path.name} was skipped: {' '.join(data.pop()).strip()[:60]!r}.")
    for number, row in enumerate(data, start=1):
        extra = [cell for cell in row[width:] if cell]
        if extra and not extra[0].startswith(COMMENT):
            count = len(_trimmed(row))
            raise InputError(f"Data row {number} of {path} has {count} values; the others have {width}.")
    return header, [row[:width] + [""] * (width - len(row)) for row in data]


def _is_comment(row: Row) -> bool:
    return row[0].startswith(COMMENT) and row[0].lower() not in ABSENT


def _trimmed(row: Row) -> Row:
    """Without the empty cells at its end."""
    return row[: next((len(row) - k for k, cell in enumerate(reversed(row)) if cell), 0)]


def _words(row: Row, numeric: list[int]) -> int:
    """How many of the columns of numbers hold text in this row."""
    return sum(not is_number(row[k]) and row[k].lower() not in ABSENT for k in numeric if k < len(row))


def _first_data_row(rows: list[Row], width: int, numeric: list[int]) -> int:
    for k, row in enumerate(rows[:-1]):
        failed = all(cell.lower() in ABSENT - {"-"} for cell in row)  # a row of dashes is a row of units
        if _is_comment(row) or RUN_ID.fullmatch(row[0]) or not (failed or any(map(is_number, row))):
            continue
        # Below a header, a stray word or a short row is a faulty run. Above, it is a title or the header.
        headed = _header(rows[:k], width) is not None
        if _words(row, numeric) <= max(1, 0.2 * len(numeric)) * headed and (headed or len(row) >= width):
            return k
    return len(rows) - 1


def _header(above: list[Row], width: int) -> Row | None:
    """The row that has a name for each column; failing that, such a comment."""
    plain = [_trimmed(row) for row in above if not _is_comment(row)]
    named = [row for row in plain if len(row) == width]
    if named:
        # Of two such rows, the lower holds units if it is bracketed, or repeats itself.
        units = len(set(named[-1])) < width or all(cell[:1] in "[(-" for cell in named[-1])
        return named[-2] if units and len(named) > 1 else named[-1]
    if plain and len(plain[-1]) == width - 1 > 1:  # R leaves the column of row names without a header
        return ["", *plain[-1]]
    for distance, row in enumerate(reversed(above)):
        first = row[0].lstrip("#%!/ ")
        words = _trimmed([first, *row[1:]] if first else row[1:]) if _is_comment(row) else []
        if len(words) == width + 1 and words[0].lower().rstrip("s:") in LIST_WORDS:
            return words[1:]
        if distance == 0 and len(set(words)) == len(words) == width and (width > 1 or " " not in first):
            return words
    return None
