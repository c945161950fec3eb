"""Stations, wells and sensors go by numbers that say which one is meant, and not where it is."""

import re

import numpy as np
import xarray as xr

from snc.base.field.geometry import field_of
from snc.base.findings import Findings

CATALOGUED = re.compile(
    r"(?i)(station|well|site|sensor|gauge|gage|probe|buoy|borehole)s?[ _.-]?(id|no|nr|number|code)?\.?"
)


def with_catalogue_labels(values: xr.DataArray, findings: Findings) -> xr.DataArray:
    """`values` (run, *field), with text in place of whole numbers along an axis such as `station`.

    Numbers that start at 0, or count from 1, may follow a line, as the stations along a river or a wing do.
    They stay positions, and so do numbers with a unit. Other coordinates may also place the stations.
    """
    for dim in (dim for dim in values.dims[1:] if CATALOGUED.fullmatch(str(dim)) and dim in values.coords):
        numbers, axis = values[dim].values, field_of(values).axes[values.dims.index(dim) - 1]
        is_line = axis.kind == "line" and axis.names == (dim,) and numbers.dtype.kind in "iuf"
        if not is_line or len(numbers) < 2 or "units" in values[dim].attrs:
            continue
        if not np.isfinite(numbers).all() or (numbers % 1).any():
            continue
        if numbers.min() <= 0 or numbers.max() == len(numbers):
            findings.add("numbers_as_positions", name=dim)
            continue
        labels = np.array([str(int(number)) for number in numbers])
        values = values.assign_coords({dim: (dim, labels, values[dim].attrs)})
        findings.add("numbers_as_labels", name=dim)
    return values
