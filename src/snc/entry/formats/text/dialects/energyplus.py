"""EnergyPlus's CSV. Its dates have no year, and a day ends at 24:00:00."""

import re
from dataclasses import replace

import numpy as np

from snc.entry.formats.contents import Source, Table
from snc.entry.formats.text.cells import split_lines
from snc.entry.formats.text.lines import text_table
from snc.entry.formats.text.tables import NO_TABLE, NoTable

STAMP = re.compile(r"(\d\d)/(\d\d)(?: +(\d\d):(\d\d)(?::(\d\d))?)?")
COMMON_YEAR, LEAP_YEAR = 2001, 2000


def recognises(head: str) -> bool:
    return bool(re.match(r'\n"?Date/Time"?,.*\n[ "]*\d\d/\d\d[ ,"]', head))


def read(text: str, source: Source) -> Table:
    header, _, rows = text.partition("\n")
    table = text_table(rows, source, split_lines([header.rstrip(", ")], ",")[0])
    stamps = [STAMP.fullmatch(str(cell)) for cell in table.columns["Date/Time"]]
    dated = np.array([stamp is not None for stamp in stamps])
    if not dated.any():
        raise NoTable(NO_TABLE.format(source.path))
    month, day, hour, minute, second = np.array([stamp.groups(0) for stamp in stamps if stamp], int).T
    back = np.cumsum(np.diff(month * 32 + day, prepend=0) < 0)
    leap = back[(month == 2) & (day == 29)]
    year = LEAP_YEAR - int(leap[0]) if len(leap) else COMMON_YEAR
    source.note("no_year", year=year)
    if back[-1]:
        source.note("new_years", count=back[-1])
    if not dated.all():  # such as the totals of a month or of the run
        source.note("unplaced_rows", rows=np.sum(~dated), names=["date"])
    months = (12 * (year - 1970 + back) + month - 1).astype("M8[M]")
    dates = months + (((day - 1) * 24 + hour) * 3600 + minute * 60 + second).astype("m8[s]")
    columns = {name: column[dated] for name, column in table.columns.items()} | {"Date/Time": dates}
    return replace(table, columns=columns, coordinate="Date/Time")
