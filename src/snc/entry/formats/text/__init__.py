"""Text tables: a general reader, and a dialect for what is particular to one solver.

A dialect is a module in `dialects/` with two functions. `recognises(head)` sees the start of the text, after
a line break. `read(text, source)` returns a `Table`, most often by
handing the rows to `lines.text_table`.
"""

from pathlib import Path
from types import ModuleType

from snc.entry.formats.contents import Contents, Source
from snc.entry.formats.text.cells import TYPOGRAPHY, read_text
from snc.entry.formats.text.dialects import (
    comsol,
    dakota,
    energyplus,
    fluent,
    gromacs,
    lammps,
    lammps_averages,
    netlogo,
    openfoam,
    tecplot,
)
from snc.entry.formats.text.lines import text_table

DIALECTS: list[ModuleType] = [
    comsol,
    dakota,
    energyplus,
    fluent,
    gromacs,
    lammps,
    lammps_averages,
    netlogo,
    openfoam,
    tecplot,
]
HEAD_CHARACTERS = 2**14


def recognises(path: Path, head: bytes) -> bool:
    return not path.is_dir()


def read(source: Source) -> Contents:
    text = read_text(source.path, source.encoding, source.findings)
    text = text if text.isascii() else text.translate(TYPOGRAPHY)
    head = "\n" + text[:HEAD_CHARACTERS]
    return next((dialect.read for dialect in DIALECTS if dialect.recognises(head)), text_table)(text, source)
