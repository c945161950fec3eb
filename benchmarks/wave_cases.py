"""Calibrations with precise data, and their exact posteriors, for `waves.py` and `waves_peers.py`."""

import runpy
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from calibration import POINTS, sampled, width
from measure import OUT

from snc.base.arrays import Array
from snc.base.design.laws import Law, uniform
from snc.base.design.sampling import random_design, sobol_design
from snc.base.design.specs import parse_distributions
from snc.reproduction.problems.catalogue import build
from snc.reproduction.problems.problem import Problem, named_problem

FIRST, MOST_ADDED = 64, 112
WIDTHS, SHIFT = (0.7, 1.4), 0.3  # the accuracy that is asked for
EXACT_DRAWS = 1600


@dataclass(frozen=True)
class Case:
    """`simulate` gives the whole fields for a design, and `predict` their values at the observations.

    Trials of one `name` share their data, and so their exact posterior.
    """

    name: str
    laws: dict[str, Law]
    simulate: Callable[[Array], xr.DataArray]
    predict: Callable[[Array], Array]
    observed: pd.Series
    noise: float

    def log_likelihood(self, design: Array) -> Array:
        return -np.sum(((self.predict(design) - self.observed.to_numpy()) / self.noise) ** 2, axis=1) / 2

    def first_design(self, seed: int) -> pd.DataFrame:
        return pd.DataFrame(sobol_design(list(self.laws.values()), FIRST, seed), columns=list(self.laws))

    def exact(self) -> Array:
        if not (path := OUT / f"references/posterior_{self.name}.npy").exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            np.save(path, sampled(self.laws, self.log_likelihood, EXACT_DRAWS))
        return np.load(path)

    def score(self, draws: Any) -> dict[str, Any]:
        """The least and the largest ratio of a 90% interval to the exact one, and the mean shift."""
        draws, exact = np.asarray(draws), self.exact()
        ratios = width(draws) / width(exact)
        shift = float(np.mean(abs(draws.mean(axis=0) - exact.mean(axis=0)) / exact.std(axis=0)))
        met = bool(WIDTHS[0] <= ratios.min() and ratios.max() <= WIDTHS[1] and shift <= SHIFT)
        return {"least": float(ratios.min()), "largest": float(ratios.max()), "shift": shift, "met": met}


def case_of(problem: str, trial: int) -> Case:
    """`problem` is the name of a built-in one, or a folder with the river's model.py."""
    return _river(Path(problem)) if Path(problem, "model.py").exists() else _built_in(problem, trial)


def two_modes() -> Problem:
    """A peak whose place is not monotonic in `a`. Most data leave two values of it, with unequal shares."""
    t, laws = (
        np.linspace(0, 1, 97),
        {"a": uniform(-1, 1), "b": uniform(0.05, 0.2), "c": uniform(1, 2), "d": uniform(0, 1)},
    )

    def solve(xi: Array) -> Array:
        a, b, c, d = xi.T[:, :, None]
        place = 0.15 + 0.7 * np.sin(np.pi * np.expm1(0.7 * (a + 1)) / np.expm1(1.4))
        return c * (1 + 0.2 * a) * np.exp(-(((t - place) / b) ** 2) / 2) + d * t

    return named_problem(laws, {"t": t}, solve)


def _built_in(name: str, trial: int) -> Case:
    """A random truth, observed at even points with a hundredth of the field's standard deviation."""
    problem = two_modes() if name == "two_modes" else build(name)
    ((axis, grid),) = problem.coords.items()
    points = ((np.arange(POINTS) + 0.5) / POINTS * len(grid)).astype(int)
    noise = 0.01 * float(np.sqrt(problem.solve(sobol_design(problem.laws, 128, 0)).var(axis=0).mean()))
    truth = random_design(problem.laws, trial + 1, 2)[trial]
    values = problem.solve(truth[None])[0, points] + np.random.default_rng(trial).normal(0, noise, POINTS)
    return Case(
        f"{name}_{trial}",
        dict(zip(problem.names, problem.laws)),
        lambda x: xr.DataArray(problem.solve(x), {axis: grid}, ("run", axis)),
        lambda x: problem.solve(x)[:, points],
        pd.Series(values, pd.Index(grid[points], name=axis)),
        noise,
    )


def _river(folder: Path) -> Case:
    river = runpy.run_path(str(folder / "model.py"))
    return Case(
        "river",
        parse_distributions(river["LAWS"]),
        lambda x: river["runs"](pd.DataFrame(x, columns=river["NAMES"])),
        river["flow"],
        river["gauge"](),
        7.77,  # the residual that the best setting leaves
    )
