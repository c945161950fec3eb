"""The lock to hold during every use of the netCDF library, which crashes if two threads are inside it.

It is xarray's lock, so that a user's own reading through xarray takes turns with snc's. Older releases of
xarray have a lock that one thread cannot take twice, and with those snc guards only its own calls.
"""

from threading import RLock
from typing import Any

from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

NETCDF_LOCK: Any = NETCDF4_PYTHON_LOCK if getattr(NETCDF4_PYTHON_LOCK, "reentrant", False) else RLock()
