"""Quantiles, exceedance, effects and `under`, against the simulator itself, with 256 runs.

Usage: python benchmarks/questions.py [PROBLEM ...]

Errors are root mean squares, over the field's root-mean-square standard deviation. That of exceedance is the
largest at any point, for thresholds at the 50% and 90% quantiles of all the values above 1% of the largest.
"""

import sys
from time import perf_counter

import numpy as np
import pandas as pd
from measure import publish
from scipy.special import ndtri

import snc
from snc.base.arrays import Array
from snc.base.design.laws import uniform
from snc.base.design.sampling import sobol_design
from snc.reproduction.problems.catalogue import build

SHARES = [0.05, 0.5, 0.95]


def measured(name: str) -> dict:
    problem, seconds = build(name), []
    runs = problem.ensemble(sobol_design(problem.laws, 256, 0))
    model, design = (
        snc.fit(runs["inputs"], runs["outputs"], list(problem.laws)),
        sobol_design(problem.laws, 2**15, 7),
    )
    u = problem.solve(design)
    scale = np.sqrt(u.var(axis=0).mean())

    def timed(question: str, *arguments: object) -> object:
        start = perf_counter()
        answer = getattr(model, question)(*arguments)
        seconds.append(perf_counter() - start)
        return answer

    def error(found: Array, truth: Array) -> float:
        return float(np.sqrt(np.mean((np.asarray(found) - truth) ** 2)) / scale)

    row = {"problem": name}
    for q, found in zip(SHARES, timed("quantiles", SHARES)):
        row[f"{q:.0%}"] = error(found, np.quantile(u, q, axis=0))
    effects = timed("effects")
    columns = np.arange(len(problem.laws))
    given = [
        [problem.solve(np.where(columns == i, v, design[:2048])).mean(axis=0) for v in levels]
        for i, levels in enumerate(effects["value"].values)
    ]
    row["effects"] = error(effects["effect"], np.array(given))
    k = int(np.argmax(model.statistics()["aggregated_total_order"].values))
    laws = list(problem.laws)
    laws[k] = uniform(*laws[k].from_score(ndtri(np.array([0.5, 0.75]))))
    narrowed = timed("under", {problem.names[k]: laws[k]}).statistics()
    row["narrowed"] = error(
        np.sqrt(narrowed["variance"]), problem.solve(sobol_design(laws, 2**15, 7)).std(axis=0)
    )
    thresholds = np.quantile(u[abs(u) > 0.01 * abs(u).max()], [0.5, 0.9])
    row["exceedance"] = max(
        float(abs(timed("exceedance", c) - np.mean(u > c, axis=0)).max()) for c in thresholds
    )
    return row | {"slowest question, s": max(seconds)}


publish("questions", pd.DataFrame(map(measured, sys.argv[1:] or ["epidemic", "ringing", "plume"])))
