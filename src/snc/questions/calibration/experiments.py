"""Several experiments: each row of the observations is predicted at its own values of the known inputs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from snc.base.arrays import Array
from snc.base.design.laws import Law, labels_of
from snc.base.design.specs import label
from snc.base.errors import InputError, unknown
from snc.model.predictors.kriging import matern
from snc.model.surrogate import Surrogate
from snc.questions.calibration.discrepancy import LABEL_DISTANCE
from snc.questions.calibration.forward import Forward, runs_of
from snc.questions.calibration.in_shape import forward_in_shape
from snc.questions.calibration.observations import Observations

# The model errs alike in experiments that are closer than this share of a known input's range. It is a
# middle course: errors that were the same everywhere would cancel in the differences between experiments,
# and independent ones would average out.
ERROR_LENGTH = 0.5
MOST_ERROR_SHAPES = (
    512  # as many as one experiment can have, since the held-out errors are kept at 512 points
)


@dataclass(frozen=True)
class Experiments:
    """The forward model of all the rows, as a function of the inputs that are not known.

    `known` has the known inputs' positions among the model's. `settings` (experiments, known) has their
    values, and `of_row` each row's experiment. Without known inputs there is one experiment.
    """

    forward: Forward
    known: list[int]
    settings: Array
    of_row: Array

    @property
    def surrogate(self) -> Surrogate:
        return self.forward.surrogate

    @cached_property
    def _parts(self) -> list[tuple[Array, Array, Forward]]:
        rows = {k: np.flatnonzero(self.of_row == k) for k in np.unique(self.of_row)}
        return [(self.settings[k], own, self.forward.take(own)) for k, own in rows.items()]

    def __call__(self, design: Array) -> Array:
        """(runs, observations)"""
        if not self.known:
            return self.forward(design)
        values = np.empty((len(design), len(self.of_row)))
        for setting, rows, forward in self._parts:
            values[:, rows] = forward(self.completed(design, setting))
        return values

    def completed(self, design: Array, setting: Array) -> Array:
        """The `design` with a column for each input of the model."""
        return np.insert(design, np.array(self.known, int) - np.arange(len(self.known)), setting, axis=1)

    def scenario(self, design: Array, given: Mapping[str, Any]) -> Array:
        """The `design`, completed, with the inputs that are `given` at those values.

        A known input that is not given must have had one value in all the experiments.
        """
        model, complete = self.surrogate, self.completed(design, self.settings[0])
        for name, value in given.items():
            if name not in model.names:
                raise unknown("input in given:", name, model.names)
            if np.ndim(value):
                raise InputError(f"given takes one value for {name!r}. Ask for each scenario by itself.")
            complete[:, model.names.index(name)] = coded(name, model.laws[model.names.index(name)], value)
        for name, values in zip((model.names[i] for i in self.known), self.settings.T):
            if np.ptp(values) and name not in given:
                raise InputError(
                    f"The experiments differ in {name!r}. Choose a value, with given={{{name!r}: ...}}."
                )
        return complete

    def take(self, rows: Array) -> "Experiments":
        return replace(self, forward=self.forward.take(rows), of_row=self.of_row[rows])

    def model_variance(self, design: Array) -> Array:
        variances = np.empty(len(self.of_row))
        for setting, rows, forward in self._parts:
            variances[rows] = forward.model_variance(self.completed(design, setting))
        return variances

    def error_size(self, design: Array) -> Array:
        """The scale of the model's error at each observation, as a root mean square over these inputs."""
        return np.sqrt(self.model_variance(design) + self.forward.interpolation_variance)

    @cached_property
    def error_correlation(self) -> Array:
        """F (observations, columns), where F Fᵀ is the correlation of the model's error."""
        factor = self.forward.error_correlation()
        if len(self.settings) == 1:
            return factor
        # A pivoted Cholesky factor of the product of the correlations in the field and between experiments.
        x = self.scaled(self.settings)[self.of_row] / ERROR_LENGTH
        left, columns = np.sum(factor**2, axis=1), np.zeros((min(len(x), MOST_ERROR_SHAPES), len(x)))
        for k in range(len(columns)):
            if left[pivot := int(left.argmax())] < 1e-6:
                columns = columns[: max(k, 1)]
                break
            column = (
                matern(x, x[[pivot]])[0][:, 0] * (factor @ factor[pivot]) - columns[:k, pivot] @ columns[:k]
            )
            columns[k] = column / np.sqrt(left[pivot])
            left = left - columns[k] ** 2
        return columns.T / (np.linalg.norm(columns, axis=0)[:, None] + 1e-300)

    def scaled(self, settings: Array) -> Array:
        """Settings as points for a kernel: a number in units of the runs' range, and labels far apart."""
        spans = np.ptp(runs_of(self.surrogate)[:, self.known], axis=0)
        is_label = np.array([bool(labels_of(self.surrogate.laws[i])) for i in self.known], bool)
        return settings * np.where(is_label, LABEL_DISTANCE, 1 / np.where(spans > 0, spans, 1))

    def title(self, experiment: int) -> str:
        """Such as "dose = 5, drug = A"."""
        model, words = self.surrogate, []
        for i, value in zip(self.known, self.settings[experiment]):
            labels = labels_of(model.laws[i])
            words.append(f"{model.names[i]} = {labels[int(value)] if labels else format(value, 'g')}")
        return ", ".join(words)


def experiments_of(surrogate: Surrogate, observations: Observations) -> Experiments:
    known = [i for i, name in enumerate(surrogate.names) if name in observations.known]
    columns = [
        coded(surrogate.names[i], surrogate.laws[i], observations.known[surrogate.names[i]]) for i in known
    ]
    settings, of_row = np.zeros((1, 0)), np.zeros(len(observations), int)
    if known:
        settings, of_row = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    return Experiments(forward_in_shape(surrogate, observations), known, settings, of_row.ravel())


def coded(name: str, law: Law, values: Any) -> Array:
    """Values of an input as the model takes them: numbers, or the positions of categories."""
    values, labels = np.asarray(values, object).ravel(), labels_of(law)
    if (absent := pd.isna(values)).any():
        raise InputError(f"The known input {name!r} has no value in row {absent.argmax() + 1}.")
    if labels:
        words = [str(value) if str(value) in labels else label(value) for value in values]
        for word in (word for word in words if word not in labels):
            raise unknown(f"category of {name!r}:", word, labels)
        return np.array([labels.index(word) for word in words], float)
    numbers = np.asarray(pd.to_numeric(values, errors="coerce"), float)
    if (bad := ~np.isfinite(numbers)).any():
        raise InputError(f"The known input {name!r} must be a number, not {values[bad.argmax()]!r}.")
    return numbers


def with_shared_inputs(observed: Mapping[str, Observations]) -> dict[str, Observations]:
    """An input that is known for one variable is known for all. If it has one value, the others take that."""
    shared = dict(observed)
    for name, observations in observed.items():
        for key, values in observations.known.items():
            for other in (other for other in observed if key not in observed[other].known):
                given = np.concatenate([o.known[key] for o in observed.values() if key in o.known])
                if len(pd.unique(given)) > 1:
                    raise InputError(
                        f"The input {key!r} differs between the observations of {name!r}, but those of "
                        f"{other!r} do not give it. Give it for each of their rows too."
                    )
                known = shared[other].known | {key: np.repeat(values[:1], len(observed[other]))}
                shared[other] = replace(shared[other], known=known)
    return shared
