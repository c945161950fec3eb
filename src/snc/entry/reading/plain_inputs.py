"""A shortcut past pandas, for inputs that leave nothing to infer. An optimiser sends thousands of those."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.design.laws import Law, labels_of
from snc.base.ensemble.inputs import allowed_range
from snc.base.field.realisations import fields_among

EXCURSION = (
    0.05  # of a law's spread. A range taken from a sample is a little too narrow, so this much passes.
)


class PlainInputs:
    """Gives what `design_for` does, or None where that has anything to infer, to warn of or to refuse."""

    def __init__(self, names: Sequence[str], laws: Sequence[Law]) -> None:
        self._names, self._known = list(names), set(names)
        self._has_fields = bool(fields_among(laws))
        self._codes = {
            i: {label: code for code, label in enumerate(labels_of(law))}
            for i, law in enumerate(laws)
            if labels_of(law)
        }
        largest = np.finfo(float).max
        self._low, self._high = np.clip([allowed_range(law, EXCURSION) for law in laws], -largest, largest).T

    def __call__(self, inputs: Any) -> tuple[Array, Array] | None:
        if self._has_fields:
            return None
        try:
            cells, runs = self._cells(inputs)
            if cells.ndim != 2 or cells.shape[1] != len(self._names) or not len(cells):
                return None
            if self._codes:
                cells = cells.astype(object)
                for i, codes in self._codes.items():
                    cells[:, i] = [codes[label] for label in cells[:, i]]
            if cells.dtype == object:
                cells = np.array(cells.tolist())
        except (LookupError, TypeError, ValueError):
            return None
        if cells.dtype.kind not in "iuf" or not ((cells >= self._low) & (cells <= self._high)).all():
            return None
        return cells.astype(float), np.arange(len(cells)) if runs is None else runs

    def _cells(self, inputs: Any) -> tuple[Array, Array | None]:
        """(runs, inputs) in the model's order, and the runs' ids if they have any."""
        if type(inputs) in (np.ndarray, list, tuple):
            cells = np.asarray(inputs, object if self._codes else None)
            return cells.reshape(-1, len(self._names)) if self._is_vector(cells) else cells, None
        if isinstance(inputs, pd.DataFrame):
            return inputs.to_numpy()[:, self._order(inputs.columns.tolist())], _ids(inputs.index)
        if isinstance(inputs, pd.Series):
            return inputs.to_numpy()[None, self._order(inputs.index.tolist())], None
        if isinstance(inputs, xr.DataArray):
            if inputs.dims == ("run", "input") and set(inputs.coords) == set(inputs.indexes) == {
                "run",
                "input",
            }:
                indexes = inputs.indexes
                return inputs.values[:, self._order(indexes["input"].tolist())], _ids(indexes["run"])
        elif isinstance(inputs, dict) and inputs.keys() == self._known:
            return self._of_mapping(inputs), None
        raise TypeError

    def _is_vector(self, cells: Array) -> bool:
        return cells.ndim == 1 and len(self._names) in (1, len(cells))

    def _of_mapping(self, inputs: Mapping[str, Any]) -> Array:
        columns = [inputs[name] for name in self._names]
        if not all(np.isscalar(column) or type(column) in (list, np.ndarray) for column in columns):
            raise TypeError
        return np.atleast_2d(np.array(columns, object if self._codes else None).T)

    def _order(self, columns: list[Any]) -> slice | list[int]:
        if columns == self._names:
            return slice(None)
        if len(columns) != len(self._names):
            raise LookupError
        return [columns.index(name) for name in self._names]


def _ids(index: pd.Index) -> Array:
    return index.to_flat_index().to_numpy()
