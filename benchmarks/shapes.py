"""Moving features: the errors of the indices, the coverage of their limits, and the time, by default.

Usage: python benchmarks/shapes.py [PROBLEM ...] [--runs N ...] [--designs 3] [--no-networks]
                                   [--references DIR]

The problems are by default the six of `problems/shapes.py`. Any other built-in one will do, or one of
`unseen.py`. A reference that DIR lacks is computed by Monte Carlo, and kept there.
"""

import argparse
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
import xarray as xr
from bands import model_band_scores
from measure import OUT, publish
from unseen import UNSEEN

import snc
from snc.base.arrays import Array
from snc.base.design.sampling import random_design, sobol_design
from snc.base.field.cells import point_weights
from snc.base.field.geometry import field_of
from snc.entry.formats.results import write_netcdf
from snc.reproduction.paper.reference.converged import converged
from snc.reproduction.problems.catalogue import SHAPES, build
from snc.reproduction.problems.problem import Problem


def index_error(found: Array, reference: xr.Dataset, name: str) -> float:
    """ε weights each point by its true variance V: ε² = Σ V (S − S_true)² / Σ V S_true²."""
    ours, truth = (
        np.nan_to_num(values.reshape(len(found), -1)) for values in (found, reference[name].values)
    )
    variance = reference["variance"].values.ravel()
    return float(np.sqrt(np.sum((ours - truth) ** 2 @ variance) / np.sum(truth**2 @ variance)))


def measured(problem: Problem, reference: xr.Dataset, runs: int, seed: int, networks: bool | str) -> dict:
    data, test = (
        problem.ensemble(sobol_design(problem.laws, runs, seed)),
        problem.ensemble(random_design(problem.laws, 1000, 0)),
    )
    start = perf_counter()
    model = snc.fit(data["inputs"], data["outputs"], list(problem.laws), networks=networks)
    found, variance = model.statistics(), reference["variance"].values.ravel()
    row = {"seconds": perf_counter() - start, "claimed": 1 - float(model.validation["overall_q2"])}
    errors = model.predict(test["inputs"]).values - test["outputs"].values
    row["unexplained"] = float(np.mean(errors**2) / test["outputs"].var("run").mean())
    row |= model_band_scores(model, test)
    weights = variance * point_weights(field_of(data["outputs"]))
    for order in ("first", "total"):
        truth = np.nan_to_num(reference[f"{order}_order"].values.reshape(len(problem.laws), -1))
        row[f"eps_{order}"] = index_error(found[f"{order}_order"].values, reference, f"{order}_order")
        lower, upper = (found[f"aggregated_{order}_order_{side}"].values for side in ("lower", "upper"))
        overall = truth @ weights / weights.sum()
        row[f"cover_{order}"] = np.mean((lower <= overall) & (overall <= upper))
        row[f"width_{order}"] = np.median(upper - lower)
    return row | {"inputs": len(problem.laws), "warned": float(len(model.validation["warnings"]) > 0)}


def options() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser()
    parser.add_argument("problems", nargs="*", default=SHAPES)
    parser.add_argument("--runs", type=int, nargs="+", default=[64, 256])
    parser.add_argument("--designs", type=int, default=3)
    parser.add_argument("--references", type=Path, default=OUT / "references")
    return parser


def cases(given: argparse.Namespace) -> Iterator[tuple[str, Problem, xr.Dataset, int, int]]:
    """Each problem's name, the problem, its reference, the number of runs and the seed of their design."""
    for seed, runs, name in product(range(given.designs), given.runs, given.problems):
        problem, path = UNSEEN[name]() if name in UNSEEN else build(name), given.references / f"{name}.nc"
        if not path.exists():
            write_netcdf(converged(problem, 2**16 if name in UNSEEN else 2**18), path)
        yield name, problem, xr.load_dataset(path), runs, seed


if __name__ == "__main__":
    parser = options()
    parser.add_argument("--no-networks", action="store_true")
    given, rows = parser.parse_args(), []
    for name, problem, reference, runs, seed in cases(given):
        row = measured(problem, reference, runs, seed, not given.no_networks and "auto")
        rows.append({"runs": runs, "problem": name, **row})
        print(runs, name, *(f"{key} {value:.3g}" for key, value in row.items()), flush=True)
    table, shown = (
        pd.DataFrame(rows),
        ["unexplained", "claimed", "eps_first", "eps_total", "covered", "interval_score", "seconds"],
    )
    medians = table.groupby(["runs", "problem"], sort=False)[shown].median()
    means = np.exp(np.log(medians).groupby("runs").mean()).assign(problem="geometric mean")
    publish(
        "shapes", pd.concat([medians.reset_index(), means.reset_index()]).sort_values("runs", kind="stable")
    )
    pooled = table.loc[table.index.repeat(table["inputs"])].groupby("runs")
    widths = pooled[["width_first", "width_total"]].median()
    publish(
        "shapes_limits", pooled[["cover_first", "cover_total", "warned"]].mean().join(widths).reset_index()
    )
