"""The public interface of calibration: `calibrate`, and the posterior. And `load`, which opens one too."""

import html
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.errors import InputError
from snc.base.findings import Findings, warned
from snc.base.names import meant
from snc.base.threads import serial_blas
from snc.entry.formats.atomic import PathLike, write_text
from snc.fitting.estimators.stored import read_surrogate
from snc.questions.calibration.request import calibrated
from snc.questions.calibration.result import Result
from snc.questions.calibration.stored import is_posterior, read_posterior, write_posterior
from snc.questions.statistics.distribution import probabilities
from snc.questions.statistics.tables import labelled
from snc.user_api.models import Model
from snc.user_api.notebooks import displayable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def calibrate(
    model: Any,
    observed: Any,
    noise: Any = None,
    *,
    discrepancy: bool = True,
    seed: int = 0,
    runs: Any = None,
) -> "Posterior":
    """The inputs that explain a measurement. The prior is the model's laws.

    Args:
        model: from `snc.fit` or `snc.load`.
        observed: a Series or DataArray, on any coordinates inside the model's domain. NaN marks a gap.
            An index level that is named like an input sets that input, row by row.
        noise: a standard deviation, one for each value, their covariance matrix, or a share of the predicted
            value such as "10%". Left out, it is inferred.
        discrepancy: whether to allow for a systematic error of the simulator.
        seed: the same seed gives the same draws.
        runs: `(inputs, outputs)` of all further runs so far, in the order in which they were made, or a list
            of such pairs, one for each wave. They sharpen the model near the posterior. A failed run is NaN.

    For several variables, `model`, `observed` and `noise` are dicts with the same keys.

    Raises:
        InputError: the observations or their noise cannot be used.

    Warns:
        DataWarning: something limits how far to trust the result. `posterior.validation` keeps these.
    """
    several = isinstance(model, Mapping)
    for given in model.values() if several else [model]:
        if not isinstance(given, Model):
            raise InputError(
                f"model must come from snc.fit or snc.load, and not be a {type(given).__name__}."
            )
    if not several:
        name = model._surrogate.field.name
        model, observed, noise = {name: model}, {name: observed}, {name: noise}
    surrogates = {str(name): fitted._surrogate for name, fitted in model.items()}
    result = calibrated(surrogates, observed, noise, discrepancy, seed, Findings(), runs)
    return warned(Posterior(result, several), result.findings)


def load(path: PathLike) -> Any:
    """Open a model or a posterior that `save` or the `snc` command wrote. A model may be of any release."""
    return Posterior(*read_posterior(path)) if is_posterior(path) else Model(read_surrogate(path))


class Posterior:
    """What the observations say of the inputs. Get one from `snc.calibrate` or `snc.load`."""

    def __init__(self, result: Result, several: bool) -> None:
        self._result, self._several = result, several

    @property
    def inputs(self) -> pd.DataFrame:
        """Equally weighted draws, with a column for each input that was not known."""
        return self._result.inputs

    def quantiles(
        self, q: Any, at: Mapping[str, Any] | None = None, given: Mapping[str, Any] | None = None
    ) -> Any:
        """Of the true output (quantile, *field), given the observations: with the discrepancy and the model's
        error, and without the noise. For several variables, a dict.

        `given` sets inputs for a scenario, such as `{"dose": 20}`. It is needed for those in which the
        experiments differ.
        """
        q, by_variable = probabilities(q, "q"), {}
        if not isinstance(given, Mapping | pd.Series | None):
            raise InputError(f"given must be a dict from inputs to their values, not {given!r}.")
        models = {
            name: sampled.variable.forward.surrogate
            for name, sampled in self._result.sample.variables.items()
        }
        names = next(iter(models.values())).names
        given = {meant(name, names): value for name, value in ({} if given is None else given).items()}
        doubts = self._result.doubts_about(given)
        axes = {name: {*model.field.dims, *model.field.coords} for name, model in models.items()}
        for name, model in models.items():
            moved = model.at(_coordinates_for(at, name, axes))
            with serial_blas():
                values = np.quantile(self._result.outputs(name, moved, given), q, axis=0)
            by_variable[name] = labelled(moved, values, quantile=q)
        return warned(by_variable if self._several else next(iter(by_variable.values())), doubts)

    def next_runs(self, n: int) -> pd.DataFrame:
        """Where `n` more runs of the simulator would help most, the best first. Known inputs take the values
        of the experiments. Give the results to `snc.calibrate`, as `runs`."""
        return self._result.next_runs(n)

    @property
    def validation(self) -> xr.Dataset:
        """The misfit, the noise and the discrepancy that were found, the convergence, notes and warnings."""
        return self._result.validation(self._several)

    def plot(self) -> "Figure":
        """Each input's prior beside its posterior."""
        from snc.questions.report.calibration import marginals_figure
        from snc.questions.report.style import styled

        with styled():
            return displayable(marginals_figure(self._result))

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from snc.questions.report.calibration import calibration_page

        write_text(path, calibration_page(self._result))

    def save(self, path: PathLike) -> None:
        """Write one netCDF file, which `snc.load` and `arviz.from_netcdf` open. It holds the model too."""
        write_posterior(self._result, self._several, path)

    def __repr__(self) -> str:
        return self._result.summary()

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'


def _coordinates_for(at: Any, variable: str, axes: Mapping[str, set[Any]]) -> Any:
    """The part of `at` that applies to this variable. A coordinate that none has is kept, to be refused."""
    if not isinstance(at, Mapping):
        return at
    has = {name: {key for key in at if meant(key, known) in known} for name, known in axes.items()}
    others = set().union(*has.values()) - has[variable]
    return {key: values for key, values in at.items() if key not in others} or None
