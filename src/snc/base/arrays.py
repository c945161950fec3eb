"""The array type of the annotations, and the size of a block of work."""

from collections.abc import Iterator
from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]

BLOCK_VALUES = 2**22


def blocks(count: int, width: int, values: int = BLOCK_VALUES) -> Iterator[slice]:
    """Slices of `range(count)`, so that `width` values for each item make about `values` in all."""
    step = max(1, values // max(1, width))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))
