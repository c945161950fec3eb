"""Finding the header and the data among a table's rows of text."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from snc.base.errors import InputError, listing
from snc.base.field.labels import is_number
from snc.base.names import COMMON_UNIT, RUN_ID, STEP, is_place, name_and_unit
from snc.entry.formats.contents import Source
from snc.entry.formats.text.cells import COMMENT, is_absent

Row = list[str]
LIST_WORDS = ("parameter", "column", "name", "variable", "input", "field")  # as in "# Parameters: a b c"
UNIT = r"\[.*\]|\(.*\)"
_SYMBOL = (
    rf"(?:{COMMON_UNIT.pattern}|[mµunkMG]?(?:g|[lL]|mol|J|N|W|A|V|Hz)|deg[CF]|ft|pp[mb]|rad)(?:\^?-?\d|[²³])?"
)
UNIT_SYMBOLS = re.compile(rf"(?:1/)?{_SYMBOL}(?:[/*. ]{_SYMBOL})*")  # such as m3/s
TITLE_WORDS = {"and", "at", "data", "for", "history", "in", "is", "of", "series", "the", "versus", "vs"}
SETTING = re.compile(r"[@&$]|[:=]|.*:")  # a word that no header has, as in `@ legend on` or `dt = auto`
SAMPLE_CHARACTERS = 2**17
MAX_PREAMBLE = 100_000  # lines above the data
HEADER_REACH = 50  # the header is looked for among so many of the last of those lines


@dataclass
class Shape:
    """From the row `start` on, rows have `length` cells: `width` are in use, and `numeric` hold numbers."""

    length: int
    width: int
    numeric: list[int]
    labels: set[str]  # the forms of the first column's cells, if those are dates or ids such as r12
    header: Row | None = None
    start: int = 0
    units: Sequence[str] = ()
    spaced: bool = False  # spaces part the cells, so every sentence looks like a row of names

    @staticmethod
    def of(sample: Sequence[Row], spaced: bool) -> "Shape":
        length = max(Counter(map(len, sample)).items(), key=lambda item: item[::-1])[0]
        sample = [row for row in sample if len(row) == length]
        width = max(len(_trimmed(row)) for row in sample)
        numeric = [
            k for k, cells in zip(range(width), zip(*sample)) if sum(map(is_number, cells)) > len(sample) / 2
        ]
        labels = {form_of(row[0]) for row in sample if 0 not in numeric and form_of(row[0]) != row[0]}
        return Shape(
            length, width, numeric, labels if len(labels) < len(sample) / 2 else set(), spaced=spaced
        )


def form_of(cell: str) -> str:
    """The cell with its numbers blanked out, so that `r12` and `r7` have the same form."""
    return re.sub(r"\d+", "\0", cell)


def body_of(rows: Sequence[Row]) -> list[Row]:
    """The rows that may be data: those that hold a number and are no comments."""
    return [row for row in rows if not is_comment(row) and any(map(is_number, row))]


def find_shape(rows: Iterator[Row], shape: Shape, source: Source) -> Shape:
    """Complete the shape with the row at which the data starts, the units, and a header that has words."""
    above, width = _above_data(rows, shape, source.messages), shape.width
    last = _trimmed(above[-1]) if above and not is_comment(above[-1]) else []
    if width < len(last) and (len(last) <= shape.length or any(len(row) == len(last) for row in rows)):
        width = len(last)  # the last columns have names, but few values or none
    header, units = _header(above[-HEADER_REACH:], width, shape.spaced)
    comments = [_comment_words(row) for row in above[-HEADER_REACH:] if is_comment(row)]
    if header is None or (header in comments and _is_prose(header)):
        for names in comments:
            if len(names) == width > 1 and _are_plainly_names(names, shape.spaced):
                header = names
                source.note("names_in_comment", names=names)
                break
    if header is not None and not units:
        units = _commented_units(above[-HEADER_REACH:], header, shape.spaced)
    if header is None and len(last) > max(1, width / 2) and not _is_setting(last):
        raise InputError(
            f"The header of {source.path} has {len(last)} names ({listing(last, 4)}), but its rows "
            f"have {width} values. Quote names that hold spaces or commas."
        )
    units = [re.sub(r"^[\[(](.*)[\])]$|^-+$", r"\1", unit) for unit in units]
    return replace(shape, width=width, header=header, start=len(above), units=units)


def of_width(row: Row, width: int, place: str = "") -> Row:
    """Pad a short row with empty cells, and cut a long one.

    If `place` describes the row for a message, values beyond the width are an error instead.
    """
    if len(row) == width:
        return row
    extra = [cell for cell in row[width:] if cell]
    if place and extra and not extra[0].startswith(COMMENT):
        raise InputError(f"{place} has {len(_trimmed(row))} values; the others have {width}.")
    return row[:width] + [""] * (width - len(row))


def name_in(cell: str) -> str:
    """The name in a header's cell. A number is respelled with a decimal point and the exponent `e`."""
    numeric = is_number(cell) and cell[-1].isdigit()
    return cell.replace(",", ".").lower().replace("d", "e") if numeric else cell


def is_comment(row: Row) -> bool:
    return row[0].startswith(COMMENT) and not is_absent(row[0])


def is_closing(row: Row, shape: Shape) -> bool:
    """Whether a last row is a comment, a few words such as "End of file", or a solver's last message."""
    length, words = len(_trimmed(row)), _count_words(row, shape.numeric)
    message = 0 in shape.numeric and not is_number(row[0]) and length != shape.width and words > 1
    return is_comment(row) or message or (words > 0 and length <= max(1, shape.width / 2))


def _trimmed(row: Row) -> Row:
    """The row without the empty cells at its end."""
    return row[: next((len(row) - k for k, cell in enumerate(reversed(row)) if cell), 0)]


def _count_words(row: Row, numeric: list[int]) -> int:
    """How many of the columns of numbers hold text in this row."""
    return sum(not is_number(row[k]) and not is_absent(row[k]) for k in numeric[: len(row)] if k < len(row))


def _above_data(rows: Iterable[Row], shape: Shape, messages: bool) -> list[Row]:
    above: list[Row] = []
    for row in islice(rows, MAX_PREAMBLE):
        failed = all(is_absent(cell) and cell != "-" for cell in row)  # a row of dashes is a row of units
        labelled = form_of(row[0]) in shape.labels
        if not (is_comment(row) or RUN_ID.fullmatch(row[0])) and (
            failed or labelled or any(map(is_number, row))
        ):
            # Below a header, a stray word or a short row is a failed run. Above, it is a title or the header.
            words = _count_words(row, shape.numeric)
            if not words and len(row) >= shape.width:
                return above
            stray = words <= max(1, 0.2 * len(shape.numeric))
            setting = messages and _count_words(row, shape.numeric[:1])  # such as `timestep 0.005`
            setting = setting and len(_trimmed(row)) < max(3, shape.width)
            if (
                stray
                and not setting
                and _header(above[-HEADER_REACH:], shape.width, shape.spaced)[0] is not None
            ):
                return above
        above.append(row)
    return above[:-1]


def _is_setting(row: Row) -> bool:
    return bool(SETTING.fullmatch(row[0]) or "=" in row[1:2])


def _header(above: list[Row], width: int, spaced: bool) -> tuple[Row | None, Row]:
    """The names and the units. The names are a row with a cell for each column, or else such a comment."""
    plain = [_trimmed(row) for row in above if not is_comment(row)]
    named = [row for row in plain if len(row) == width and not _is_setting(row)]
    if len(named) > 1 and _are_units(named[-1], named[-2]):
        return named[-2], named[-1]
    # If a longer sentence lies between a line and the data, the line must also hold a usual name.
    if named and (named[-1] is plain[-1] or len(plain[-1]) < width or any(map(_is_key_name, named[-1]))):
        return named[-1], []
    if plain and len(plain[-1]) == width - 1 > 1 and not _is_setting(plain[-1]):
        return ["", *plain[-1]], []  # R leaves the column of row names without a header
    distance, units = 0, []
    upwards = [row for row in reversed(above) if not row[0].startswith("```")]
    for row, upper in zip(upwards, [*upwards[1:], []]):
        words = _comment_words(row) if is_comment(row) else []
        if len(words) == width > 1 and all(re.fullmatch(f"-|{UNIT}", word) for word in words):
            units = words
            continue
        upper_words = _comment_words(upper) if upper and is_comment(upper) else []
        below_names = len(upper_words) == width > 1 and _is_key_name(upper_words[0])
        if below_names and _units_in(row, width, spaced) and not any(map(_is_key_name, words[:1])):
            return upper_words, _units_in(row, width, spaced)
        if len(words) == width + 1 and words[0].lower().rstrip("s:") in LIST_WORDS:
            return words[1:], units
        if distance == 0 and len(set(words)) == len(words) == width and (width > 1 or " " not in words[0]):
            return words, units
        # Names with units cannot be a title, so they count even above a line of dashes.
        if (
            distance < 2
            and len(set(names := _with_units(words))) == len(names) == width < len(words)
            and width > 1
        ):
            return names, units
        distance += 1
    return None, []


def _comment_words(row: Row) -> Row:
    """The cells of a comment, without its mark."""
    first = row[0].lstrip("#%!/ ")
    return _trimmed([first, *row[1:]] if first else row[1:])


def _is_prose(words: Row) -> bool:
    """Whether these may be the parts of a sentence that has commas in it."""
    return not any(map(_is_key_name, words)) and any(name_and_unit(word)[0].count(" ") > 1 for word in words)


def _are_plainly_names(words: Row, spaced: bool) -> bool:
    """Whether a comment names the columns, although other comments lie between it and the data."""
    if len(set(words)) < len(words) or any(
        not word or is_number(word) or re.search("[:=]", word) for word in words
    ):
        return False
    if spaced:
        starts_as_header = is_place(words[0]) or STEP.fullmatch(words[0])
        return bool(starts_as_header) and not any(word.lower() in TITLE_WORDS for word in words)
    return _is_key_name(words[0]) or not any(" " in name_and_unit(word)[0] for word in words)


def _commented_units(above: list[Row], header: Row, spaced: bool) -> Row:
    """The units in a comment between the header and the data, if there is such a comment."""
    for row in reversed(above):
        if not is_comment(row) or _comment_words(row) == header:
            break
        if units := _units_in(row, len(header), spaced):
            return units
    return []


def _units_in(comment: Row, width: int, spaced: bool) -> Row:
    """A unit for each column, from a comment such as `#,m3/s` or `# Units: s m`. Nothing from any other."""
    cells = [re.sub(r"(?i)^[#%!/ ]*(units?\b:?)? *", "", comment[0]), *comment[1:]]
    while cells and (spaced or len(_trimmed(cells)) > width) and re.fullmatch(r"(?i)(units?:?)?", cells[0]):
        cells = cells[1:]
    if not len(_trimmed(cells)) <= width <= len(cells):
        return []
    filled = [cell for cell in cells if cell.strip("-")]
    unknown = [cell for cell in filled if not (re.fullmatch(UNIT, cell) or UNIT_SYMBOLS.fullmatch(cell))]
    # Among spaces, any few words would fit, so those need a unit at their start and for half of the columns.
    is_prose = spaced and (cells[0] in unknown or 2 * len(unknown) > len(filled))
    is_prose |= any(" " in cell or is_number(cell) for cell in unknown)
    has_no_sign = len(unknown) == len(filled) and bool(cells[0] or not filled)
    return [] if is_prose or has_no_sign else cells[:width]


def _is_key_name(name: str) -> bool:
    """Whether it is a usual name for a time, a position, a step or a run's id."""
    return is_place(name) or any(kind.fullmatch(name) for kind in (STEP, RUN_ID))


def _are_units(lower: Row, upper: Row) -> bool:
    """Whether the lower of two rows of words holds the units of the upper.

    It does if it has a unit under a time or a position, is all units and unmistakably so, repeats a cell, or
    is in brackets.
    """
    under_place = any(is_place(name) and COMMON_UNIT.fullmatch(cell) for name, cell in zip(upper, lower))
    all_units = all(not cell.strip("-") or UNIT_SYMBOLS.fullmatch(cell) for cell in lower)
    unmistakable = any("/" in cell for cell in lower) or (_is_key_name(upper[0]) and not lower[0].strip("-"))
    return (
        (under_place and not is_place(lower[0]))
        or (all_units and unmistakable)
        or len(set(lower)) < len(lower)
        or all(cell[:1] in "[(-" for cell in lower)
    )


def _with_units(words: Row) -> Row:
    """Each unit in brackets joins the word before it, and commas between the names go."""
    joined: Row = []
    for word in (word.rstrip(",;") for word in words):
        if joined and re.fullmatch(UNIT, word):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined
