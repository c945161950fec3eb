"""A stand-in for a simulator: a pulse of dye passes a well, 20 m downstream in an aquifer."""

import numpy as np
import xarray as xr

DISTANCE = 20.0


def concentration(inputs: dict[str, float]) -> xr.DataArray:
    days = np.arange(1.0, 121.0)
    spread = 4 * inputs["dispersivity"] * inputs["velocity"] * days
    passing = np.exp(-((DISTANCE - inputs["velocity"] * days) ** 2) / spread) / np.sqrt(np.pi * spread)
    values = inputs["mass"] * np.exp(-inputs["decay"] * days) * passing
    return xr.DataArray(values, {"day": days}, name="dye", attrs={"units": "mg/l"})
