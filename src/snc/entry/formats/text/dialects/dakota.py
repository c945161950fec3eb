"""Dakota's tabular data. The first line is the header, after a %, whatever its words look like."""

from snc.entry.formats.contents import Source, Table
from snc.entry.formats.text.lines import text_table


def recognises(head: str) -> bool:
    return head.startswith(("\n%eval_id ", "\n%interface "))


def read(text: str, source: Source) -> Table:
    header, _, rows = text.partition("\n")
    return text_table(rows, source, header[1:].split())
