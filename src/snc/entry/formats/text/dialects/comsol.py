"""COMSOL's tables and spreadsheet exports. The last of the comments on top names the columns."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from snc.base.errors import InputError
from snc.entry.formats.contents import Source, Table, from_columns
from snc.entry.formats.text.cells import delimiter_of, split_lines
from snc.entry.formats.text.lines import text_table
from snc.entry.formats.text.tables import NO_TABLE, NoTable

COMMENTS = re.compile(r"(?:\s*+%[^\n]*+)*+\s*")
# Such as `x`, `T (K) @ t=0.5` or `Temperature (K), Point: (0, 1)`, where one space parts it from the next.
NAME = re.compile(
    r"(?:[xyzrXYZR](?= )|[^\s,][^@]*?(?: \(\S+\)|(?= @)|$))"
    r"(?: @ (?:\d+: )?[^\s=]+=[^\s,]+(?:, [^\s=]+=[^\s,]+)*|, \w+: (?:\([^)]*\)|\d+))?"
)
UNIT_INSIDE = re.compile(r".*? \((\S+)\)(?:, | @ ).*")
AT_TIME = re.compile(r"(.+) @ t=([-+.\deE]+)")


def recognises(head: str) -> bool:
    return bool(re.search(r'\n% Version[:,;][\s,;"]*COMSOL', head))


def read(text: str, source: Source) -> Table:
    comments = COMMENTS.match(text)
    assert comments is not None
    header, rows = comments[0].rstrip().rpartition("\n")[2], text[comments.end() :]
    if not rows:
        raise NoTable(NO_TABLE.format(source.path))
    if re.search(r"(?m)^%", rows):
        raise InputError(
            f"{source.path} is a COMSOL export in several sections. Export it with the data format "
            "'Spreadsheet'."
        )
    names = _names(header, rows.split("\n", 20)[:20], source)
    table = text_table(rows, source, names)
    units = {name: match[1] for name in table.columns if (match := UNIT_INSIDE.fullmatch(str(name)))}
    return _along_time(table) or replace(table, units=units)


def _names(header: str, rows: list[str], source: Source) -> list[str]:
    """Names hold spaces and commas, so each way to part them is tried until one gives a name per column."""
    delimiter = delimiter_of([row for row in rows if row.strip()])
    width, bare = len(split_lines(rows[:1], delimiter)[0]), header.lstrip("% ").rstrip()
    if delimiter != " ":
        unquoted = re.split(rf"{re.escape(delimiter)}(?! )", bare)
        candidates = [split_lines([bare], delimiter)[0], unquoted]
    else:
        starts = [cell.start() for cell in re.finditer(r"\S+", rows[0])][1:]
        is_aligned = all(re.fullmatch(r" \S", header[start - 1 : start + 1]) for start in starts)
        aligned = [header[a:b].strip("% ") for a, b in pairwise([0, *starts, None])] if is_aligned else []
        spaced = re.split(r"\s{2,}", bare)
        candidates = [spaced, [name for part in spaced for name in NAME.findall(part)], aligned, bare.split()]
    for names in candidates:
        if len(names) == width:
            return names
    raise InputError(
        f"The header of {source.path} cannot be parted into a name for each of its {width} columns. Export "
        "the table from COMSOL as CSV."
    )


def _along_time(table: Table) -> Table | None:
    """Columns such as `T (K) @ t=0.5` as one column `T (K)`, with a row for each time and point."""
    timed = {match.group(1, 2): name for name in table.columns if (match := AT_TIME.fullmatch(str(name)))}
    variables, times = (list(dict.fromkeys(key[part] for key in timed)) for part in (0, 1))
    places = [name for name in table.columns if name not in timed.values()]
    if len(times) < 2 or len(timed) != len(variables) * len(times) or any("@" in str(n) for n in places):
        return None
    points = len(next(iter(table.columns.values())))
    columns = [np.repeat(np.array(times, float), points)]
    columns += [np.tile(table.columns[name], len(times)) for name in places]
    columns += [np.concatenate([table.columns[timed[name, time]] for time in times]) for name in variables]
    return replace(from_columns(["t", *places, *variables], columns), coordinate="t")
