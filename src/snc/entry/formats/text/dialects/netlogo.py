"""The table of NetLogo's BehaviorSpace: six lines about the experiment, and then a row for each step."""

import re
from dataclasses import replace

from snc.base.errors import InputError
from snc.entry.formats.contents import Source, Table
from snc.entry.formats.text.lines import text_table

HEADER = re.compile(r'\n"?\[run number\]"?,("?\d)?')


def recognises(head: str) -> bool:
    return bool(HEADER.search(head))


def read(text: str, source: Source) -> Table:
    header = HEADER.search("\n" + text)
    if header is None or header[1]:
        raise InputError(f"{source.path} is BehaviorSpace's spreadsheet. Ask it for the table output.")
    table = text_table(text[header.start() :], source)
    return replace(table, coordinate="[step]" if "[step]" in table.columns else None)
