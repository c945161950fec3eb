"""A candidate made of two halves: one chooses the one-input bases, and the other finds the coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from snc.estimators.chaos.greedy import fit_greedy, least_squares
from snc.estimators.estimate import Estimate
from snc.estimators.interface import Estimator, Runs, Standing
from snc.estimators.variables import choose_bases
from snc.expansion.functions import Bases
from snc.expansion.products import tabulate

MANY_RUNS = 2000


@dataclass(frozen=True)
class BasisChoice:
    name: str
    choose: Callable[[Runs, Sequence[Estimate]], Bases]
    worth_trying: Callable[[Runs, Standing], bool]
    handicap: float = 1.0


@dataclass(frozen=True)
class Solver:
    name: str
    solve: Callable[[Runs, Bases, Sequence[Estimate]], Estimate]
    worth_trying: Callable[[Standing], bool] = lambda standing: True


def pair(choice: BasisChoice, solver: Solver) -> Estimator:
    def fit(runs: Runs, earlier: Sequence[Estimate]) -> Estimate:
        return solver.solve(runs, runs.once(choice, lambda: choice.choose(runs, earlier)), earlier)

    def worth_trying(runs: Runs, standing: Standing) -> bool:
        return solver.worth_trying(standing) and runs.once(
            choice.name, lambda: choice.worth_trying(runs, standing)
        )

    return Estimator(f"{solver.name} on {choice.name}", fit, worth_trying, choice.name, choice.handicap)


def polynomials(runs: Runs, earlier: Sequence[Estimate] = ()) -> Bases:
    return runs.once(polynomials, lambda: choose_bases(runs.bases, runs.design, runs.scores))


def pilot(runs: Runs) -> Estimate:
    """The plainest fit. What it leaves shows which other bases are worth trying."""
    return runs.once(pilot, lambda: fit_greedy(tabulate(polynomials(runs), runs.design), runs.scores))


def _sparse(runs: Runs, bases: Bases, earlier: Sequence[Estimate]) -> Estimate:
    tables = tabulate(bases, runs.design)
    # With many runs, the few held out would hardly change the terms.
    if earlier and len(runs.design) > MANY_RUNS and all(a is b for a, b in zip(bases, earlier[0].bases)):
        return least_squares(tables, runs.scores, earlier[0].terms)
    found = pilot(runs) if bases is polynomials(runs) else fit_greedy(tables, runs.scores)
    return least_squares(tables, runs.scores, found.terms) if earlier else found


POLYNOMIALS = BasisChoice("polynomials", polynomials, lambda runs, standing: runs.networks is not True)
SPARSE = Solver("sparse least squares", _sparse)
