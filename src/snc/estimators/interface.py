"""What every estimator is given, and the signature that all of them share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from snc.arrays import Array
from snc.design.laws import Law
from snc.estimators.compression import Compressed
from snc.estimators.estimate import Estimate
from snc.expansion.functions import Bases, InputBasis
from snc.field.geometry import Field
from snc.predictors.bounded import Link
from snc.predictors.interface import Predictor

T = TypeVar("T")
MAX_DEGREE = 24
Fit = Estimate | Predictor


@dataclass(frozen=True)
class Runs:
    """Training runs: the `rows` of the ensemble, with their `design` (runs, inputs) and `outputs`.

    `bases` has, for each input, the orthonormal polynomials that suit its law, the plainest first.
    `recompress` compresses the ensemble again, through a link.

    A fold may have a `core`: the runs that it shares with one other fold, so that neither holds any of them
    out. A costly search can be done there, `once` for both.
    """

    bases: list[list[InputBasis]]
    design: Array
    outputs: Compressed
    geometry: Field
    networks: bool | str
    seed: int
    rows: Array
    recompress: Callable[[], tuple[Link, Compressed]]
    core: "Runs | None" = None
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

    def take(self, rows: Array, core: "Runs | None" = None) -> "Runs":
        outputs = self.outputs.take(rows)
        return replace(self, design=self.design[rows], outputs=outputs, rows=self.rows[rows], core=core)

    def predictor(self, fit: Fit) -> Predictor:
        return fit.expansion(self.outputs) if isinstance(fit, Estimate) else fit

    def once(self, key: Any, work: Callable[[], T]) -> T:
        """The result of `work`, which is done once for all the candidates that ask for it by `key`."""
        if key not in self._results:
            self._results[key] = work()
        return self._results[key]


@dataclass(frozen=True)
class Standing:
    """How the contest stands, on this many `runs`.

    The best candidates so far leave the share `overall` of the field's variance unexplained, and the share
    `pointwise` of an average point's. Of `overall`, the part `smooth` is not noise from point to point.
    `expansions` is the `overall` of the best expansion.
    """

    runs: int
    pointwise: float = 1.0
    overall: float = 1.0
    smooth: float = 1.0
    expansions: float = 1.0


@dataclass(frozen=True)
class Estimator:
    """A candidate in the contest.

    `fit(runs, earlier)` sees training runs alone. For the last fit, on all runs, `earlier` holds its own
    fits of the folds, as a warm start; before that it is empty. `worth_trying(runs, standing)` takes a quick
    look at one fold's training runs.

    Expansions of one `family` have the same bases for the same runs, so their coefficients can be averaged.
    The contest multiplies an error by the `handicap` before it compares that with the best expansion's. Below
    1, it lets a model that is a little worse alone join a mixture.

    `misplaces` is the share of a small held-out error that shows features a little out of place. The rest
    is variance that the model lacks.

    A costly estimator may fit all the folds at once, with `fit_folds`. Its `audition` is a cheap version of
    that, which must come near the best error so far for the estimator to be tried.
    """

    name: str
    fit: Callable[[Runs, Sequence[Any]], Fit]
    worth_trying: Callable[[Runs, Standing], bool] = lambda runs, standing: True
    family: str = ""
    handicap: float = 1.0
    misplaces: float = 0.0
    fit_folds: Callable[[Sequence[Runs]], Sequence[Fit]] | None = None
    audition: Callable[[Sequence[Runs]], Sequence[Fit]] | None = None
