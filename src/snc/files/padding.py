"""Lists of unequal lengths as one array."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from snc.arrays import Array
from snc.ensemble.sizes import require_readable


def padded(lists: Iterable[Any], source: object) -> Array:
    """A row for each list, filled up with NaN. None is an empty list."""
    rows = [np.ravel(np.asarray([] if row is None else row, float)) for row in lists]
    shape = (len(rows), max(map(len, rows), default=0))
    require_readable([shape], source, whole=True)
    values = np.full(shape, np.nan)
    for k, row in enumerate(rows):
        values[k, : len(row)] = row
    return values
