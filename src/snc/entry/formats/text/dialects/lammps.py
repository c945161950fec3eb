"""LAMMPS's log. Each `run` prints its thermodynamic table between a line on memory and one on its time."""

import re
from dataclasses import replace

from snc.entry.formats.contents import Source, Table
from snc.entry.formats.text.lines import text_table
from snc.entry.formats.text.messages import one_of

THERMO = re.compile(r"(?ms)^(?:Per MPI rank memory|Memory usage per)[^\n]*\n(.*?)(?:^Loop time|\Z)")
MULTI_STEP = re.compile(r"(?m)^-+ Step +(\d+) -+ CPU.*")
MULTI_VALUE = re.compile(r"(\S+) += +(\S+)")
YAML_NAMES = re.compile(r"(?m)^keywords: *\[(.*)\]")
YAML_ROW = re.compile(r"(?m)^ *- *\[(.*)\]")


def recognises(head: str) -> bool:
    return head.startswith("\nLAMMPS (") or "\nPer MPI rank memory" in head


def read(text: str, source: Source) -> Table:
    tables: dict[str, str] = {}
    for header, rows in map(_header_and_rows, THERMO.findall(text)):
        names = " ".join(header.split())
        tables[names] = tables.get(names, names + "\n") + rows
    table = text_table(one_of(list(tables.values()) or [text], source), replace(source, messages=True))
    return replace(table, coordinate=next((n for n in ("Time", "Step") if n in table.columns), None))


def _header_and_rows(section: str) -> tuple[str, str]:
    """The header and the rows of one `run`, in whichever `thermo_style` it was printed."""
    if keywords := YAML_NAMES.search(section):
        rows = "".join(row.replace(",", " ") + "\n" for row in YAML_ROW.findall(section))
        return re.sub("[',]", " ", keywords[1]), rows
    _, *parts = MULTI_STEP.split(section)
    if not parts:
        header, _, rows = section.partition("\n")
        return header, rows
    steps = [
        {"Step": step} | dict(pair for line in _lines_of_values(lines) for pair in MULTI_VALUE.findall(line))
        for step, lines in zip(parts[::2], parts[1::2])
    ]
    # A step that lacks values was being written when the run stopped.
    rows = "".join(" ".join(step.values()) + "\n" for step in steps if step.keys() == steps[0].keys())
    return " ".join(steps[0]), rows


def _lines_of_values(text: str) -> list[str]:
    """The lines that hold nothing but `name = value`, and so are no warnings."""
    return [line for line in text.split("\n") if not MULTI_VALUE.sub("", line).strip()]
