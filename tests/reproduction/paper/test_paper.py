from itertools import combinations

import numpy as np
import pytest

import snc
from snc.base.design.sampling import random_design, sobol_design
from snc.entry.reading.arrays import ensemble_of
from snc.model.expansion.functions import polynomials
from snc.model.expansion.products import of_degree, tabulate
from snc.reproduction.paper.als import Settings, projected_als
from snc.reproduction.paper.networks.recipe import Recipe
from snc.reproduction.paper.reference.converged import converged
from snc.reproduction.paper.reference.fields import errors, relative_error
from snc.reproduction.paper.reference.scoring import error_against_terms, run_errors
from snc.reproduction.problems.catalogue import build
from snc.user_api.methods import Options, fit_surrogate


def literal_algorithm(tables, u, settings):
    """Algorithm 1 line by line, on the runs and points themselves.

    Returns the fit and the number of terms.
    """
    d, residual, kept = len(tables.sizes), u - u.mean(axis=0), 1
    for component in [*combinations(range(d), 1), *combinations(range(d), 2)]:
        space = of_degree(d, 0, 1, 2, 3)
        space = space[space[:, component].sum(axis=1) == space.sum(axis=1)]
        features, inside = tables.products(space).T, (space[:, component] > 0).all(axis=1)
        projector = features[:, inside] @ np.linalg.pinv(features)[inside]
        for rank in range(settings.max_rank):
            psi = features[:, inside].sum(axis=1)
            for _ in range(300):
                phi = psi @ residual / (psi @ psi)
                psi = projector @ (residual @ phi / (phi @ phi))
                psi /= np.sqrt(np.mean(psi**2))
            after = residual - np.outer(psi, psi @ residual / (psi @ psi))
            if 1 - np.sum(after**2) / np.sum(residual**2) < settings.tau and (rank or len(component) > 1):
                break
            residual, kept = after, kept + 1
    return u - residual, kept


def runs_of(name, count, **options):
    problem = build(name, **options)
    return problem, problem.ensemble(sobol_design(problem.laws, count, 0))


def fit_paper(problem, runs, **options):
    return snc.fit(runs["inputs"], runs["outputs"], list(problem.laws), method="paper", **options)


def test_the_reduced_iteration_equals_the_literal_one():
    problem, runs = runs_of("beam", 256, points=11)
    u, settings = runs["outputs"].values, Settings(tau=1e-2)
    tables = tabulate([polynomials(law, 3) for law in problem.laws], runs["inputs"].values)
    literal, kept = literal_algorithm(tables, u, settings)
    terms, coefficients = projected_als(tables, u, np.eye(11), 0.0, settings)
    np.testing.assert_allclose(tables.products(terms).T @ coefficients, literal, atol=1e-5 * u.std())
    model = fit_paper(problem, runs, networks=False)
    np.testing.assert_allclose(model.predict(runs["inputs"]), literal, atol=1e-5 * u.std())
    assert len(model.terms) == kept


def test_tau_prunes_but_every_input_keeps_its_first_term():
    problem, runs = runs_of("beam", 512, points=11)
    strict, loose = (fit_paper(problem, runs, networks=False, tau=tau).terms for tau in (0.99, 1e-3))
    assert list(strict["inputs"]) == [(), *((name,) for name in problem.names)]
    assert len(loose) > 20
    assert loose["rank"].max() > 1


@pytest.fixture(scope="module")
def ode():
    problem, runs = runs_of("ode", 512)
    return problem, runs, fit_paper(problem, runs)


def test_the_first_example_matches_the_papers_tables(ode):
    problem, _, model = ode
    test, found = (
        problem.ensemble(random_design(problem.laws, 2000, 0)),
        errors(model.statistics(), converged(problem)),
    )
    assert len(model.terms) == 5
    assert set(model.terms["basis"]) == {"constant", "network"}
    assert relative_error(model.predict(test["inputs"]).values, test["outputs"].values) < 2 * 3.01e-2
    assert found["eps_first"] < 2 * 1.67e-3
    assert found["eps_variance"] < 2 * 4.9e-3
    assert "first_order_lower" not in model.statistics()


def test_the_coefficient_network_holds_between_grid_points(ode):
    finer = build("ode", points=77)
    found = ode[2].statistics(at={"x": finer.coords["x"][8:]})
    assert found.attrs["interpolation"] == "network"
    assert errors(found, converged(finer).isel(x=slice(8, None)))["eps_first"] < 2 * 1.67e-3


def test_the_error_against_terms_ends_at_the_models_error(ode):
    _, runs, model = ode
    curve = error_against_terms(model._surrogate, runs)
    assert curve[0] == pytest.approx(runs["outputs"].values.var(axis=0).mean(), rel=1e-6)
    assert curve[-1] == pytest.approx(run_errors(model._surrogate, runs).mean())


@pytest.mark.parametrize(
    "recipe", [Recipe(), Recipe("appendix", epochs=100, basis_epochs=15)], ids=["fast", "appendix"]
)
@pytest.mark.parametrize("rule", [np.polynomial.hermite_e.hermegauss, np.polynomial.legendre.leggauss])
def test_trained_bases_are_centred_and_orthonormal(recipe, rule):
    nodes, weights = rule(60)
    weights = weights / weights.sum()
    bounded = nodes.max() < 1
    law = (
        {"distribution": "uniform", "low": -1, "high": 1}
        if bounded
        else {"distribution": "normal", "mean": 0, "std": 1}
    )
    x, t = snc.sample([law, law], 256).to_numpy(), np.linspace(0, 1, 8)
    y = np.exp(0.4 * np.outer(x[:, 0], t) + 0.3 * np.outer(x[:, 1], 1 - t**2))
    basis = fit_surrogate(
        ensemble_of(x, y, [law, law]), Options(Settings(1e-3, max_rank=2), True, 0, recipe)
    ).expansion.basis
    values = basis(np.stack(np.meshgrid(nodes, nodes, indexing="ij"), axis=-1).reshape(-1, 2))
    with_constant = np.vstack([np.ones(3600), values])
    assert len(values) >= 4
    np.testing.assert_allclose(
        with_constant * np.outer(weights, weights).ravel() @ with_constant.T,
        np.eye(len(values) + 1),
        atol=1e-3,
    )
    pairs = values[basis.support.all(axis=1)].reshape(-1, 60, 60)
    assert len(pairs) > 0
    assert np.max((pairs @ weights) ** 2 @ weights) < 1e-6
    assert np.max((weights @ pairs) ** 2 @ weights) < 1e-6


def test_the_search_prefers_the_simpler_of_two_close_candidates():
    import pandas as pd

    from snc.reproduction.paper.networks.search import simplest_of_best

    tried = pd.DataFrame({"error": [1.0, 1.05, 2.0], "size": [30, 20, 10]})
    assert simplest_of_best(tried, "error", "size", 0.1)["size"] == 20
    assert simplest_of_best(tried, "error", "size", 0.01)["size"] == 30
