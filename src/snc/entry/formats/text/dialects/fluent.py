"""Fluent's report files, headed `("Time Step" "drag")`, and its XY plots, headed `(labels "x" "T")`."""

import re

from snc.entry.formats.contents import Source, Table
from snc.entry.formats.text.lines import text_table
from snc.entry.formats.text.messages import one_of

HEADER = re.compile(r'\n\((?:labels +)?((?:"[^"\n]*" *){2,})\) *(?=\n)')


def recognises(head: str) -> bool:
    return bool(HEADER.search(head))


def read(text: str, source: Source) -> Table:
    _, names, *rest = HEADER.split("\n" + text)  # a restart writes the header again
    rows = re.sub(r'(?m)^(".*|\) *)$', "", "".join(rest[::2]))
    curves = [curve for curve in re.split(r"(?m)^\(\(xy/key/label.*", rows) if curve.strip()]
    return text_table(one_of(curves, source), source, re.findall(r'"([^"]*)"', names))
