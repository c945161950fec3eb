"""A stand-in for a simulator: a hot drink that cools."""

from typing import Any

import numpy as np
import xarray as xr

INSULATION = {"glass": 1.0, "paper": 1.3, "foam": 2.2}


def temperature(inputs: dict[str, Any]) -> xr.DataArray:
    minutes = np.linspace(0, 90, 46)
    rate = inputs["transfer"] / INSULATION[inputs["cup"]]
    values = inputs["room"] + (inputs["poured"] - inputs["room"]) * np.exp(-rate * minutes)
    return xr.DataArray(values, {"minutes": minutes}, attrs={"units": "°C"})
