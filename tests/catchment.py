"""Runs whose inputs include a whole field."""

import numpy as np
import xarray as xr

DAYS, LATER = np.arange(30.0), np.linspace(5, 29, 5)
COVARIANCE = np.exp(-abs(DAYS - DAYS[:, None]) / 4)
RESPONSE = np.exp(-(LATER[:, None] - DAYS) / 3) * (LATER[:, None] >= DAYS)  # (output's points, days)
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


def rain(count, seed):
    return np.random.default_rng(seed).multivariate_normal(0 * DAYS, COVARIANCE, count, method="cholesky")


def catchment(runs=48, seed=0):
    """flow = RESPONSE · rain + 2 gate"""
    gate, series = np.random.default_rng([seed, 1]).normal(size=runs), rain(runs, seed)
    inputs = xr.Dataset({"gate": ("run", gate), "rain": (("run", "day"), series)}, {"day": DAYS})
    flow = series @ RESPONSE.T + 2 * gate[:, None]
    return inputs, xr.DataArray(flow, {"t": LATER}, ("run", "t"), "flow")
