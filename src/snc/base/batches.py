"""What numpy has no one call for, on arrays and on traced values alike.

A predictor is written once, in numpy. For a gradient or an ONNX graph it gets a stand-in for its design,
which hands numpy's calls to torch: see `questions/tracing/tensors.py`. So a predictor does not write into
parts of an array, branch on its values, or count its runs. It uses these functions instead.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from snc.base.arrays import BLOCK_VALUES, Array, blocks


def is_traced(values: Any) -> bool:
    return not isinstance(values, np.ndarray | np.generic)


def by_rows(function: Callable[[Array], Array], rows: Any, width: int, values: int = BLOCK_VALUES) -> Array:
    """`function` on `blocks` of the rows. A graph takes any number of runs, and so takes them all at once."""
    if getattr(rows, "is_graph", False) or len(rows) == 1 or len(rows) * width <= values:
        return function(rows)
    if is_traced(rows):
        return np.concatenate([function(rows[block]) for block in blocks(len(rows), width, values)])
    for block in blocks(len(rows), width, values):
        part = function(rows[block])
        if not block.start:
            whole = np.empty((len(rows), *part.shape[1:]), part.dtype)
        whole[block] = part
    return whole


def picked(table: Array, index: Any) -> Array:
    """table[..., index]"""
    return index.pick_from(table) if is_traced(index) else table.take(index, -1)


def positions_in(rows: Any, places: Array) -> Array:
    """(rows, places): where each place lies in each ascending row, from 0 at its first entry."""
    if is_traced(rows):
        return rows.positions_of(places)
    order, knots = np.argsort(places), np.arange(rows.shape[1], dtype=float)
    ascending, positions = places[order], np.empty((len(rows), len(places)))
    positions[:, order] = [np.interp(ascending, row, knots) for row in rows]
    return positions


def linearly(function: Callable[[Array], Array], values: Any) -> Array:
    """For a linear `function` that torch cannot follow, such as a product with a sparse matrix."""
    return values.through_linear(function) if is_traced(values) else function(values)


def piecewise(breaks: Array, coefficients: Array, x: Array) -> Array:
    """(..., x): the polynomials in x − breaks[k] with the `coefficients` (powers, ..., pieces), the highest
    power first, as in scipy's `PPoly`. They are level beyond the ascending `breaks`."""
    x = np.clip(x, breaks[0], breaks[-1])
    piece = np.searchsorted(breaks[1 : coefficients.shape[-1]], x, side="right")
    own, step = picked(coefficients, piece), x - picked(breaks, piece)
    values = own[0]
    for power in range(1, len(coefficients)):
        values = values * step + own[power]
    return values
