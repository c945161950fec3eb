"""Designs: scrambled Sobol' points for training, pseudo-random ones for testing."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from snc.base.arrays import Array
from snc.base.design.dependence import correlated, parse_correlation
from snc.base.design.laws import Continuous, Discrete, Law, Tabulated
from snc.base.design.specs import correlation_in, parse_distributions
from snc.base.errors import InputError

MAX_DESIGN_VALUES = 10**8


def sample(distributions: Any, n: int, seed: int = 0, correlation: Any = None) -> pd.DataFrame:
    """`n` runs of a scrambled Sobol' design, a column for each input.

    A larger `n` with the same seed starts with the same rows, so finished runs stay useful. `correlation` is
    that of the inputs' normal scores: a matrix or DataFrame, or a list of (name, name, value).
    """
    laws = parse_distributions(distributions)
    require_count("The number of runs", n, 1, MAX_DESIGN_VALUES // len(laws))
    require_count("seed", seed, 0)
    correlation = correlation_in(distributions) if correlation is None else correlation
    if isinstance(correlation, str) and correlation == "sample":
        raise InputError("A new design has no sample to take its correlation from: state the correlation.")
    matrix = None if correlation is None else parse_correlation(correlation, laws)
    return as_table(
        laws, from_scores(list(laws.values()), correlated(normal_points(len(laws), n, seed), matrix))
    )


def require_count(name: str, value: Any, least: int, most: float = np.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        limits = f"from {least} to {most:,}" if np.isfinite(most) else f"of at least {least}"
        raise InputError(f"{name} must be a whole number {limits}, not {value!r}.")


def sobol_design(laws: Sequence[Law], n: int, seed: int) -> Array:
    return from_unit_cube(laws, sobol_points(len(laws), n, seed))


def sobol_points(dimensions: int, n: int, seed: int) -> Array:
    from scipy.stats import qmc

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # a regression needs no power of two
        return qmc.Sobol(dimensions, rng=np.random.default_rng(seed)).random(n)


def random_design(laws: Sequence[Law], n: int, seed: int) -> Array:
    return from_unit_cube(laws, np.random.default_rng([seed, 1]).random((n, len(laws))))


def normal_points(dimensions: int, n: int, seed: int) -> Array:
    return _scores(sobol_points(dimensions, n, seed))


def from_unit_cube(laws: Sequence[Law], unit: Array) -> Array:
    return from_scores(laws, _scores(unit))


def from_scores(laws: Sequence[Law], scores: Array) -> Array:
    return np.column_stack([law.from_score(z) for law, z in zip(laws, scores.T)])


def quantile_map(laws: Sequence[Law]) -> Callable[[Array], Array]:
    """`from_scores`, for many calls: scipy's slow quantile functions are tabulated once."""
    grid = np.linspace(-6.3, 6.3, 4001)
    slow = [isinstance(law, Continuous) and law.family not in ("uniform", "norm") for law in laws]
    tables = [Tabulated(grid, law.from_score(grid)) if is_slow else law for law, is_slow in zip(laws, slow)]
    return partial(from_scores, tables)


def _scores(unit: Array) -> Array:
    return ndtri(np.clip(unit, 2.0**-32, 1 - 2.0**-32))


def as_table(laws: dict[str, Law], design: Array) -> pd.DataFrame:
    """The design as a user sees it: labels for categories, and integers for whole numbers."""
    columns = {}
    for (name, law), x in zip(laws.items(), design.T):
        if isinstance(law, Discrete) and np.all(law.values % 1 == 0):
            x = np.array(law.labels)[x.astype(int)] if law.labels else x.astype(int)
        columns[name] = x
    return pd.DataFrame(columns).rename_axis("run")
