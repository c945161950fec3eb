"""The table of NetLogo's BehaviorSpace: six lines about the experiment, and then a row for each step.

The columns are the run's number, the inputs, `[step]`, and the reporters, which are the outputs.
"""

import re
from collections.abc import Hashable
from dataclasses import replace

import xarray as xr

from snc.base.errors import InputError
from snc.entry.formats.contents import Contents, Source, Table
from snc.entry.formats.text.lines import text_table

STEP = "[step]"
HEADER = re.compile(r'\n"?\[run number\]"?,("?\d)?')


def recognises(head: str) -> bool:
    return bool(HEADER.search(head))


def read(text: str, source: Source) -> Contents:
    header = HEADER.search("\n" + text)
    if header is None or header[1]:
        raise InputError(f"{source.path} is BehaviorSpace's spreadsheet. Ask it for the table output.")
    table = text_table(text[header.start() :], source)
    names = list(table.columns)
    if STEP not in names:
        return table
    inputs = tuple(names[1 : names.index(STEP)])
    runs = table.columns[names[0]]
    if 1 < len(runs) == len(set(runs)):
        return _final_values(table, inputs)
    return replace(table, coordinate=STEP, inputs=inputs)


def _final_values(table: Table, inputs: tuple[Hashable, ...]) -> xr.Dataset:
    """An experiment that measures only at the end of each run. Each reporter is a variable of its own."""
    (run, ids), *columns = table.columns.items()
    variables = {
        name: (run, column, {"group": "inputs"} if name in inputs else {}) for name, column in columns
    }
    return xr.Dataset(variables, {run: ids}).set_coords(STEP)
