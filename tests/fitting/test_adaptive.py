import numpy as np
import pytest
from conftest import curves, laws_for, uniform_inputs
from scipy import stats
from scipy.optimize import approx_fprime

import snc
from snc.base.design.laws import uniform
from snc.base.design.sampling import random_design, sobol_design
from snc.fitting.estimators.chaos.greedy import fit_greedy, least_squares
from snc.fitting.estimators.chaos.kernel import MEAN_VARIANCE, Kernel
from snc.fitting.estimators.chaos.proposals import propose
from snc.fitting.estimators.chaos.shrinkage import fit_shrinkage, leading_modes, tune
from snc.model.expansion.functions import polynomials
from snc.model.expansion.products import keys, of_degree, tabulate
from snc.reproduction.paper.reference.converged import converged
from snc.reproduction.paper.reference.fields import errors
from snc.reproduction.problems.catalogue import build


def fitted(problem, runs, seed=0, **options):
    data = problem.ensemble(sobol_design(problem.laws, runs, seed))
    return snc.fit(data["inputs"], data["outputs"], list(problem.laws), **options)


def legendre_tables(runs, inputs, degree):
    return tabulate(
        [polynomials(uniform(-1, 1), degree)] * inputs,
        np.random.default_rng(0).uniform(-1, 1, (runs, inputs)),
    )


@pytest.mark.parametrize(
    ("name", "options", "runs", "bound"),
    [
        ("ode", {}, 256, 1e-6),
        ("beam", {"points": 21}, 256, 7.87e-4),
        ("advection", {"points": 12}, 256, 5e-5),
        ("burgers", {"points": 12}, 512, 1e-4),
        ("wide", {"inputs": 40}, 512, 2e-3),
    ],
)
def test_accuracy_from_few_runs(name, options, runs, bound):
    problem = build(name, **options)
    found = errors(fitted(problem, runs, networks=False).statistics(), converged(problem))
    assert max(found["eps_first"], found["eps_total"]) < bound


def test_a_sparse_polynomial_without_low_terms_is_found_exactly():
    tables = legendre_tables(120, 5, 8)
    terms = np.array([[0, 0, 0, 0, 0], [0, 0, 0, 0, 6], [1, 1, 1, 0, 0], [2, 0, 0, 0, 0]], np.uint8)
    y = tables.products(terms).T @ np.array([[1.0], [0.5], [2.0], [-1.0]])
    found = fit_greedy(tables, y)
    assert sorted(found.terms.tolist()) == terms.tolist()
    np.testing.assert_allclose(tables.products(found.terms).T @ found.coefficients, y, atol=1e-9)


def test_the_growing_factorisation_equals_plain_least_squares():
    tables = legendre_tables(200, 3, 8)
    y = np.column_stack([np.exp(tables.of(0)[1] * tables.of(1)[1] / 3), np.cos(tables.of(2)[1])])
    grown = fit_greedy(tables, y)
    plain = np.linalg.lstsq(tables.products(grown.terms).T, y)[0]
    np.testing.assert_allclose(grown.coefficients, plain, atol=1e-8)
    np.testing.assert_allclose(least_squares(tables, y, grown.terms).coefficients, plain, atol=1e-8)


def test_the_product_kernel_sums_the_prior_over_all_terms():
    tables, rng = legendre_tables(160, 3, 3), np.random.default_rng(1)
    kernel = Kernel(tables)
    parameters = kernel.start() + 0.3 * rng.standard_normal(8)
    weights, scale = kernel.weights(parameters)
    terms = np.indices((4, 4, 4), np.uint8).reshape(3, -1).T
    prior = scale * np.prod([w[k] for w, k in zip(weights, terms.T)], axis=0)
    prior[0] = MEAN_VARIANCE
    covariance = tables.products(terms).T * prior @ tables.products(terms) + np.exp(parameters[-1]) * np.eye(
        160
    )
    inverse = kernel.inverse(weights, scale, parameters[-1])[1]
    np.testing.assert_allclose(inverse @ covariance, np.eye(160), atol=1e-9)

    y = rng.standard_normal((160, 2))
    differences = approx_fprime(parameters, lambda p: kernel.objective(p, y)[0], 1e-6)
    np.testing.assert_allclose(kernel.objective(parameters, y)[1], differences, atol=1e-3)


def test_faint_modes_are_fitted_with_the_last_prior():
    tables = legendre_tables(80, 2, 8)
    a, b = tables.of(0)[1], tables.of(1)[1]
    y = np.column_stack([np.exp(a / 2) * b, np.cos(a + b), 1e-4 * a * b, 1e-5 * np.sin(b)])
    assert leading_modes(y, 1e-4) == 2
    estimate = fit_shrinkage(tables, y, tune(tables, y[:, :2]))
    assert (
        np.std(tables.products(estimate.terms).T @ estimate.coefficients - y, axis=0) < 1e-3 * y.std(axis=0)
    ).all()


@pytest.mark.parametrize("inputs", [1, 8, 9])
def test_keys_sort_terms_as_tuples_do(inputs):
    terms = np.random.default_rng(0).choice(np.array([0, 1, 255], np.uint8), (500, inputs))
    first = np.unique(keys(terms), return_index=True)[1]
    assert list(map(tuple, terms[first])) == sorted(set(map(tuple, terms)))


def test_the_held_out_error_is_the_error_on_new_runs():
    def simulate(x, seed):
        noise = 0.3 * np.random.default_rng(seed).standard_normal((len(x), 3))
        return np.column_stack([np.sin(2 * x["a"]), x["a"] * x["b"], np.exp(x["c"])]) + noise

    x, new = uniform_inputs("abcdefgh", 160), uniform_inputs("abcdefgh", 4000, seed=1)
    model = snc.fit(x, simulate(x, 2), laws_for(x))
    actual = np.sqrt(np.mean((model.predict(new).values - simulate(new, 3)) ** 2, axis=0))
    np.testing.assert_allclose(model.validation["rmse"], actual, rtol=0.2)
    assert (actual < 0.36).all()


def test_pure_noise_gets_a_warning_and_no_ranking():
    x = uniform_inputs("abcdefghij", 60)
    with pytest.warns(snc.DataWarning, match="too poor to rank"):
        found = snc.fit(
            x, curves(np.random.default_rng(1).standard_normal((60, 21))), laws_for(x)
        ).statistics()
    assert found["aggregated_total_order"].max() < 0.1
    assert found["unexplained"].min() > 0.6


@pytest.mark.parametrize(("runs", "noise"), [(128, 0.0), (64, 0.2)])
def test_the_limits_cover_the_truth_without_being_wide(runs, noise):
    problem = build("kinks" if noise == 0 else "thresholds", points=8)
    reference, covered, widths, misses = converged(problem), [], [], []
    truth = reference["first_order"].values * (1 - noise)
    for seed in range(6):
        data = problem.ensemble(random_design(problem.laws, runs, seed))
        scatter = np.random.default_rng(seed).standard_normal((runs, 8)) * np.sqrt(
            reference["variance"].values * noise / (1 - noise)
        )
        found = snc.fit(
            data["inputs"], data["outputs"] + scatter, list(problem.laws), networks=False
        ).statistics()
        covered.append((found["first_order_lower"] <= truth) & (truth <= found["first_order_upper"]))
        widths.append(found["first_order_upper"] - found["first_order_lower"])
        misses.append(found["first_order"] - truth)
    assert np.mean(covered) >= 0.85
    assert np.median(widths) < 10 * np.sqrt(np.mean(np.square(misses)))


@pytest.fixture(scope="module")
def thresholds():
    problem = build("thresholds", points=16, jump=0.44, onset=0.3)
    return problem, fitted(problem, 512)


def test_networks_go_to_the_rough_inputs_and_pay(thresholds):
    problem, model = thresholds
    assert {name for names in model.terms["networks"] for name in names} == {"xi1", "xi2"}
    learned, plain = (
        errors(m.statistics(), converged(problem))["eps_first"]
        for m in (model, fitted(problem, 512, networks=False))
    )
    assert learned < min(1.5e-3, plain / 10)


def test_learned_bases_are_orthonormal_by_an_independent_rule(thresholds):
    midpoints = (np.arange(400_000) + 0.5) / 400_000
    for basis in thresholds[1]._surrogate.expansion.basis.inputs[:2]:
        values = basis(midpoints)[:8]
        assert len(basis.units) > 0
        np.testing.assert_allclose(values @ values.T / len(midpoints), np.eye(8), atol=1e-4)


def test_the_same_seed_gives_the_same_learned_model(thresholds):
    problem, model = thresholds
    assert fitted(problem, 512).statistics().identical(model.statistics())


def test_networks_can_be_demanded(x):
    model = snc.fit(x[["a", "b"]], x["a"] + 2 * x["b"], laws_for(x[["a", "b"]]), networks=True)
    assert set(model.terms["basis"]) == {"constant", "network"}
    np.testing.assert_allclose(model.statistics()["first_order"], [0.2, 0.8], atol=1e-5)


@pytest.mark.parametrize("networks", [False, "auto"])
@pytest.mark.parametrize(
    ("law", "effect", "tolerance"),
    [
        (stats.norm(), lambda v: np.tanh(2 * v), 2e-3),
        (stats.norm(), lambda v: 1.0 * (v > 0.4), 0.03),
        (stats.gamma(2), lambda v: np.tanh(3 * (v - 2)), 0.01),
    ],
)
def test_no_variance_is_invented_in_the_tails(law, effect, tolerance, networks):
    a, b = snc.sample([law, stats.uniform()], 512).to_numpy().T
    found = snc.fit(np.column_stack([a, b]), effect(a) + b, [law, stats.uniform()], networks=networks)
    variance = effect(law.ppf((np.arange(10**5) + 0.5) / 10**5)).var() + 1 / 12
    assert found.statistics()["variance"] == pytest.approx(variance, rel=tolerance)


def test_a_skewed_sample_is_not_taken_for_a_normal_one():
    x = snc.sample([stats.gamma(2)], 64)
    assert "own quantiles" in str(snc.fit(x, x["xi1"]))


def test_proposals_are_new_distinct_and_within_the_bases():
    tables, terms = (
        legendre_tables(50, 9, 3),
        np.vstack([of_degree(9, 0, 1), 3 * np.eye(9, dtype=np.uint8)[:2]]),
    )
    pool = propose(tables, terms, np.linspace(1, 0.1, len(terms)), 5000)
    found = set(map(tuple, pool))
    steps = of_degree(9, 1, 2)
    neighbours = {tuple(term + step) for term in terms for step in steps if (term + step).max() <= 3}
    assert len(found) == len(pool) and pool.max() == 3
    assert not found & set(map(tuple, terms))
    assert neighbours - set(map(tuple, terms)) <= found


def test_the_prior_bends_for_an_exponential_and_not_for_a_kink():
    tables = legendre_tables(60, 2, 14)
    a, b = tables.of(0)[1], tables.of(1)[1]
    assert tune(tables, np.exp((a + b) / 2)[:, None])[0, -2] > 0.2
    assert tune(tables, (abs(a) + abs(b))[:, None])[0, -2] < 0.1
