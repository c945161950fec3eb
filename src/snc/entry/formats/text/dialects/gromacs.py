"""GROMACS's xvg, which is Grace's format: lines that start with @ name the axes and each set of values."""

import re
from dataclasses import replace

from snc.base.names import name_and_unit
from snc.entry.formats.contents import Source, Table
from snc.entry.formats.text.lines import text_table
from snc.entry.formats.text.messages import one_of

LABEL = re.compile(r'(?m)^@\s*(?:s(\d+) +legend|legend +string +(\d+)|([xy])axis +label) +"(.*)"')
ESCAPE = re.compile(r"\\(f\{[^}]*\}|[sSNx0-9])")  # of fonts, subscripts and superscripts


def recognises(head: str) -> bool:
    return bool(re.search(r"\n@ *(title|[xy]axis|TYPE|legend|s0) ", head))


def read(text: str, source: Source) -> Table:
    labels = {a or b or axis: ESCAPE.sub("", label).strip() for a, b, axis, label in LABEL.findall(text)}
    sets = [rows for rows in re.sub(r"(?m)^[@#].*", "", text).split("&") if rows.strip()]
    rows = one_of(sets, source)
    count = len(rows.lstrip().partition("\n")[0].split()) - 1
    first, axis = int(source.part or 1) - 1 if len(sets) > 1 else 0, labels.get("y", "")
    unnamed = axis if count == 1 and axis[:1].isalpha() else ""
    names = [labels.get(str(first + k)) or unnamed or f"column_{k + 2}" for k in range(count)]
    table = text_table(rows, source, [labels.get("x") or "x", *names])
    # Sets in several units have them all on the axis, as "(K), (bar)", with no word of which is whose.
    unit = "" if "), (" in axis else name_and_unit(f"of {axis}")[1]
    coordinate, *values = table.columns
    return replace(table, coordinate=coordinate, units=dict.fromkeys(values if unit else (), unit))
