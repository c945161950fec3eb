"""Saltelli's Monte Carlo estimates on SALib's design, in shards that reduce to sums.

The estimators are those of `SALib.analyze.sobol`: Saltelli et al. (2010) for first-order indices
and Jansen (1999) for total ones, on outputs centred by the mean of every run.
"""

import warnings
from collections.abc import Iterable
from time import perf_counter

import numpy as np
import xarray as xr

from snc.base.arrays import Array, blocks
from snc.base.design.sampling import from_unit_cube
from snc.reproduction.paper.reference.fields import Layout, reference_fields
from snc.reproduction.problems.problem import Problem


def saltelli_design(problem: Problem, samples: int, seed: int, shard: slice = slice(None)) -> Array:
    """(samples, inputs + 2, inputs): for each sample A, then A with each input from B in turn, then B."""
    from SALib.sample import sobol

    d = len(problem.laws)
    cube = {"num_vars": d, "names": problem.names, "bounds": [[0.0, 1.0]] * d}
    (first, stop, _), rng = shard.indices(samples), np.random.default_rng([seed, 2])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that a shard is not balanced by itself
        unit = sobol.sample(cube, stop - first, calc_second_order=False, skip_values=first, seed=rng)
    return from_unit_cube(problem.laws, unit).reshape(-1, d + 2, d)


def shard_sums(problem: Problem, design: Array) -> xr.Dataset:
    """Sums over some samples of the design, about the solution at the median inputs."""
    start, (samples, runs, d) = perf_counter(), design.shape
    shift = problem.solve(from_unit_cube(problem.laws, np.full((1, d), 0.5))).ravel()
    plain, squares, mixed = np.zeros((3, len(shift)))
    change, first, total = np.zeros((3, d, len(shift)))
    for block in blocks(samples, runs * len(shift), 2**19):
        y = problem.solve(design[block].reshape(-1, d)).reshape(-1, runs, len(shift))
        ends = y[:, [0, -1]] - shift
        difference = y[:, 1:-1] - y[:, :1]
        plain += ends.sum(axis=(0, 1))
        squares += np.einsum("nkp,nkp->p", ends, ends)
        mixed += d * ends[:, 0].sum(axis=0)
        change += difference.sum(axis=0)
        first += np.einsum("np,nip->ip", ends[:, 1], difference)
        total += np.einsum("nip,nip->ip", difference, difference)
    mixed += change.sum(axis=0)
    fields = {"shift": shift * samples, "plain": plain, "squares": squares, "mixed": mixed}
    by_input = {"change": change, "first": first, "total": total}
    return xr.Dataset(
        {"samples": samples, "seconds": perf_counter() - start}
        | {name: ("point", values) for name, values in fields.items()}
        | {name: (("input", "point"), values) for name, values in by_input.items()}
    )


def merge_shards(layout: Layout, shards: Iterable[xr.Dataset]) -> xr.Dataset:
    sums = xr.concat(list(shards), "shard").sum("shard")
    n = int(sums["samples"])
    mean = {name: values.values / n for name, values in sums.items()}
    centre = (mean["plain"] + mean["mixed"]) / (len(layout.names) + 2)
    offset = mean["plain"] / 2
    variance = mean["squares"] / 2 - offset**2
    first = mean["first"] - centre * mean["change"]
    fields = reference_fields(layout, mean["shift"] + offset, variance, first, mean["total"] / 2)
    return fields.assign_attrs(method=f"Saltelli, {n} samples", seconds=float(sums["seconds"]))
