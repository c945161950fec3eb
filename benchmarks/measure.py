"""What the benchmarks share: designs with their references, timed fits, real ensembles, and tables."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import snc
from snc.base.arrays import Array
from snc.base.design.sampling import random_design, sobol_design
from snc.entry.formats.results import write_csv, write_netcdf
from snc.reproduction.paper.reference.converged import converged
from snc.reproduction.paper.reference.fields import errors, relative_error
from snc.reproduction.paper.reference.published import PUBLISHED
from snc.reproduction.problems.catalogue import build
from snc.reproduction.problems.problem import Problem

OUT = Path(__file__).resolve().parents[1] / "results/benchmarks"
PAPER_RUNS = {str(name): int(runs) for name, runs in PUBLISHED["runs"].items()}
warnings.simplefilter("ignore", snc.DataWarning)


@dataclass(frozen=True)
class Case:
    problem: Problem
    reference: xr.Dataset
    test: xr.Dataset

    def runs(self, count: int, seed: int) -> xr.Dataset:
        return self.problem.ensemble(sobol_design(self.problem.laws, count, seed))

    def fit(self, count: int, seed: int, **options: Any) -> dict[str, Any]:
        """The errors of one fit, and its time with the statistics."""
        runs = self.runs(count, seed)
        start = perf_counter()
        model = snc.fit(runs["inputs"], runs["outputs"], list(self.problem.laws), **options)
        found = model.statistics()
        seconds = perf_counter() - start
        eps_u = relative_error(model.predict(self.test["inputs"]).values, self.test["outputs"].values)
        return {"runs": count, "eps_u": eps_u, **errors(found, self.reference), "seconds": seconds}


def case_of(problem: Problem, reference: xr.Dataset | None = None) -> Case:
    return Case(
        problem, reference or converged(problem), problem.ensemble(random_design(problem.laws, 5000, 0))
    )


@cache
def case(name: str) -> Case:
    problem, path = build(name), OUT / f"references/{name}.nc"
    if not path.exists():
        write_netcdf(converged(problem), path)
    return case_of(problem, xr.load_dataset(path))


def medians(rows: list[dict[str, Any]], *keys: str) -> pd.DataFrame:
    return pd.DataFrame(rows).groupby(list(keys), sort=False).median().reset_index()


def publish(name: str, table: pd.DataFrame) -> None:
    """Print the table as Markdown, for docs/, and keep it as CSV."""
    write_csv(table, OUT / f"{name}.csv", index=False)

    def cell(value: Any) -> str:
        if not isinstance(value, float):
            return str(value)
        digits = ".0f" if value >= 100 else ".3g" if value >= 0.01 else ".1e"
        return "" if np.isnan(value) else f"{value:{digits}}"

    lines = [
        list(table.columns),
        ["---"] * table.shape[1],
        *([cell(v) for v in row] for row in table.itertuples(index=False)),
    ]
    text = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    (OUT / f"{name}.md").write_text(text + "\n")
    print(f"\n{name}\n{text}", flush=True)


def unexplained(fit: Callable[[Array, Array, Array], Array], x: Array, y: Array) -> dict[str, float]:
    """1 − Q², pooled over points and four folds, and the time of one fit.

    `fit` maps (x, y, new x) to new y.
    """
    fold, predicted = np.arange(len(x)) % 4, np.empty_like(y)
    start = perf_counter()
    for k in range(4):
        predicted[fold == k] = fit(x[fold != k], y[fold != k], x[fold == k])
    share = float(np.sum((predicted - y) ** 2) / np.sum((y - y.mean(axis=0)) ** 2))
    return {"unexplained": share, "seconds": (perf_counter() - start) / 4}
