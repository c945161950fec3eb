"""From the cells of a table to its columns: numbers where a column holds them, and otherwise labels."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from snc.base.arrays import Array
from snc.base.field.labels import LIMIT, are_codes, is_number
from snc.entry.formats.formulas import restored
from snc.entry.formats.text.cells import GAPS_OR_LABELS, is_absent
from snc.entry.formats.text.decimal_marks import DecimalMarks
from snc.entry.formats.text.header import Row

INTEGER = re.compile(r"[+-]?\d+")
CODE = re.compile(r"0\d+|\d{16,}")  # digits that may not survive as a number
LABELS_IF_USUAL = ("na", "n/a", "nan", "?")


@dataclass(frozen=True)
class Block:
    """Rows as `numbers` (rows, columns), with NaN where a cell is none; and the `text` of some columns."""

    numbers: Array
    text: dict[int, Array]

    def rows(self, part: slice) -> "Block":
        return Block(self.numbers[part], {k: column[part] for k, column in self.text.items()})

    @staticmethod
    def with_text(numbers: Array, text: Mapping[int, Sequence[str] | Array], marks: DecimalMarks) -> "Block":
        """A block in which the columns of `text` are parsed from it, and also keep it."""
        cells = {}
        for k, column in text.items():
            codes, distinct = pd.factorize(np.asarray(column, object))
            words = np.array([restored(word.strip().strip('"')) for word in distinct], object)
            numbers[:, k], cells[k] = (
                np.array(marks.numbers(k, words))[codes],
                words[codes],
            )
        return Block(numbers, cells)


def parse_rows(rows: Sequence[Row], textual: Sequence[int], marks: DecimalMarks) -> Block:
    """Rows of equal length. The columns `textual` keep their text, as do those with anything but numbers."""
    numbers, text = np.empty((len(rows), len(rows[0]))), {}
    known = set(textual)
    marks.observe(rows)
    for k, column in enumerate(zip(*rows)):
        try:
            if k in known or marks.of_table != "." or "_" in "".join(column):
                raise ValueError
            numbers[:, k] = [float(cell or "nan") for cell in column]
        except ValueError:
            numbers[:, k] = marks.numbers(k, column)
            if k in known or not all(
                is_absent(column[row]) for row in np.flatnonzero(np.isnan(numbers[:, k]))
            ):
                text[k] = np.array([restored(cell) if cell[:1] == "'" else cell for cell in column], object)
                numbers[:, k] = marks.numbers(k, text[k])
    return Block(numbers, text)


def joined(blocks: Sequence[Block]) -> Block:
    def text(block: Block, k: int) -> Array:
        if k in block.text:
            return block.text[k]
        return np.array(
            ["" if np.isnan(x) else repr(x).removesuffix(".0") for x in block.numbers[:, k].tolist()], object
        )

    if len(blocks) == 1:
        return blocks[0]
    textual = {k for block in blocks for k in block.text}
    numbers = np.concatenate([block.numbers for block in blocks])
    return Block(numbers, {k: np.concatenate([text(block, k) for block in blocks]) for k in textual})


def with_plain_numbers(block: Block, labelled: Collection[int], marks: DecimalMarks) -> Block:
    """Where words stand among numbers, respell those that need the table's decimal mark: `0,5` and `<0,12`.

    Such a column stays text, and whoever reads it later no longer knows the mark.
    """
    text = dict(block.text)
    for k in text.keys() - labelled:
        codes, words = pd.factorize(text[k])
        parts = [(limit[1], limit[2]) if (limit := LIMIT.fullmatch(word)) else ("", word) for word in words]
        if 2 * sum(is_number(number) for _, number in parts) < len(parts) and not any(
            sign for sign, _ in parts
        ):
            continue
        values = np.array(marks.numbers(k, [number for _, number in parts]))
        plain = pd.to_numeric(np.array([number for _, number in parts], object), errors="coerce")
        differs = ~np.isnan(values) & ~np.isclose(values, plain, rtol=1e-12, atol=0)
        respelled = [f"{sign}{value!r}" for (sign, _), value in zip(parts, values.tolist())]
        text[k] = np.where(differs, np.array(respelled, object), words)[codes]
    return Block(block.numbers, text)


def column_of(
    numbers: Array, text: Array | None, sample: Sequence[str], labels: Sequence[str] | None
) -> Array:
    """One column as integers, floats, flags or labels, whichever its cells call for.

    `sample` has some of its cells, and `labels` has its categories if those are known.
    """
    if text is not None:
        codes, words = pd.factorize(text)
        absent = np.array([is_absent(word) and word not in (labels or ()) for word in words])
        is_numeric = ~np.isnan(numbers)
        is_word = ~is_numeric & ~absent[codes]
        spelled = set(words[np.unique(codes[is_numeric])])
        keeps_digits = any(map(CODE.fullmatch, spelled)) and all(map(str.isdigit, spelled))
        keeps_digits = keeps_digits and (
            len(spelled) > len(np.unique(numbers[is_numeric]))
            or max(map(len, spelled)) > 15
            or are_codes(spelled)
        )
        if (
            labels is None
            and not is_numeric.any()
            and {w.lower() for w in words[~absent]} == {"true", "false"}
        ):
            flags = np.array([word.lower() == "true" for word in words])[codes]
            return np.where(absent[codes], np.nan, flags) if absent.any() else flags
        if labels is None and is_word.sum() > is_numeric.sum():
            usual = np.bincount(codes) >= max(3, 0.05 * len(codes))
            lower = [word.lower() for word in words]
            absent &= [
                w not in GAPS_OR_LABELS and not (w in LABELS_IF_USUAL and u) for w, u in zip(lower, usual)
            ]
        if labels is not None or is_word.any() or keeps_digits:
            return np.where(absent, np.nan, words.astype(object))[codes]
    if all(map(INTEGER.fullmatch, sample)) and (abs(numbers) < 2**53).all() and not (numbers % 1).any():
        return numbers.astype(np.int64)
    return numbers
