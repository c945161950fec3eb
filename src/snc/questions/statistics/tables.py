"""The terms, the validation, and the ranking of the inputs."""

from collections.abc import Container, Hashable

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.field.cells import point_weights
from snc.base.field.realisations import fields_among
from snc.model.expansion.expansion import separate
from snc.model.expansion.functions import is_learned
from snc.model.expansion.network_basis import NetworkBasis
from snc.model.surrogate import Surrogate


def networked_inputs(surrogate: Surrogate) -> list[str]:
    basis = surrogate.expansion.basis
    everywhere = isinstance(basis, NetworkBasis)
    return [
        name
        for name, input_basis in zip(surrogate.names, basis.inputs)
        if everywhere or is_learned(input_basis)
    ]


def terms_table(surrogate: Surrogate) -> pd.DataFrame:
    cells, networked = point_weights(surrogate.field), networked_inputs(surrogate)
    terms, fields = separate(surrogate.expansion, cells), fields_among(surrogate.laws).keys()
    remainder, totals = surrogate.rest(), surrogate.beyond(np.eye(len(surrogate.names), dtype=bool))[2]
    overall_variance = (
        sum(term.energy for term in terms)
        + cells @ remainder
        + (cells @ surrogate.unexplained if surrogate.uncertainty else 0)
    )
    rows: list[tuple[object, ...]] = [((), 0, 1, 0.0, "constant", ())]
    for term in terms:
        inputs = tuple(surrogate.names[i] for i in term.inputs)
        learned = tuple(name for name in inputs if name in networked)
        kind = "realisations" if {*term.inputs} & fields else "network" if learned else "polynomial"
        rows.append((inputs, len(inputs), term.rank, term.energy / overall_variance, kind, learned))
    if cells @ remainder > 1e-10 * overall_variance:
        inputs = tuple(np.array(surrogate.names)[totals @ cells >= 0.01 * (totals @ cells).max()].tolist())
        rows.append((inputs, len(inputs), 1, cells @ remainder / overall_variance, "remainder", ()))
    if surrogate.correlation is not None:  # the terms are then not orthogonal, and have no shares
        rows = [(*row[:3], np.nan, *row[4:]) for row in rows]
    return pd.DataFrame(rows, columns=["inputs", "order", "rank", "share", "basis", "networks"]).rename_axis(
        "term"
    )


def validation(surrogate: Surrogate) -> xr.Dataset:
    field, record, cells = surrogate.field, surrogate.record, point_weights(surrogate.field)
    observed = np.where(record.observed > 0, record.observed, np.nan)
    overall_variance = cells @ record.observed
    overall = cells @ record.error / overall_variance if overall_variance > 0 else np.nan
    estimators, weights, errors = zip(*(record.estimators or [(surrogate.method, 1.0, overall)]))
    runs, reasons = np.array(record.told.dropped, str).reshape(-1, 2).T
    fields = {
        "rmse": field.wrap(np.where(np.isnan(surrogate.expansion.mean), np.nan, np.sqrt(record.error))),
        "q2": field.wrap(1 - record.error / observed),
    }
    other_variables = {
        "overall_q2": 1 - overall,
        "runs": record.runs,
        "held_out_runs": record.held_out_runs,
        "interpolation": surrogate.off_grid.method,
        "interpolation_error": surrogate.off_grid.error,
        "estimator_weight": ("estimator", np.array(weights)),
        "estimator_error": ("estimator", np.array(errors)),
        "dropped": ("dropped_run", reasons),
        "warnings": ("warning", np.array(record.told.warnings, str)),
        "notes": ("note", np.array(record.told.notes, str)),
    }
    taken = {*fields, *other_variables, "dropped_run", "estimator", "warning", "note"}
    return xr.Dataset(
        {**{name: clear_of(values, taken) for name, values in fields.items()}, **other_variables},
        {"dropped_run": runs, "estimator": np.array(estimators, str)},
    )


def clear_of(values: xr.DataArray, taken: Container[Hashable]) -> xr.DataArray:
    """A dimension or coordinate whose name is `taken` gets an underscore."""
    changes = {name: f"{name}_" for name in (*values.dims, *values.coords) if name in taken}
    return values.rename(changes) if changes else values


def ranking(statistics: xr.Dataset) -> pd.DataFrame:
    """The aggregated indices and their limits, the most important input first: by Shapley if dependent."""
    dependent = "sampling_error" in statistics.attrs
    kinds = ("first_order", "total_order", "shapley")[: 2 + dependent]
    names = [kind + side for kind in kinds for side in ("", "_lower", "_upper")]
    columns = {
        name: statistics[f"aggregated_{name}"].values for name in names if f"aggregated_{name}" in statistics
    }
    table = pd.DataFrame(columns, pd.Index(statistics["input"].values, name="input"))
    return table.sort_values(kinds[-1], ascending=False, kind="stable")


def labelled(surrogate: Surrogate, values: Array, **leading: Array) -> xr.DataArray:
    """`values` (*leading, points), with the field's axes and coordinates."""
    field = surrogate.field
    names = {name: f"{name}_" for name in leading.keys() - {"run"}}
    coords = {
        names.get(name, name): (tuple(names.get(dim, dim) for dim in dims), *rest)
        for name, (dims, *rest) in field.labels().items()
    }
    dims = (*leading, *(names.get(dim, dim) for dim in field.dims))
    values = values.reshape((*values.shape[:-1], *field.shape))
    return xr.DataArray(values, coords | leading, dims, field.name, dict(field.attrs))
