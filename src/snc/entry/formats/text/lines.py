"""Text tables. The lines are split a block at a time, and blocks of plain numbers go straight to numpy."""

import re
import warnings
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.base.names import is_place
from snc.entry.formats.contents import Source, Table
from snc.entry.formats.text.cells import NUMBERS_ONLY, delimiter_of, split_lines
from snc.entry.formats.text.columns import Block
from snc.entry.formats.text.decimal_marks import DecimalMarks
from snc.entry.formats.text.header import SAMPLE_CHARACTERS, Row
from snc.entry.formats.text.messages import without_messages
from snc.entry.formats.text.tables import Rows, table_of

BLOCK_CHARACTERS = 2**21
SAMPLED_LINES, FEW_LINES = 24, 100
FILLED = re.compile(r'[^\s,;|"]')
MAYBE_BLANK = re.compile(r'\n[\s,;|"]')
QUOTED = re.compile(r'(?<![^,;\t\n])"[^"]{0,200}"(?![^,;\t\n])')  # a header's cell may hold a line break


def text_table(text: str, source: Source, names: Row | None = None) -> Table:
    """The table in a text. If `names` are given, the text must hold only rows of data and comments."""
    return table_of(_Lines(without_messages(text, source) if source.messages else text), source, names)


class _Lines(Rows):
    def __init__(self, text: str) -> None:
        self.rows: list[Any] = []
        stated = re.match(r'\s*"?sep=(.)[,;"]* *\n', text)
        self.text = text[stated.end() :] if stated else text
        if '"' in self.text:
            self.text = (
                QUOTED.sub(lambda cell: cell[0].replace("\n", " "), self.text[: 2**16]) + self.text[2**16 :]
            )
        self.sampled = self._sampled_lines()
        self.delimiter = stated[1] if stated else delimiter_of(self.sampled)
        if self.delimiter == " ":
            self.text = _with_spaced_names_quoted(_with_underlined_names_quoted(self.text))

    def _sampled_lines(self) -> list[str]:
        """All the lines of a short text, or lines spread evenly over a long one."""
        text = self.text
        if len(text) < SAMPLE_CHARACTERS and text.count("\n") < FEW_LINES:
            return _filled_lines(text)
        starts = {text.rfind("\n", 0, k * len(text) // SAMPLED_LINES) + 1 for k in range(SAMPLED_LINES)}
        lines = [
            line
            for k in sorted(starts)
            for line in _filled_lines(text[k : text.find("\n", k) % (len(text) + 1)])
        ]
        return lines[:: 1 + min(sum(map(len, lines)) // SAMPLE_CHARACTERS, len(lines) // 4)]

    def sample(self) -> list[Row]:
        return self.split(self.sampled)

    def blocks(self) -> Iterator[list[Any]]:
        """The lines, a block at a time. The first block is asked for several times, so it is kept."""
        start = 0
        while start < len(self.text):
            end = self.text.find("\n", start + BLOCK_CHARACTERS) % (len(self.text) + 1)
            end = end if len(self.text) - end > BLOCK_CHARACTERS // 8 else len(self.text)
            self.rows = self.rows if start or self.rows else _filled_lines(self.text[:end])
            yield _filled_lines(self.text[start:end]) if start else self.rows
            start = end

    def split(self, lines: Sequence[Any]) -> list[Row]:
        return split_lines(lines, self.delimiter)

    def plain(
        self, lines: list[Any], width: int, textual: Sequence[int], marks: DecimalMarks
    ) -> Block | None:
        if (
            marks.of_table == ","
            and self.delimiter != ","
            and not textual
            and not any("." in line for line in lines)
        ):
            lines = [line.replace(",", ".") for line in lines]
        elif marks.of_table == "," or (textual and width > 1000):
            return None
        if self.delimiter != " " and lines[0].count(self.delimiter) >= width:
            lines = [line.rstrip(self.delimiter + " ") for line in lines]
        dtype: Any = [(str(k), object if k in textual else float) for k in range(width)] if textual else float
        delimiter = None if self.delimiter == " " else self.delimiter
        try:
            with warnings.catch_warnings(action="ignore"):
                parsed: Array = np.loadtxt(
                    lines, dtype, None, delimiter, quotechar='"', ndmin=1 if textual else 2
                )
        except (ValueError, TypeError):
            return None
        if len(parsed) != len(lines) or (not textual and parsed.shape[1] != width):
            return None
        if not textual:
            return Block(parsed, {})
        numbers = [np.full(len(parsed), np.nan) if k in textual else parsed[str(k)] for k in range(width)]
        return Block.with_text(np.column_stack(numbers), {k: parsed[str(k)] for k in textual}, marks)


def _filled_lines(text: str) -> list[str]:
    body = text.strip("\n")
    if FILLED.match(body) and not MAYBE_BLANK.search(body):
        return body.split("\n")
    return list(filter(FILLED.search, text.split("\n")))


def _with_underlined_names_quoted(text: str) -> str:
    """Quote names that hold spaces, where a line of dashes below them shows the columns."""
    lines = text[: 2**16].split("\n")
    for names, rule in islice(pairwise(lines), FEW_LINES):
        ends = [dashes.end() for dashes in re.finditer(r"[-=]{3,}", rule)]
        if len(ends) > 1 and not rule.strip("-= ") and len(rule.split()) == len(ends):
            cells = [names[a:b].strip() for a, b in pairwise([0, *ends[:-1], None])]
            cut = all(names[k - 1 : k + 1].count(" ") or k >= len(names) for k in ends[:-1])
            fits = cut and all(cells) and '"' not in names and len(names.split()) != len(ends)
            header = " ".join(f'"{cell}"' for cell in cells) if fits else names
            return text.replace(f"{names}\n{rule}", header, 1)
    return text


def _with_spaced_names_quoted(text: str) -> str:
    """Quote names that hold single spaces, where wider gaps part them: `% Time (s)    Mean depth (m)`."""
    for header, row in islice(pairwise(text[: 2**16].split("\n")), FEW_LINES):
        if row.strip() and NUMBERS_ONLY.fullmatch(row):
            bare, width = header.lstrip("#%!/ "), len(row.split())
            names = re.split(r"\s{2,}|\t", bare.rstrip())
            if len(bare.split()) > len(names) == width > 1 and is_place(names[0]) and '"' not in bare:
                quoted = header.removesuffix(bare) + " " + " ".join(f'"{name}"' for name in names)
                return text.replace(f"{header}\n{row}", f"{quoted}\n{row}", 1)
            break
    return text
