"""The blocks that LAMMPS's `fix ave/chunk`, `ave/time`, `ave/histo` and `ave/correlate` write.

Each block starts with a line that has the time step and the number of rows that follow.
"""

import re
from dataclasses import replace

from snc.base.errors import InputError
from snc.entry.formats.contents import Source, Table
from snc.entry.formats.text.lines import text_table

HEADER = re.compile(r"(?i)\n# (Timestep) Number-of-(?:chunks|rows|bins|time-windows).*\n# (.*)")
POSITIONS = ("Coord1", "Coord", "TimeDelta")


def recognises(head: str) -> bool:
    return bool(HEADER.search(head))


def read(text: str, source: Source) -> Table:
    header = HEADER.search("\n" + text)
    assert header is not None
    step_name, names = header[1], header[2].split()
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith("#")]
    rows, start, blocks = [], 0, 0
    while start < len(lines):
        opening = lines[start].split()
        if len(opening) < 2 and start == len(lines) - 1:  # the run stopped while it wrote this line
            break
        if len(opening) < 2 or not opening[1].isdigit():
            raise InputError(f"In {source.path}, a block should start at the line {lines[start][:60]!r}.")
        end = start + 1 + int(opening[1])
        rows += [f"{opening[0]} {line}" for line in lines[start + 1 : end]]
        start, blocks = end, blocks + 1
    table = text_table("\n".join(rows), source, [step_name, *names])

    # The first column after the time step places the rows of a block, so a position goes before the count.
    place = next((name for name in POSITIONS if name in names and "Coord2" not in names), names[0])
    order = [step_name] * (blocks > 1) + [place] + [name for name in names if name != place]
    return replace(
        table,
        columns={name: table.columns[name] for name in order},
        headers={name: name for name in order},
        coordinate=order[0],
    )
