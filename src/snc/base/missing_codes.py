"""Numbers that programs and loggers write where they have no value."""

import numpy as np

from snc.base.arrays import Array

USUAL_CODES = np.array(
    [-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, -32768, 9999, 99999],
    np.float32,
)
LEAST_FILL_VALUE = 1e20  # CMIP's; netCDF's own is 9.97e36


def look_like_codes(values: Array, usual_size: float) -> Array:
    """Which of the values are a usual code, or a fill value far above the `usual_size` of their kind."""
    fill_values = (abs(values) >= LEAST_FILL_VALUE) & (usual_size < 1e12)
    single = np.clip(values, -LEAST_FILL_VALUE, LEAST_FILL_VALUE).astype(np.float32)
    return np.asarray(fill_values | np.isin(single, USUAL_CODES))
