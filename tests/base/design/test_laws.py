import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import quad_vec

import snc
from snc.base.design.inference import infer_law
from snc.base.design.specs import parse_distributions
from snc.model.expansion.functions import candidate_bases

LAWS = {
    "normal": stats.norm(3, 2),
    "truncated": stats.truncnorm(-1, 2.5, loc=10, scale=3),
    "loguniform": stats.loguniform(1e-6, 1e-2),
    "lognormal": stats.lognorm(1.0, scale=5),
    "gamma": stats.gamma(2.0),
    "beta": stats.beta(0.6, 3),
    "triangular": stats.triang(0.2),
    "gumbel": stats.gumbel_r(),
    "student": stats.t(4),
    "pareto": stats.pareto(4.5),
    "cauchy": stats.cauchy(),
}


@pytest.mark.parametrize("name", LAWS)
def test_bases_are_orthonormal_by_an_independent_rule(name):
    law = LAWS[name]
    for basis in candidate_bases(parse_distributions([law])["xi1"], 4):

        def products(z, basis=basis):
            x = law.ppf(stats.norm.cdf(z)) if z < 0 else law.isf(stats.norm.sf(z))
            values = basis(np.array([x]))[:4, 0]
            return np.outer(values, values) * stats.norm.pdf(z)

        gram = quad_vec(products, -11, 11, epsabs=1e-5, epsrel=1e-5, quadrature="gk15")[0]
        np.testing.assert_allclose(gram, np.eye(len(gram)), atol=3e-4)


@pytest.mark.parametrize("name", [*list(LAWS)[:-1], "poisson", "integers", "histogram", "new style"])
def test_a_linear_response_has_its_exact_index_under_any_law(name):
    others = {
        "poisson": stats.poisson(4),
        "integers": stats.randint(2, 9),
        "histogram": stats.rv_histogram(([1, 3, 2], [0.0, 1, 2, 3])),
        "new style": stats.Normal(mu=1, sigma=2),
    }
    law = (LAWS | others)[name]
    std = law.standard_deviation() if name == "new style" else law.std()
    x = snc.sample([law, stats.norm()], 256)
    found = snc.fit(x, 2 * x["xi1"] / std + x["xi2"], [law, stats.norm()], networks=False).statistics()
    np.testing.assert_allclose(found["first_order"], [0.8, 0.2], atol=1e-4)


def test_a_response_in_the_logarithm_or_the_rank_is_found():
    laws = [LAWS["loguniform"], LAWS["cauchy"]]
    x = snc.sample(laws, 256)
    found = snc.fit(x, np.log(x["xi1"]) + np.arctan(x["xi2"]), laws, networks=False).statistics()
    parts = np.array([np.log(1e4) ** 2, np.pi**2])
    np.testing.assert_allclose(found["first_order"], parts / parts.sum(), atol=1e-6)


def test_a_skewed_sample_stands_for_its_own_law():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"k": 10 ** rng.uniform(-6, -2, 400), "b": rng.uniform(size=400)})
    parts = np.array([np.log10(x["k"]).var(), 4 / 12])
    found = snc.fit(x, np.log10(x["k"]) + 2 * x["b"], networks=False).statistics()
    np.testing.assert_allclose(found["first_order"], parts / parts.sum(), atol=0.02)


def test_the_assumed_law_follows_the_sample():
    rng = np.random.default_rng(1)
    samples = (
        rng.uniform(2, 3, 100),
        rng.normal(size=100),
        rng.exponential(size=100),
        rng.integers(3, size=100) * 1.0,
    )
    assert [str(infer_law(x)).split()[0] for x in samples] == ["uniform", "normal,", "tabulated", "3"]


def test_a_larger_design_starts_with_the_smaller_one():
    laws = {"a": LAWS["gamma"], "k": {"distribution": "categorical", "values": ["x", "y"]}}
    pd.testing.assert_frame_equal(snc.sample(laws, 50).head(20), snc.sample(laws, 20))
    assert not snc.sample(laws, 20, seed=1).equals(snc.sample(laws, 20))


def test_salib_problems_mean_what_salib_means():
    from SALib.util import scale_samples

    from snc.base.design.sampling import from_unit_cube

    problem = {
        "num_vars": 7,
        "names": list("abcdefg"),
        "bounds": [[1, 2], [1, 9], [3, 2], [0.5, 0.3], [0, 3, 1, 2], [1, 3, 0.25], [2, 3, 1]],
        "dists": ["unif", "logunif", "norm", "lognorm", "truncnorm", "triang", "weibull"],
    }
    unit = np.random.default_rng(0).random((20, 7))
    ours = from_unit_cube(list(parse_distributions(problem).values()), unit)
    np.testing.assert_allclose(ours, scale_samples(unit, problem), rtol=1e-9)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"distribution": "unifrom", "low": 0, "high": 1}, "Did you mean 'uniform'"),
        ({"distribution": "normal", "mean": 0, "sigma": 1}, "takes mean, std"),
        ({"distribution": "normal", "mean": 0, "std": "wide"}, "must be a number"),
        (stats.norm(0, -1), "out of range"),
        ((0, 1), "neither"),
    ],
)
def test_a_bad_spec_is_refused_by_name(spec, message):
    with pytest.raises(snc.InputError, match=f"'depth'.*{message}"):
        snc.sample({"depth": spec}, 8)
