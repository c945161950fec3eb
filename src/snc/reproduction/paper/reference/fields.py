"""The common form of a reference, and the paper's relative L2 errors against one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from snc.base.arrays import Array

ERRORS = {
    "mean": "eps_mean",
    "variance": "eps_variance",
    "first_order": "eps_first",
    "total_order": "eps_total",
}


@dataclass(frozen=True)
class Layout:
    names: list[str]
    coords: dict[str, Array]


def layout_of(ensemble: xr.Dataset) -> Layout:
    coords = {str(dim): ensemble[dim].values for dim in ensemble["outputs"].dims[1:]}
    return Layout(list(ensemble["input"].values), coords)


def chaos_fields(layout: Layout, terms: Array, coefficients: Array) -> xr.Dataset:
    """The statistics of a plain polynomial chaos whose first term is the constant."""
    support, energy = terms > 0, coefficients**2
    alone = support & (support.sum(axis=1) == 1)[:, None]
    return reference_fields(
        layout, coefficients[0], energy[1:].sum(axis=0), alone.T @ energy, support.T @ energy
    )


def reference_fields(layout: Layout, mean: Array, variance: Array, first: Array, total: Array) -> xr.Dataset:
    """From flat fields and partial variances (inputs, points). An index is NaN where nothing varies."""
    varies = variance > 1e-26 * np.maximum(mean**2, variance.max())
    dims, shape = tuple(layout.coords), [len(axis) for axis in layout.coords.values()]
    divisor = np.where(varies, variance, np.nan)
    return xr.Dataset(
        {
            "mean": (dims, mean.reshape(shape)),
            "variance": (dims, np.where(varies, variance, 0).reshape(shape)),
            "first_order": (("input", *dims), (first / divisor).reshape(-1, *shape)),
            "total_order": (("input", *dims), (total / divisor).reshape(-1, *shape)),
        },
        coords={"input": layout.names, **layout.coords},
    )


def relative_error(estimate: Array, truth: Array) -> float:
    """‖estimate − truth‖ / ‖truth‖ wherever the truth is defined. A missing estimate there gives NaN."""
    defined = np.isfinite(truth)
    return float(np.linalg.norm((estimate - truth)[defined]) / np.linalg.norm(truth[defined]))


def errors(statistics: xr.Dataset, reference: xr.Dataset) -> dict[str, float]:
    estimates = {name: statistics[name].transpose(*reference[name].dims).values for name in ERRORS}
    return {error: relative_error(estimates[name], reference[name].values) for name, error in ERRORS.items()}


def load_references(paths: Any) -> dict[str, xr.Dataset]:
    """Whichever of the test runs and the two references the mapping `paths` names."""
    wanted = ("test", "converged", "monte_carlo")
    return {name: xr.load_dataset(path) for name, path in paths.items() if name in wanted}
