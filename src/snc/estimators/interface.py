"""What every estimator is given, and the signature that all of them share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from snc.arrays import Array
from snc.design.laws import Law
from snc.estimators.estimate import Estimate
from snc.expansion.functions import InputBasis

T = TypeVar("T")
MAX_DEGREE = 24


@dataclass(frozen=True)
class Runs:
    """Training runs: `design` is (runs, inputs), and `scores` (runs, modes) are the compressed outputs.

    `bases` has, for each input, the orthonormal polynomials that suit its law, the plainest first.
    """

    bases: list[list[InputBasis]]
    design: Array
    scores: Array
    networks: bool | str
    _results: dict[Any, Any] = field(default_factory=dict, init=False)

    @property
    def laws(self) -> list[Law]:
        return [options[0].law for options in self.bases]

    def take(self, rows: Array) -> "Runs":
        return replace(self, design=self.design[rows], scores=self.scores[rows])

    def once(self, key: Any, work: Callable[[], T]) -> T:
        """The result of `work`, which is done once for all the candidates that ask for it by `key`."""
        if key not in self._results:
            self._results[key] = work()
        return self._results[key]


@dataclass(frozen=True)
class Standing:
    """How the contest stands: the number of `runs`, and the least share of the variance left so far."""

    runs: int
    unexplained: float


@dataclass(frozen=True)
class Estimator:
    """A candidate in the contest.

    `fit(runs, earlier)` sees training runs alone. For the last fit, on all runs, `earlier` holds its own
    fits of the folds, as a warm start; before that it is empty. `worth_trying(runs, standing)` takes a quick
    look at one fold's training runs. Estimators of one `family` give the same bases for the same runs, so
    their coefficients can be averaged. The contest multiplies a family's error by its `handicap`.
    """

    name: str
    fit: Callable[[Runs, Sequence[Estimate]], Estimate]
    worth_trying: Callable[[Runs, Standing], bool] = lambda runs, standing: True
    family: str = ""
    handicap: float = 1.0
