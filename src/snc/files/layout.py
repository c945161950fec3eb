"""Finding the header and the data among a table's rows of text."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from snc.ensemble.run_ids import RUN_ID
from snc.errors import InputError, listing
from snc.files.text import COMMENT, is_absent, is_number

Row = list[str]
LIST_WORDS = ("parameter", "column", "name", "variable", "input", "field")  # as in "# Parameters: a b c"
UNIT = r"\[.*\]|\(.*\)"
SAMPLE_CHARACTERS = 2**17
MAX_PREAMBLE, NEAR = 100_000, 50  # lines above the data; those of them that may be its header


@dataclass
class Layout:
    """From the row `start` on, rows have `length` cells: `width` are in use, and `numeric` hold numbers."""

    length: int
    width: int
    numeric: list[int]
    labels: set[str]  # the forms of the first column's cells, if those are dates or ids such as r12
    header: Row | None = None
    start: int = 0

    @staticmethod
    def of(sample: Sequence[Row]) -> "Layout":
        length = max(Counter(map(len, sample)).items(), key=lambda item: item[::-1])[0]
        sample = [row for row in sample if len(row) == length]
        width = max(len(_trimmed(row)) for row in sample)
        numeric = [
            k for k, cells in zip(range(width), zip(*sample)) if sum(map(is_number, cells)) > len(sample) / 2
        ]
        labels = {form_of(row[0]) for row in sample if 0 not in numeric and form_of(row[0]) != row[0]}
        return Layout(length, width, numeric, labels if len(labels) < len(sample) / 2 else set())


def form_of(cell: str) -> str:
    return re.sub(r"\d+", "\0", cell)


def body_of(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if not is_comment(row) and any(map(is_number, row))]


def find_layout(rows: Iterable[Row], layout: Layout, path: Path) -> Layout:
    """With the header, if it holds any text, and the place of the first row of data."""
    above, width = _above_data(rows, layout), layout.width
    last = _trimmed(above[-1]) if above and not is_comment(above[-1]) else []
    if width < len(last) <= layout.length:
        width = len(last)  # the last columns have names, but no values
    header = _header(above[-NEAR:], width)
    if header is None and len(last) > max(1, width / 2):
        raise InputError(
            f"The header of {path} has {len(last)} names ({listing(last, 4)}), but its rows "
            f"have {width} values. Quote names that hold spaces or commas."
        )
    return replace(layout, width=width, header=header, start=len(above))


def of_width(row: Row, width: int, place: str = "") -> Row:
    """A short row gets empty cells. A long one, if its `place` is given, is an error."""
    if len(row) == width:
        return row
    extra = [cell for cell in row[width:] if cell]
    if place and extra and not extra[0].startswith(COMMENT):
        raise InputError(f"{place} has {len(_trimmed(row))} values; the others have {width}.")
    return row[:width] + [""] * (width - len(row))


def name_in(cell: str) -> str:
    """A header that is a number, in the usual spelling."""
    numeric = is_number(cell) and cell[-1].isdigit()
    return cell.replace(",", ".").lower().replace("d", "e") if numeric else cell


def is_comment(row: Row) -> bool:
    return row[0].startswith(COMMENT) and not is_absent(row[0])


def is_closing(row: Row, layout: Layout) -> bool:
    """Whether a last row is a comment, a few words such as "End of file", or a solver's last message."""
    length, words = len(_trimmed(row)), _words(row, layout.numeric)
    message = 0 in layout.numeric and not is_number(row[0]) and length != layout.width and words > 1
    return is_comment(row) or message or (words > 0 and length <= max(1, layout.width / 2))


def _trimmed(row: Row) -> Row:
    """Without the empty cells at its end."""
    return row[: next((len(row) - k for k, cell in enumerate(reversed(row)) if cell), 0)]


def _words(row: Row, numeric: list[int]) -> int:
    """How many of the columns of numbers hold text in this row."""
    return sum(not is_number(row[k]) and not is_absent(row[k]) for k in numeric[: len(row)] if k < len(row))


def _above_data(rows: Iterable[Row], layout: Layout) -> list[Row]:
    above: list[Row] = []
    for row in islice(rows, MAX_PREAMBLE):
        failed = all(is_absent(cell) and cell != "-" for cell in row)  # a row of dashes is a row of units
        labelled = form_of(row[0]) in layout.labels
        if not (is_comment(row) or RUN_ID.fullmatch(row[0])) and (
            failed or labelled or any(map(is_number, row))
        ):
            # Below a header, a stray word or a short row is a faulty run. Above, it is a title or the header.
            words = _words(row, layout.numeric)
            if not words and len(row) >= layout.width:
                return above
            if (
                words <= max(1, 0.2 * len(layout.numeric))
                and _header(above[-NEAR:], layout.width) is not None
            ):
                return above
        above.append(row)
    return above[:-1]


def _header(above: list[Row], width: int) -> Row | None:
    """The row that has a name for each column; failing that, such a comment."""
    plain = [_trimmed(row) for row in above if not is_comment(row)]
    named = [row for row in plain if len(row) == width]
    if named:
        # Of two such rows, the lower holds units if it is bracketed, or repeats itself.
        units = len(set(named[-1])) < width or all(cell[:1] in "[(-" for cell in named[-1])
        return named[-2] if units and len(named) > 1 else named[-1]
    if plain and len(plain[-1]) == width - 1 > 1:  # R leaves the column of row names without a header
        return ["", *plain[-1]]
    distance = 0
    for row in (row for row in reversed(above) if not row[0].startswith("```")):
        first = row[0].lstrip("#%!/ ")
        words = _trimmed([first, *row[1:]] if first else row[1:]) if is_comment(row) else []
        if len(words) == width > 1 and all(re.fullmatch(f"-|{UNIT}", word) for word in words):
            continue  # a row of units
        if len(words) == width + 1 and words[0].lower().rstrip("s:") in LIST_WORDS:
            return words[1:]
        if distance == 0 and len(set(words)) == len(words) == width and (width > 1 or " " not in first):
            return words
        # Units tell names from a title, so a rule may lie between these and the data.
        if (
            distance < 2
            and len(set(names := _with_units(words))) == len(names) == width < len(words)
            and width > 1
        ):
            return names
        distance += 1
    return None


def _with_units(words: Row) -> Row:
    """Each unit in brackets joins the word before it, and commas between the names go."""
    joined: Row = []
    for word in (word.rstrip(",;") for word in words):
        if joined and re.fullmatch(UNIT, word):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined
