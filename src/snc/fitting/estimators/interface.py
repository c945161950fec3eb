"""What every estimator is given, and the signature that all of them share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from snc.base.arrays import Array
from snc.base.design.laws import Law
from snc.base.field.geometry import Field
from snc.base.findings import Finding
from snc.fitting.estimators.compression import Compressed
from snc.fitting.estimators.estimate import Estimate
from snc.fitting.estimators.passes import PROBES
from snc.model.expansion.functions import Bases, InputBasis
from snc.model.predictors.bounded import Link
from snc.model.predictors.field_inputs.encoding import Encoder
from snc.model.predictors.interface import Predictor

T = TypeVar("T")
MAX_DEGREE = 24  # a cap: the leave-one-out error decides below it
Fit = Estimate | Predictor


@dataclass(frozen=True)
class TrainingSet:
    """Training runs: the `rows` of the ensemble, with their `design` (runs, inputs) and `outputs`.

    `bases` has, for each input, the orthonormal polynomials that suit its law, the plainest first.
    `recompress` compresses the ensemble again, through a link.

    A fold may have a `core`: the runs that it shares with one other fold, so that neither holds any of them
    out. A costly search can be done there, `once` for both.

    An estimator that is `screened` leaves out the inputs that `idle` finds in the runs that it trains on.
    Where some inputs are whole fields, the `encoder` gives their components.
    """

    bases: list[list[InputBasis]]
    design: Array
    outputs: Compressed
    geometry: Field
    networks: bool | str
    seed: int
    rows: Array
    recompress: Callable[[], tuple[Link, Compressed]]
    names: tuple[str, ...]
    core: "TrainingSet | None" = None
    idle: "Callable[[TrainingSet], tuple[int, ...]] | None" = None
    encoder: Encoder | None = None
    _results: dict[Any, Any] = field(default_factory=dict, init=False)

    @property
    def laws(self) -> list[Law]:
        return [options[0].law for options in self.bases]

    @property
    def scores(self) -> Array:
        return self.outputs.scores

    @property
    def even_bases(self) -> Bases:
        """Those in which each input is spread most evenly: its logarithm or rank, if it is skewed."""
        return tuple(options[-1] for options in self.bases)

    def take(self, rows: Array, core: "TrainingSet | None" = None) -> "TrainingSet":
        outputs = self.outputs.take(rows)
        return replace(self, design=self.design[rows], outputs=outputs, rows=self.rows[rows], core=core)

    def predictor(self, fit: Fit) -> Predictor:
        return fit.expansion(self.outputs) if isinstance(fit, Estimate) else fit

    def training_error(self, fit: Fit) -> float:
        """The share of the field's variance that a fit leaves of these runs, or of some hundreds of them."""
        some, outputs = slice(None, None, 1 + len(self.design) // 256), self.outputs
        predicted = np.clip(self.predictor(fit)(self.design[some], outputs.points[:PROBES]), *outputs.bounds)
        return outputs.share(
            np.nan_to_num(np.mean((predicted - outputs.values_at(PROBES)[some]) ** 2, axis=0), nan=np.inf)
        )

    def once(self, key: Any, work: Callable[[], T]) -> T:
        """The result of `work`, which is done once for all the candidates that ask for it by `key`."""
        if key not in self._results:
            self._results[key] = work()
        return self._results[key]


@dataclass(frozen=True)
class Estimator:
    """A way to fit a model.

    `fit(runs, earlier)` sees training runs alone. For the last fit, on all runs, `earlier` holds its own
    fits of the folds, as a warm start; before that it is empty. `applies(runs)` takes a quick look at one
    fold's training runs. `explains(runs, fit)` is what the last fit has to tell the user.

    Expansions of one `family` have the same bases for the same runs, so their coefficients can be averaged.

    `misplaces` is the share of a small held-out error that shows features a little out of place. The rest
    is variance that the model lacks.

    The last fit may be better than the folds' `fits`, which leave the share `unexplained`. Where it is their
    mean, `averaging(runs, fits, unexplained)` is that mean's squared error over theirs. Once it is made,
    `last_error(runs, fits, last, unexplained)` is the size of its error over theirs.

    A costly estimator may fit all the folds at once, with `fit_folds`. Its `low_fidelity` is a cheap version
    of that, which must come near the best error so far for the estimator to be tried. Of its error, the
    share of the variance `unconverged(runs, fit)` is not held against it: the full version will remove that.
    """

    name: str
    fit: Callable[[TrainingSet, Sequence[Any]], Fit]
    applies: Callable[[TrainingSet], bool] = lambda runs: True
    family: str = ""
    misplaces: float = 0.0
    averaging: Callable[[TrainingSet, Sequence[Any], float], float] = lambda *_: 1.0
    last_error: Callable[[TrainingSet, Sequence[Any], Any, float], float] = lambda *_: 1.0
    fit_folds: Callable[[Sequence[TrainingSet]], Sequence[Fit]] | None = None
    low_fidelity: Callable[[Sequence[TrainingSet]], Sequence[Fit]] | None = None
    unconverged: Callable[[TrainingSet, Any], float] = lambda runs, fit: 0.0
    explains: Callable[[TrainingSet, Any], Sequence[Finding]] = lambda runs, fit: ()
