"""The public interface: `read`, `fit`, and the model."""

import html
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array, blocks
from snc.base.design.sampling import require_count
from snc.base.errors import InputError
from snc.base.field.realisations import refuse_fields
from snc.base.findings import warned
from snc.base.memory import room_for_predictions
from snc.base.sizes import MAX_UNPACKED_VALUES
from snc.base.threads import serial_blas
from snc.entry.formats.atomic import PathLike, write_text
from snc.entry.layouts.options import checked_reading
from snc.entry.reading.arrays import design_for, ensemble_of
from snc.entry.reading.ensembles import joined_runs
from snc.entry.reading.plain_inputs import PlainInputs
from snc.entry.reading.runs import read_runs
from snc.fitting.estimators.under import under
from snc.model.storage import write_tree
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.few_runs import band_findings
from snc.model.uncertainty.predictions import draws, predicted_quantiles
from snc.questions.calibration.as_laws import as_laws
from snc.questions.calibration.best_points import points_table
from snc.questions.calibration.result import Result
from snc.questions.statistics.distribution import exceedance, probabilities, quantiles
from snc.questions.statistics.effects import effects
from snc.questions.statistics.indices import statistics
from snc.questions.statistics.influence import influence
from snc.questions.statistics.summary import summary
from snc.questions.statistics.tables import ranking, terms_table, validation
from snc.user_api.methods import checked_options, fit_surrogate
from snc.user_api.notebooks import displayable
from snc.user_api.own_shapes import Asked
from snc.user_api.recent import RecentPlaces

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PREDICTED_AT_ONCE = 2**25  # values, or 256 MB


def fit(
    inputs: Any,
    outputs: Any,
    distributions: Any = None,
    *,
    method: str = "adaptive",
    networks: bool | str = "auto",
    seed: int = 0,
    missing: float | Sequence[float] | None = None,
    run_id: str | None = None,
    correlation: Any = None,
    bounds: tuple[float | None, float | None] | None = None,
    tau: float | None = None,
    degree: int | None = None,
    max_rank: int | None = None,
    recipe: str | None = None,
) -> "Model":
    """Fit an orthonormal expansion to the runs of a simulator.

    Args:
        inputs: (runs, d) array, DataFrame or xarray object. A variable of a Dataset, or an array in a
            dict, is a whole field if it has more axes than that of the runs.
        outputs: (runs, *field) array, DataFrame or DataArray, or one value for each run. Or a list with
            a Series or DataArray for each run, on its own coordinate; or a Dataset of one variable.
        distributions: a list in column order, or a mapping by name, of frozen `scipy.stats` laws or of
            specs such as `{"distribution": "uniform", "low": 0, "high": 1}`; or a SALib problem.
            Left out, they are taken from the sample.
        method: "adaptive", or "paper" for the paper's Algorithm 1.
        networks: "auto", True, or False, with which none is trained.
        seed: the same seed gives the same model.
        missing: values that stand for a failed run, such as -999.
        run_id: the column that names the runs, where its name does not make that plain.
        correlation: of dependent inputs' normal scores: a matrix or DataFrame, a list of
            (name, name, value), or "sample". Left out, the inputs are taken to be independent.
        bounds: (low, high), which the output cannot cross. For one that is None, snc guesses from the runs
            whether zero or one is a bound.
        tau, degree, max_rank, recipe: for "paper" only. They default to 0.01, 3, 3 and "fast".

    Raises:
        InputError: the data or an option cannot be used.

    Warns:
        DataWarning: something limits how far to trust the result. `model.validation` keeps these.
    """
    options = checked_options(
        method, networks, seed, bounds, tau=tau, degree=degree, max_rank=max_rank, recipe=recipe
    )
    surrogate = fit_surrogate(
        ensemble_of(inputs, outputs, distributions, missing, run_id, correlation), options
    )
    return Model(warned(surrogate, surrogate.record.findings))


def read(inputs: Any, outputs: Any = None, **options: Any) -> tuple[Any, xr.Dataset]:
    """Read runs as `snc fit` does, ready for `fit`: the inputs, and a variable for each output.

    Args:
        inputs: a file, or a pandas or xarray object, with the inputs. It may hold the outputs too.
        outputs: the same; or a file for each run, as a pattern with {run}, a glob, a folder or a list.
        options: inputs_named, outputs_named, run_id, coordinate, columns, ended, meshes, features, along,
            derive, missing, encoding, decimal and header.

    Both have the same runs, in the same order. The inputs are a DataFrame, or a Dataset if some are whole
    fields. What was assumed or left out goes with each variable into the model's `validation` and its report.

    Raises:
        InputError: a file cannot be read, or can be read in two ways. The message names the option.

    Warns:
        DataWarning: runs were left out, or the runs' own steps are too coarse.
    """
    reading = checked_reading(**options)
    runs = read_runs(inputs, outputs, reading)
    return warned(
        joined_runs(runs, reading), (f for variable in runs.variables.values() for f in variable.findings)
    )


def _in_blocks(predict: Callable[[Array], Array], design: Array, shape: tuple[int, ...]) -> Array:
    """Fills `shape` (..., runs, points) by blocks of runs, so that the work needs little memory beside it."""
    if prod(shape) <= PREDICTED_AT_ONCE:
        return predict(design)
    values = np.empty(shape)
    for rows in blocks(len(design), values.size // len(design), PREDICTED_AT_ONCE):
        values[..., rows, :] = predict(design[rows])
    return values


class Model:
    """A fitted surrogate. Get one from `snc.fit` or `snc.load`."""

    def __init__(self, surrogate: Surrogate) -> None:
        self._surrogate, self._asked = surrogate, RecentPlaces(surrogate)

    def predict(
        self, inputs: Any, at: Mapping[str, Any] | None = None, quantiles: Any = None
    ) -> xr.DataArray:
        """The output (run, *field) for inputs in their own units, on the grid or `at` other coordinates.

        With `quantiles`, such as [0.05, 0.95], it is those of what the simulator would give at each point,
        as (quantile, run, *field).

        If the inputs change the shape, each prediction has its own `x`, `y` and `z`. `at` then means places
        in that shape, and gives NaN outside it.
        """
        asked = self._asked(at)
        surrogate, points = asked.surrogate, asked.result.field.size
        design, runs = self._plain(inputs) or design_for(inputs, surrogate.names, surrogate.laws)
        if quantiles is None:
            with room_for_predictions(runs=len(design), points=points):
                predict = asked.of(partial(surrogate.predict, smooth=True))
                values = _in_blocks(predict, design, (len(design), points))
                return self._labelled(asked, design, values, at, run=runs)
        q = probabilities(quantiles, "quantiles")
        warned(None, band_findings(surrogate))
        with serial_blas(), room_for_predictions(quantiles=len(q), runs=len(design), points=points):
            predict = asked.of(lambda rows: predicted_quantiles(surrogate, rows, q), len(q))
            values = _in_blocks(predict, design, (len(q), len(design), points))
            return self._labelled(asked, design, values, at, quantile=q, run=runs)

    def gradient(self, inputs: Any, at: Mapping[str, Any] | None = None) -> xr.DataArray:
        """The derivatives (run, input, *field) of `predict`, in the inputs' own units. A category's is NaN.

        If the inputs change the shape, a point of the field moves with it, while a place in `at` stays put.
        """
        refuse_fields(self._surrogate.names, self._surrogate.laws, "A gradient")
        try:
            from snc.questions.tracing.gradient import slopes_of
        except ImportError as error:
            raise InputError(f"A gradient needs torch: pip install torch ({error}).") from None

        asked = self._asked(at)
        surrogate, names = asked.surrogate, np.array(self._surrogate.names)
        design, runs = self._plain(inputs) or design_for(inputs, surrogate.names, surrogate.laws)
        with room_for_predictions(runs=len(design), inputs=len(names), points=asked.result.field.size):
            slopes = np.empty((len(design), len(names), asked.result.field.size))
            for rows in blocks(len(design), len(names) * surrogate.field.size):
                own = asked.placed_slopes(slopes_of(surrogate, design[rows]), design[rows])
                slopes[rows] = own.swapaxes(0, 1)
            array = self._labelled(asked, design, slopes, at, run=runs, input=names)
        array.attrs = self._interpolation(at)  # the output's units are not those of its derivatives
        return array

    def export(self, path: PathLike) -> None:
        """Write the model as an ONNX graph, which gives what `predict` does without Python.

        It takes an array of doubles (run, input), in the inputs' own units and with a category as its
        position, and gives (run, *field). The metadata has the names. It needs the extra `onnx`.
        """
        refuse_fields(self._surrogate.names, self._surrogate.laws, "Exporting a model")
        from snc.questions.tracing.onnx_file import write_onnx

        write_onnx(self._surrogate, path)

    def draws(
        self, inputs: Any, n: int = 100, at: Mapping[str, Any] | None = None, seed: int = 0
    ) -> xr.DataArray:
        """`n` whole outputs (draw, run, *field) that the simulator might give for each row of the inputs."""
        asked = self._asked(at)
        surrogate = asked.surrogate
        design, runs = design_for(inputs, surrogate.names, surrogate.laws)
        require_count("n", n, 1, max(1, MAX_UNPACKED_VALUES // (len(design) * surrogate.field.size)))
        require_count("seed", seed, 0)
        warned(None, band_findings(surrogate))
        with serial_blas(), room_for_predictions(draws=n, runs=len(design), points=surrogate.field.size):
            values = asked.placed(draws(surrogate, design, n, seed), design)
            return self._labelled(asked, design, values, at, draw=np.arange(n), run=runs)

    def _labelled(
        self, asked: Asked, design: Array, values: Array, at: Any, **leading: Array
    ) -> xr.DataArray:
        array = asked.labels(values, **leading)
        array.attrs.update(self._interpolation(at))
        return asked.with_shapes(array, design)

    @cached_property
    def _plain(self) -> PlainInputs:
        return PlainInputs(self._surrogate.names, self._surrogate.laws)

    def statistics(
        self,
        at: Mapping[str, Any] | None = None,
        groups: Mapping[str, Sequence[str]] | None = None,
        where: Mapping[str, Any] | None = None,
        weights: Any = None,
    ) -> xr.Dataset:
        """The mean, the variance and the indices, with their limits.

        Args:
            at: coordinates off the grid, such as `{"x": [0.1, 0.2]}`.
            groups: inputs to treat as one, such as `{"soil": ["a", "b"]}`.
            where: a window for the aggregated indices, such as `{"t": slice(0, 0.5)}`.
            weights: a weight for each point, in place of the cell sizes.
        """
        return statistics(self._surrogate.at(at), groups, where, weights).assign_attrs(
            self._interpolation(at)
        )

    def effects(self, at: Mapping[str, Any] | None = None) -> xr.Dataset:
        """Which way each input acts: `effect` (input, level, *field) is the mean output given `value`."""
        return effects(self._surrogate.at(at)).assign_attrs(self._interpolation(at))

    def influence(self, input: str, where: Mapping[str, Any] | None = None) -> xr.DataArray:
        """For each point of an `input` that is a field: the share of the output's variance that would go if
        you learned the field there. `where` is a window of the output, as in `statistics`."""
        return influence(self._surrogate, input, where)

    def quantiles(self, q: Any, at: Mapping[str, Any] | None = None) -> xr.DataArray:
        """The quantiles (quantile, *field) at the probabilities `q`, the model's own error included."""
        return warned(*quantiles(self._surrogate.at(at), q)).assign_attrs(self._interpolation(at))

    def exceedance(self, threshold: Any, at: Mapping[str, Any] | None = None) -> xr.DataArray:
        """The probability that the output is above `threshold`, a number or a field, at each point.

        The coordinate `supported` is False where it is closer to 0 or 1 than the runs can tell.
        """
        return warned(*exceedance(self._surrogate.at(at), threshold)).assign_attrs(self._interpolation(at))

    def under(self, distributions: Any = None, correlation: Any = None) -> "Model":
        """The same surrogate under other laws, with no new run.

        Args:
            distributions: as for `fit`. Inputs that are not named keep theirs. A number or label pins one.
                Or a posterior, whose laws and correlation then show which inputs still matter.
            correlation: as for `fit`. Left out, it stays; an empty list makes the inputs independent.

        Warns:
            DataWarning: the new laws reach where no run has been.
        """
        with serial_blas():
            if not isinstance(result := getattr(distributions, "_result", None), Result):
                return Model(warned(*under(self._surrogate, distributions, correlation)))
            laws, matrix, bent = as_laws(result)
            table = pd.DataFrame(matrix, list(laws), list(laws)) if correlation is None else correlation
            surrogate, doubts = under(self._surrogate, laws, table)
            surrogate = replace(surrogate, record=surrogate.record.adding(bent))
            return Model(warned(surrogate, [*doubts, *bent]))

    def best_points(self, n: int, noise: Any, inputs: Any = None) -> pd.DataFrame:
        """Where to measure, in order, to learn most about some `inputs`, or about all.

        `noise` is the measurement's standard deviation: a number, or a field with NaN where you cannot
        measure. Each row has a point's coordinates, and the `information` in bits that it is expected to add.
        """
        with serial_blas():
            return points_table(self._surrogate, n, noise, inputs)

    @property
    def terms(self) -> pd.DataFrame:
        """A row for each term, the mean included: its inputs, rank, share of the variance, and basis."""
        return terms_table(self._surrogate)

    @property
    def validation(self) -> xr.Dataset:
        """Held-out errors, the runs that were dropped and why, notes and warnings."""
        return validation(self._surrogate)

    def plot(self) -> "Figure":
        """Which inputs matter, and where."""
        from snc.questions.report.overview import overview

        return displayable(overview(self._surrogate, self.statistics()))

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from snc.questions.report.page import report_page

        write_text(path, report_page(self._surrogate, self.statistics()))

    def save(self, path: PathLike) -> None:
        """Write one netCDF file, which `snc.load` opens."""
        write_tree(self._surrogate, path)

    def _interpolation(self, at: Any) -> dict[str, Any]:
        how = self._surrogate.off_grid
        return {} if at is None else {"interpolation": how.method, "interpolation_error": how.error}

    @cached_property
    def _summary(self) -> str:
        return summary(self._surrogate, ranking(self.statistics()), most=10)

    def __repr__(self) -> str:
        return self._summary

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(self._summary)}</pre>'
