"""How often a study that its `tolerance` ends is right, over ten seeds of each problem.

A stop is right if every true aggregated index, first-order and total, is within the tolerance of ours.
Each stage's fit serves all the tolerances.

Usage: python benchmarks/tolerance.py [PROBLEM:NETWORKS ...]   such as epidemic:auto or beam:false
"""

import sys

import numpy as np
import pandas as pd
from measure import publish
from scipy import stats

from snc.base.design.sampling import from_unit_cube, sobol_design
from snc.base.field.cells import point_weights
from snc.base.field.geometry import field_of
from snc.entry.reading.arrays import ensemble_of
from snc.reproduction.problems.catalogue import build
from snc.reproduction.problems.problem import Problem
from snc.user_api.methods import Options, fit_surrogate
from snc.workbench.study.models import aggregated_limits
from snc.workbench.study.stages import is_settled, stage_sizes, widest

PROBLEMS = ("thresholds:false", "runoff:false", "ringing:false", "ringing:auto")
TOLERANCES = (0.1, 0.05)
RUNS, SEEDS, SAMPLES = 1024, 10, 2**15


def true_indices(problem: Problem) -> dict[tuple[str, str], float]:
    """By Saltelli's estimators on the solver itself, each point weighted by its variance and its cell."""

    def solve(unit: np.ndarray) -> np.ndarray:
        design = from_unit_cube(problem.laws, unit.T)
        return np.vstack([problem.solve(part).reshape(len(part), -1) for part in np.split(design, 16)]).T

    found = stats.sobol_indices(func=solve, n=SAMPLES, dists=[stats.uniform()] * len(problem.laws), rng=0)
    outputs = problem.ensemble(sobol_design(problem.laws, SAMPLES, 0))["outputs"]
    weights = outputs.var("run").values.ravel() * point_weights(field_of(outputs))
    return {
        (index, name): value
        for index in ("first_order", "total_order")
        for name, value in zip(problem.names, weights @ getattr(found, index) / weights.sum())
    }


def stops(problem: Problem, truth: dict[tuple[str, str], float], options: Options) -> list[dict[str, float]]:
    """For each tolerance that ends the study: at how many runs, and the largest error of an index then."""
    found, left = [], list(TOLERANCES)
    for size in stage_sizes(RUNS):
        runs = problem.ensemble(sobol_design(problem.laws, size, options.seed))
        ensemble = ensemble_of(runs["inputs"], runs["outputs"], list(problem.laws), None)
        stage = aggregated_limits(fit_surrogate(ensemble, options), size, "", {})
        error = max(
            abs(row.value - truth[row.index, row.of]) for row in stage if (row.index, row.of) in truth
        )
        print(
            f"seed {options.seed}, {size} runs: error {error:.3f}, widest limit {widest(stage)}", flush=True
        )
        while left and is_settled(stage, left[0]):
            found.append({"tolerance": left.pop(0), "runs": size, "error": error})
        if not left:
            break
    return found


rows = []
for name, networks in (word.split(":") for word in sys.argv[1:] or PROBLEMS):
    problem = build(name)
    truth = true_indices(problem)
    seeded = [Options(networks=networks != "false" and "auto", seed=seed) for seed in range(SEEDS)]
    table = pd.DataFrame([stop for options in seeded for stop in stops(problem, truth, options)])
    for tolerance in TOLERANCES:
        ended = table.reindex(columns=["tolerance", "runs", "error"]).query(f"tolerance == {tolerance}")
        rows.append(
            {
                "problem": name,
                "networks": networks,
                "tolerance": tolerance,
                "stops": len(ended),
                "right": int((ended["error"] <= tolerance).sum()),
                "fewest runs": ended["runs"].min(),
                "most runs": ended["runs"].max(),
                "largest error": ended["error"].max(),
            }
        )
    publish("tolerance", pd.DataFrame(rows))
