"""LAMMPS's log. Each `run` prints its thermodynamic table between a line on memory and one on its time."""

import re
from dataclasses import replace

from snc.entry.formats.contents import Source, Table
from snc.entry.formats.text.lines import text_table
from snc.entry.formats.text.messages import one_of

THERMO = re.compile(r"(?ms)^(?:Per MPI rank memory|Memory usage per)[^\n]*\n([^\n]*)\n(.*?)(?:^Loop time|\Z)")


def recognises(head: str) -> bool:
    return head.startswith("\nLAMMPS (") or "\nPer MPI rank memory" in head


def read(text: str, source: Source) -> Table:
    tables: dict[str, str] = {}
    for header, rows in THERMO.findall(text):
        names = " ".join(header.split())
        tables[names] = tables.get(names, names + "\n") + rows
    table = text_table(one_of(list(tables.values()) or [text], source), replace(source, messages=True))
    return replace(table, coordinate=next((n for n in ("Time", "Step") if n in table.columns), None))
