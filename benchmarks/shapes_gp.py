"""scikit-learn's Gaussian process on the models of `shapes.py`, with the same runs and scores.

Usage: python benchmarks/shapes_gp.py [PROBLEM ...] [--runs N ...] [--designs 3] [--references DIR]

Needs `./run setup peers`. Moving features are far from low rank, so it gets 32 principal components. Each
input is mapped to [0, 1] by its distribution, and the total indices are Jansen's, from 4096 samples.
"""

from time import perf_counter

import numpy as np
import xarray as xr
from contestants import kriged_components
from measure import medians, publish
from scipy.special import ndtr
from shapes import cases, index_error, options

from snc.base.arrays import Array
from snc.base.design.sampling import random_design, sobol_design, sobol_points
from snc.reproduction.problems.problem import Problem


def measured(problem: Problem, reference: xr.Dataset, runs: int, seed: int) -> dict[str, float]:
    def arrays(design: Array) -> tuple[Array, Array]:
        unit = np.column_stack([ndtr(law.to_score(x)) for law, x in zip(problem.laws, design.T)])
        return unit, problem.solve(design).reshape(len(design), -1)

    def variance(scores: Array) -> Array:
        return np.sum(scores.T @ scores @ modes * modes, axis=0) / len(scores)

    d, training = len(problem.laws), arrays(sobol_design(problem.laws, runs, seed))
    start = perf_counter()
    mean, modes, predict = kriged_components(*training, 32, starts=(0.5, 1, 3))
    a, b = np.split(sobol_points(2 * d, 4096, 1), 2, axis=1)
    base = predict(a)
    totals = np.array([variance(predict(np.where(np.arange(d) == i, b, a)) - base) / 2 for i in range(d)])
    totals /= np.maximum(variance(base - base.mean(axis=0)), 1e-300)
    row = {"seconds": perf_counter() - start, "eps_total": index_error(totals, reference, "total_order")}
    x, y = arrays(random_design(problem.laws, 1000, 0))
    return row | {"unexplained": np.mean((mean + predict(x) @ modes - y) ** 2) / y.var(axis=0).mean()}


rows = []
for name, problem, reference, runs, seed in cases(options().parse_args()):
    rows.append({"runs": runs, "problem": name, **measured(problem, reference, runs, seed)})
    print(rows[-1], flush=True)
publish("shapes_gp", medians(rows, "runs", "problem"))
