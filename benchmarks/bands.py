"""Scores of a model's 90% band on new runs. It uses the public interface alone."""

from typing import Any

import numpy as np
import xarray as xr


def model_band_scores(model: Any, new: xr.Dataset) -> dict[str, float]:
    """A release with no band gets ± 1.645 rmse."""
    if hasattr(model, "draws"):
        low, high = model.predict(new["inputs"], quantiles=[0.05, 0.95]).values
    else:
        predicted, reach = model.predict(new["inputs"]).values, 1.645 * model.validation["rmse"].values
        low, high = predicted - reach, predicted + reach
    return band_scores(low, high, new["outputs"].values)


def band_scores(low: np.ndarray, high: np.ndarray, y: np.ndarray) -> dict[str, float]:
    """The share of the values inside, each point weighted by its variance; and the interval score (Gneiting
    and Raftery, 2007), over the field's standard deviation."""
    outside, variance = np.maximum(low - y, 0) + np.maximum(y - high, 0), y.var(axis=0)
    return {
        "covered": float(np.average(np.mean(outside == 0, axis=0), weights=variance)),
        "interval_score": float(np.mean(high - low + 20 * outside) / np.sqrt(variance.mean())),
    }
