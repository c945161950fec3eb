"""Numbers that each have their unit in the cell, as in `0.5 s`."""

import re
from collections.abc import Collection

import pandas as pd

from snc.entry.formats.text.cells import is_absent
from snc.entry.formats.text.columns import Block
from snc.entry.formats.text.decimal_marks import DecimalMarks
from snc.entry.formats.text.header import UNIT_SYMBOLS

QUANTITY = re.compile(rf"([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?) ({UNIT_SYMBOLS.pattern})")
MAX_LABELS = 4  # so few distinct cells, such as `5 mm` and `8 mm`, are more likely categories


def without_units(
    block: Block, labelled: Collection[int], marks: DecimalMarks
) -> tuple[Block, dict[int, str]]:
    """Make numbers of each column whose cells all have one unit, and return that unit for each.

    The columns `labelled` are known to hold categories, and stay as they are.
    """
    units = {}
    for column in block.text.keys() - labelled:
        codes, cells = pd.factorize(block.text[column])
        quantities = [QUANTITY.fullmatch(cell) for cell in cells]
        stated = [quantity[2] for quantity in quantities if quantity]
        complete = all(quantity or is_absent(cell) for quantity, cell in zip(quantities, cells))
        if len(stated) > MAX_LABELS and len(set(stated)) == 1 and complete:
            values = marks.numbers(column, [quantity[1] if quantity else "" for quantity in quantities])
            block.numbers[:, column], units[column] = [values[code] for code in codes], stated[0]
    return Block(block.numbers, {k: cells for k, cells in block.text.items() if k not in units}), units
