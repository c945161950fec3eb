"""Converged statistics of a problem, with an estimate of their own error."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import xarray as xr
from scipy.linalg import eigh_tridiagonal, solve

from snc.base.arrays import Array, blocks
from snc.base.design.laws import Law, quadrature
from snc.base.design.sampling import sobol_design
from snc.model.expansion.functions import polynomials
from snc.model.expansion.products import ProductBasis, of_degree
from snc.reproduction.paper.reference.fields import Layout, chaos_fields, errors, reference_fields
from snc.reproduction.paper.reference.monte_carlo import merge_shards, saltelli_design, shard_sums
from snc.reproduction.problems.problem import Factors, Problem


def converged(problem: Problem, regression_runs: int = 2**18) -> xr.Dataset:
    """Its attributes `eps_*` hold the distance from a coarser answer, which overstates its error."""
    if problem.factors:
        method = "one-dimensional integrals"
        fine, coarse = (by_factors(problem, problem.factors, panels) for panels in (64, 0))
    elif problem.gauss_points:
        method = f"Gauss quadrature, {' x '.join(map(str, problem.gauss_points))} points"
        fine, coarse = (by_quadrature(problem, [n - less for n in problem.gauss_points]) for less in (0, 1))
    elif not problem.even_degree:
        method = f"Monte Carlo, {regression_runs // 2} samples"
        coarse, fine = by_sampling(problem, regression_runs // 2)
    else:
        method = f"regression on {regression_runs} runs"
        coarse, fine = by_regression(problem, regression_runs)
    return fine.assign_attrs(method=method, **errors(coarse, fine))


def gauss_rule(law: Law, points: int) -> tuple[Array, Array]:
    """Golub and Welsch (1969)."""
    basis = polynomials(law, points)
    nodes, vectors = eigh_tridiagonal(basis.alpha, basis.beta[:-1])
    return nodes, vectors[0] ** 2


def by_quadrature(problem: Problem, points: Sequence[int]) -> xr.Dataset:
    """The definitions of the indices, on a tensor Gauss grid."""
    nodes, weights = zip(*(gauss_rule(law, n) for law, n in zip(problem.laws, points)))
    design = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, len(points))
    weight = reduce(np.multiply.outer, weights).ravel()
    size = int(np.prod(problem.shape))
    y = np.empty((len(design), size))
    for block in blocks(len(design), size):
        y[block] = problem.solve(design[block]).reshape(-1, size)
    origin = y[0].copy()
    y -= origin  # a point that does not vary is now exactly zero
    mean = weight @ y
    y -= mean
    variance = np.einsum("n,np,np->p", weight, y, y)
    first, total = np.empty((2, len(points), size))
    for i, input_weights in enumerate(weights):
        lines = y.reshape(int(np.prod(points[:i])), points[i], -1, size)
        others = weight.reshape(lines.shape[:3]).sum(axis=1)
        first[i] = input_weights @ np.einsum("ab,aibp->ip", others, lines) ** 2
        without = np.einsum("i,aibp->abp", input_weights, lines)
        total[i] = variance - np.einsum("ab,abp,abp->p", others, without, without)
    return reference_fields(_layout(problem), origin + mean, variance, first, total)


def by_factors(problem: Problem, factors: Factors, panels: int) -> xr.Dataset:
    """Exact for a product: Var = Π (m² + v) − Π m², from each factor's mean m and variance v."""
    moments = []
    for i, law in enumerate(problem.laws):
        x, w = quadrature(law, np.append(factors.breaks, np.linspace(*law.support, panels)))
        values = factors.evaluate(i, x)
        moments.append((w @ values, w @ (values - w @ values) ** 2))
    means, variances = np.array(moments).swapaxes(0, 1)
    ratio, mean = variances / means**2, means.prod(axis=0)
    variance = mean**2 * np.expm1(np.log1p(ratio).sum(axis=0))
    return reference_fields(
        _layout(problem), mean, variance, mean**2 * ratio, (variance + mean**2) * ratio / (1 + ratio)
    )


def by_regression(problem: Problem, runs: int) -> list[xr.Dataset]:
    """Least squares on all even terms, from half of the runs and from all of them."""
    degree, size = problem.even_degree, int(np.prod(problem.shape))
    terms = of_degree(len(problem.laws), *range(0, degree + 1, 2))
    basis = ProductBasis(tuple(polynomials(law, degree) for law in problem.laws), terms)
    gram, moments = np.zeros((len(terms), len(terms))), np.zeros((len(terms), size))
    answers, origin = [], problem.solve(np.zeros((1, len(problem.laws)))).ravel()
    for half in np.array_split(sobol_design(problem.laws, runs, seed=2**20), 2):
        for block in blocks(len(half), len(terms), 2**23):
            # Within a block, single precision rounds far below the error of the regression.
            values = basis(half[block]).astype(np.float32)
            gram += values @ values.T
            moments += values @ (problem.solve(half[block]).reshape(-1, size) - origin).astype(np.float32)
        coefficients = solve(gram, moments, assume_a="pos")
        coefficients[0] += origin
        answers.append(chaos_fields(_layout(problem), terms, coefficients))
    return answers


def by_sampling(problem: Problem, samples: int) -> list[xr.Dataset]:
    """From half of Saltelli's samples, and from all of them."""
    design = saltelli_design(problem, 2 ** int(np.log2(samples)), 0)
    halves = [shard_sums(problem, half) for half in np.split(design, 2)]
    return [merge_shards(_layout(problem), shards) for shards in (halves[:1], halves)]


def _layout(problem: Problem) -> Layout:
    return Layout(problem.names, problem.coords)
