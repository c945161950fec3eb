import numpy as np
import pytest
from SALib.analyze import sobol

from snc.base.design.laws import normal, uniform
from snc.base.design.sampling import sobol_design
from snc.model.expansion.functions import polynomials
from snc.model.expansion.products import ProductBasis, of_degree
from snc.reproduction.paper.reference.converged import converged
from snc.reproduction.paper.reference.fields import Layout, errors
from snc.reproduction.paper.reference.functional_pce import functional_pce
from snc.reproduction.paper.reference.monte_carlo import merge_shards, saltelli_design, shard_sums
from snc.reproduction.problems.catalogue import build
from snc.reproduction.problems.problem import Problem


def monte_carlo(problem, samples, *shards):
    sums = [shard_sums(problem, saltelli_design(problem, samples, 0, shard)) for shard in shards]
    return merge_shards(Layout(problem.names, problem.coords), sums)


def test_shards_give_salibs_estimates():
    problem = build("beam", points=6)
    merged = monte_carlo(problem, 256, slice(0, 100), slice(100, 256))
    y = problem.solve(saltelli_design(problem, 256, 0).reshape(-1, 7))
    for point in (1, 3):
        theirs = sobol.analyze(
            {"num_vars": 7, "names": problem.names}, y[:, point], calc_second_order=False, num_resamples=2
        )
        np.testing.assert_allclose(merged["first_order"][:, point], theirs["S1"], atol=1e-10)
        np.testing.assert_allclose(merged["total_order"][:, point], theirs["ST"], atol=1e-10)
    assert merged["first_order"][:, 0].isnull().all()


def test_quadrature_gives_ishigamis_indices():
    def ishigami(x):
        return (np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2)[:, None]

    found = converged(
        Problem((uniform(-np.pi, np.pi),) * 3, {"x": np.zeros(1)}, ishigami, gauss_points=(20, 22, 6))
    )
    v1, v2, v13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    np.testing.assert_allclose(found["first_order"][:, 0] * (v1 + v2 + v13), [v1, v2, 0], atol=1e-7)
    np.testing.assert_allclose(found["total_order"][:, 0] * (v1 + v2 + v13), [v1 + v13, v2, v13], atol=1e-7)
    assert found.attrs["eps_first"] < 1e-6


def test_regression_agrees_with_quadrature_within_its_own_estimate():
    def solve(xi):
        return np.sqrt(40 + (xi @ [[1.0, 0.2], [0.5, 1.0], [0.1, 0.4]]) ** 2)

    grid = {"x": np.arange(2.0)}
    regressed = converged(Problem((normal(),) * 3, grid, solve, even_degree=6), 2**14)
    exact = converged(Problem((normal(),) * 3, grid, solve, gauss_points=(20,) * 3))
    assert errors(regressed, exact)["eps_first"] < min(1e-3, 5 * regressed.attrs["eps_first"])


@pytest.mark.parametrize("name", ["kinks", "thresholds"])
def test_product_formulas_agree_with_monte_carlo(name):
    problem = build(name, points=5)
    assert max(errors(monte_carlo(problem, 2**14, slice(None)), converged(problem)).values()) < 5e-3


def test_functional_pce_equals_one_large_regression():
    problem = build("ode", points=9)
    runs = problem.ensemble(sobol_design(problem.laws, 32, 0))
    x = problem.coords["x"]
    basis = ProductBasis((polynomials(uniform(0, 1), 3),) * 3, of_degree(3, 0, 1, 2, 3))
    rows = np.column_stack([np.repeat(runs["inputs"].values, 9, axis=0), np.tile(x, 32)])
    coefficients = np.linalg.lstsq(basis(rows).T, runs["outputs"].values.ravel())[0]
    only_x = ~basis.terms[:, :2].any(axis=1)
    found = functional_pce(runs, problem.laws, [2, 3]).sel(degree=3)
    np.testing.assert_allclose(found["mean"], (coefficients * only_x) @ basis(rows[:9]), atol=1e-12)
    assert found["terms"] == 20
