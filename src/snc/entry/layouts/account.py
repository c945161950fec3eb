"""Nothing goes missing without a word: each column and run has a part, or a line of "Left out"."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from snc.base.arrays import Array
from snc.base.findings import Findings
from snc.entry.layouts.clues import Clues, Layout


def decided(layout: Layout, clues: Clues) -> None:
    """Record a layout, so that it is printed, and the columns that it uses are not listed as left out."""
    if layout not in clues.layouts:
        clues.layouts.append(layout)


def account_for_columns(names: Iterable[Hashable], clues: Clues) -> None:
    """Whatever no layout uses, and no finding has left out for a reason, is listed as not used."""
    placed = {str(name) for layout in clues.layouts for name in layout.used} | {*clues.findings.unused}
    clues.findings.skip("unused", dict.fromkeys(name for name in names if str(name) not in placed))


def account_for_rows(kept: Array, keys: Iterable[Any], clues: Clues) -> None:
    """`kept` are the rows of a table that the `keys` place."""
    if lost := int(np.sum(~kept)):
        clues.findings.add("unplaced_rows", rows=lost, names=keys, file=clues.source.rpartition("/")[2])


def account_for_runs(
    inputs: pd.Index, outputs: pd.Index, rows: Array, findings: Findings, expected: bool
) -> None:
    """`rows` has the place among the `outputs` of each run of the `inputs`, or −1.

    Where outputs were `expected` for all, a few that lack them have failed, which deserves a warning.
    """
    findings.drop(inputs[rows < 0], "no outputs", expected and np.mean(rows < 0).item() < 0.25)
    findings.drop(outputs[~np.isin(np.arange(len(outputs)), rows)], "no inputs")
