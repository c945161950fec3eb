"""Learned bases on rough problems, and indices between grid points: the median of five designs.

Usage: python benchmarks/rough.py
"""

import numpy as np
import xarray as xr
from measure import PAPER_RUNS, Case, case, case_of, medians, publish
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

import snc
from snc.base.arrays import Array
from snc.base.design.laws import uniform
from snc.reproduction.paper.reference.fields import Layout, relative_error
from snc.reproduction.paper.reference.monte_carlo import merge_shards, saltelli_design, shard_sums
from snc.reproduction.problems.catalogue import build
from snc.reproduction.problems.problem import Problem

X = np.linspace(0, 1, 64)


def front(xi: Array) -> Array:
    """A front whose place depends on two inputs, and its height on a third."""
    place = 0.1 + 0.6 * xi[:, :1] + 0.2 * xi[:, 1:2]
    return (1 + 0.5 * xi[:, 2:3]) * ndtr((place - X) / 0.02) + 0.2 * X * xi[:, 3:4]


def sum_threshold(xi: Array) -> Array:
    return (0.5 + X) * (xi[:, :1] + xi[:, 1:2] + 0.5 * xi[:, 2:3] > 1.3) + (1 - X) * xi[:, 3:4]


def by_monte_carlo(problem: Problem) -> Case:
    sums = shard_sums(problem, saltelli_design(problem, 2**19, 0))
    return case_of(problem, merge_shards(Layout(problem.names, problem.coords), [sums]))


def moved(name: str, seed: int) -> Case:
    places = np.random.default_rng(seed).uniform(0.15, 0.85, 6)
    return case_of(
        build(name, **({"centres": places} if name == "kinks" else {"jump": places[0], "onset": places[1]}))
    )


def between_points(name: str, seed: int) -> dict[str, float]:
    """Fit on every other point, and score on the rest. The rival fills in the runs by cubic splines."""
    runs, reference = case(name).runs(PAPER_RUNS[name] // 4, seed), case(name).reference["first_order"]
    dims = reference.dims[1:]
    coarse = runs["outputs"].isel(dict.fromkeys(dims, slice(None, None, 2)))
    laws = list(case(name).problem.laws)
    model = snc.fit(runs["inputs"], coarse, laws)
    truth = reference.sel({dim: slice(None, coarse[dim].max()) for dim in dims})
    splined = coarse
    for dim in dims:
        values = CubicSpline(splined[dim], splined, axis=splined.get_axis_num(dim))(truth[dim])
        splined = xr.DataArray(values, {**splined.coords, dim: truth[dim]}, splined.dims)
    scored = truth.where(coarse.isel(run=0, drop=True).reindex_like(truth).isnull()).values
    ours = model.statistics(at={dim: truth[dim].values for dim in dims})["first_order"].values
    rival = snc.fit(runs["inputs"], splined, laws).statistics()["first_order"].values
    return {"eps_first": relative_error(ours, scored), "cubic splines": relative_error(rival, scored)}


others = {
    solve.__name__: by_monte_carlo(Problem((uniform(0, 1),) * 4, {"x": X}, solve))
    for solve in (front, sum_threshold)
}
rows = []
for seed in range(5):
    cases = {name: case(name) for name in ("kinks", "thresholds")}
    cases |= {f"{name}, moved": moved(name, seed) for name in cases} | others
    for name, chosen in cases.items():
        for networks in ("auto",) if "moved" in name else ("auto", False):
            rows.append(
                {"problem": name, "networks": str(networks), **chosen.fit(1024, seed, networks=networks)}
            )
publish(
    "rough",
    medians(rows, "problem", "networks")[
        ["problem", "networks", "eps_u", "eps_first", "eps_total", "seconds"]
    ],
)
publish(
    "between",
    medians(
        [{"problem": n, **between_points(n, seed)} for n in ("beam", "advection") for seed in range(5)],
        "problem",
    ),
)
