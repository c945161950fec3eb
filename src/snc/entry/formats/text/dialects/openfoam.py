"""OpenFOAM's probes and function objects: the time first, and vectors and tensors in brackets."""

import re
from dataclasses import replace

from snc.base.field.labels import is_number
from snc.entry.formats.contents import Source, Table
from snc.entry.formats.text.lines import text_table

BRACKETED = re.compile(r"\n[ \t]*+[-+.\d][-+.\deE \t]*+\(+[-+.\deE]++ +[-+.\d]")
# The name of a patch or of a field may stand before the vectors.
LABELLED = re.compile(r"\n[ \t]*+[-+.\d][-+.\deE]*+[ \t]++[A-Za-z]\S*+[-+.\deE \t]++\(+[-+.\deE]++ +[-+.\d]")
BRACKET = re.compile(r"(\b[A-Za-z]\w*+\([^\s()]*+\))|[()]")  # those of a name such as mag(U) are kept
COMPONENTS = {3: "x y z", 6: "xx xy xz yy yz zz", 9: "xx xy xz yx yy yz zx zy zz"}


def recognises(head: str) -> bool:
    return head.startswith("\n# Probe 0 (") or bool(_first_row_of_vectors(head))


def read(text: str, source: Source) -> Table:
    if first := _first_row_of_vectors("\n" + text):
        above, rows = text[: first.start()], text[first.start() :]
        cells = re.findall(r"\(\(.*?\)\)|\(.*?\)|\S+", rows.partition("\n")[0])
        names = _names(above, [len(cell.split()) for cell in cells], "((" in "".join(cells))
        table = text_table(BRACKET.sub(r"\1 ", rows), source, names)
    else:  # probes of a scalar, whose numbers may stand on a line above `Time`
        probes = re.search(r"(?m)^#\s*Probe((?:[ \t]+\d+)+)\s*\n#\s*Time\s*$", text)
        table = text_table(text, source, probes and ["Time", *(f"probe{k}" for k in probes[1].split())])
    return replace(table, coordinate=next(iter(table.columns)))


def _first_row_of_vectors(text: str) -> re.Match[str] | None:
    return BRACKETED.search(text) or (LABELLED.search(text) if "\n# Time" in text else None)


def _names(above: str, sizes: list[int], nested: bool) -> list[str]:
    """The last line above the rows may name each component or each vector. Probes have only numbers."""
    last = above.rstrip("# \t\n").rpartition("\n")[2].lstrip("# ")
    each, whole = re.findall(r"[^\s()]+", last), re.findall(r"[^\s(]+(?:\([^)]*\)+)?", last)
    if len(each) == sum(sizes) and len(whole) != len(sizes):
        return each
    if len(whole) != len(sizes) or is_number(whole[-1]):
        probed = "Probe" in above
        whole = ["Time", *(f"probe{k}" if probed else f"column_{k + 2}" for k in range(len(sizes) - 1))]
    parts = [COMPONENTS[size].split() if size in COMPONENTS and not nested else range(size) for size in sizes]
    return [
        f"{name}_{part}" if len(components) > 1 else name
        for name, components in zip(whole, parts)
        for part in components
    ]
