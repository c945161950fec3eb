"""A file of correlations: a matrix, perhaps with names; lines of `name name value`; or the same as YAML."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from snc.base.design.specs import correlation_in, label
from snc.base.errors import InputError
from snc.base.field.labels import is_number
from snc.entry.formats.distributions import parse_document
from snc.entry.formats.text.cells import COMMENT, TYPOGRAPHY, delimiter_of, read_text, split_lines


def chosen_correlation(given: Any, distributions: Any, encoding: str | None = None) -> Any:
    """The correlation that is `given` ("sample", a file, or what `snc.fit` takes), or else the one in the
    distributions file."""
    if isinstance(given, str) and given != "sample":
        return _read(Path(given), encoding)
    if given is None and isinstance(distributions, str | Path):
        return _named(correlation_in(parse_document(read_text(Path(distributions), encoding))))
    return given


def _read(path: Path, encoding: str | None) -> Any:
    if not path.is_file():
        raise InputError(f'There is no file {path}. The correlation is a file, or the word "sample".')
    text = read_text(path, encoding).translate(TYPOGRAPHY)
    lines = [
        line for line in text.split("\n") if line.strip(' \t,;|"') and not line.lstrip().startswith(COMMENT)
    ]
    if any(re.search(r"^\s*(- |[\[{]|correlation\s*:)", line) for line in lines):
        document = parse_document(
            "---\n" + text if len(lines) > 1 and lines[0].lstrip().startswith("- ") else text
        )
        entries = document.get("correlation") if isinstance(document, dict) else document
        if entries is None:
            raise InputError(f"{path} has no key `correlation`.")
        return _named(entries)
    rows = (
        [[cell for cell in row if cell] for row in split_lines(lines, delimiter_of(lines))] if lines else []
    )
    data = [row for row in rows if row and is_number(row[-1])]
    words = [[cell for cell in row if not is_number(cell)] for row in data]
    numbers = [[float(cell.replace(",", ".")) for cell in row if is_number(cell)] for row in data]
    if data and all(len(w) == 2 and len(n) == 1 for w, n in zip(words, numbers)):
        return [(*names, value) for names, (value,) in zip(words, numbers)]
    if not data or any(len(row) != len(data) for row in numbers) or {len(w) for w in words} not in ({0}, {1}):
        raise InputError(f"{path} is neither a square matrix nor lines of: name name value.")
    above = rows[: rows.index(data[0])]
    header = above[-1][-len(data) :] if above and len(above[-1]) >= len(data) else None
    names = [w[0] for w in words] if words[0] else header
    return pd.DataFrame(numbers, names, header or names)


def _named(entries: Any) -> Any:
    """Turn back into text those inputs' names that the parser took for numbers."""
    triples = isinstance(entries, list) and all(isinstance(e, list) and len(e) == 3 for e in entries)
    if triples and any(isinstance(cell, str) for entry in entries for cell in entry[:2]):
        return [(label(a), label(b), value) for a, b, value in entries]
    return entries
