"""A table of numbers in a solver's log: settings above it, messages among its rows, and timings below."""

import re
from collections import Counter
from collections.abc import Sequence

from snc.base.errors import InputError
from snc.base.field.labels import is_number
from snc.entry.formats.contents import Source
from snc.entry.formats.text.cells import COMMENT, NUMBERS_ONLY, delimiter_of, is_absent, split_lines

WORDED = re.compile(r"\n[ \t]*+[^-+.\d\s#%!/,;]")
HEADER_LINES = 3  # names, units and a rule
MAX_CHARACTERS = 2**27  # for taking a text apart line by line


def without_messages(text: str, source: Source) -> str:
    """Remove the lines of words from a table of numbers.

    A table with columns of text is returned as it is, because a message cannot be told from its rows.
    """
    worded = WORDED.finditer(text, 0, MAX_CHARACTERS)
    if len(text) > MAX_CHARACTERS or not any(text.count("\n", 0, m.start()) >= HEADER_LINES for m in worded):
        return text
    lines = [line for line in text.split("\n") if line.strip()]
    plain = [k for k, line in enumerate(lines) if NUMBERS_ONLY.fullmatch(line) and re.search(r"\d", line)]
    if len(plain) < 3:
        return text
    delimiter = delimiter_of([lines[k] for k in plain])
    rows = split_lines(lines, delimiter)
    width, count = Counter(len(rows[k]) for k in plain).most_common(1)[0]
    if count < max(Counter(len(row) for row in rows if is_number(row[0])).values(), default=len(rows)) / 2:
        return text
    first, *_, last = (k for k in plain if len(rows[k]) == width) if count > 1 else (0, 0)

    def is_data(k: int) -> bool:
        """A row of data may have words in some of its cells, but not in the first."""
        if k in numeric or lines[k].lstrip().startswith(COMMENT):
            return True
        words = [not (is_number(cell) or is_absent(cell)) for cell in rows[k]]
        return len(words) == width and not words[0] and sum(words) <= width / 2

    numeric = set(plain)
    near = [k >= first - HEADER_LINES or (delimiter != " " and len(rows[k]) > 1) for k in range(first)]
    tables = [[lines[k] for k in range(first) if near[k] or lines[k].lstrip().startswith(COMMENT)]]
    header, skipped = rows[first - 1] if first else None, []
    for k in range(first, len(lines)):
        named = len(rows[k]) == width and not any(map(is_number, rows[k])) and rows[k][0][-1:] != ":"
        if is_data(k) or (k == last + 1 == len(lines) - 1):  # a last line may hold the totals
            tables[-1].append(lines[k])
        elif named and k + 1 in numeric and header and rows[k] != header and rows[k][0] == header[0]:
            tables.append([lines[k]])
            header = rows[k]
        elif rows[k] != header:
            skipped.append(lines[k])
    if skipped:
        source.note("messages", rows=len(skipped), line=skipped[0].strip()[:60])
    return one_of(["\n".join(table) for table in tables], source)


def one_of(tables: Sequence[str], source: Source) -> str:
    """The only table of a file, or the one that `FILE::2` picks."""
    if len(tables) < 2:
        return "".join(tables)
    if source.part not in [str(k + 1) for k in range(len(tables))]:
        raise InputError(
            f"{source.path} holds {len(tables)} different tables. Pick one by its number after the file's "
            f"name or pattern, as in '{source.path}::{len(tables)}'."
        )
    return tables[int(str(source.part)) - 1]
