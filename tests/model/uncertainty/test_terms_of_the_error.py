"""A simulator for each part of the model of the error, whose bands would be wrong without that part.

The shift, the size of a run's error and the growth outside the runs have theirs in test_error_bars.py.
"""

import numpy as np
import pandas as pd
import pytest
from conftest import SYMMETRIC
from scipy import stats

import snc
from snc.model.uncertainty.error import error_model

LAWS = dict.fromkeys("ab", SYMMETRIC)


def fitted(x, y):
    """The columns are labels, so no point has a neighbour."""
    return snc.fit(x, pd.DataFrame(y).add_prefix("y"), LAWS, networks=False)


def widths(model, x, level=0.9):
    low, high = model.predict(x, quantiles=[(1 - level) / 2, (1 + level) / 2]).values
    return high - low


def test_a_point_that_erred_more_has_a_wider_band():
    x, sizes = snc.sample(LAWS, 128), np.tile([0.02, 0.1], 4)
    y = x[["a"]].to_numpy() + np.random.default_rng(0).normal(0, sizes, (128, 8))
    np.testing.assert_allclose(widths(fitted(x, y), x).mean(axis=0), 2 * 1.645 * sizes, rtol=0.3)


def test_but_not_by_the_luck_of_a_few_runs_and_a_new_run_counts_as_one_more():
    x = snc.sample(LAWS, 16)
    model = fitted(x, x[["a"]].to_numpy() + np.random.default_rng(0).normal(0, 0.05, (16, 200)))
    assert np.log(widths(model, x[:1])).std() < 0.6 * np.log(model.validation["rmse"]).std()
    errors = error_model(model._surrogate)
    assert np.mean(abs(errors.standard) < errors.quantile(0.95)) == pytest.approx(0.9 * 17 / 16, abs=0.01)


def test_the_band_narrows_towards_a_bound():
    x = snc.sample(LAWS, 128)
    mean = np.exp(np.outer(x["a"], np.tile([1, -1], 4)))
    model = fitted(x, mean * np.random.default_rng(0).lognormal(0, 0.05, mean.shape))
    (found,) = widths(model, [[0.8, 0]])
    assert found[::2].mean() / found[1::2].mean() == pytest.approx(np.exp(1.6), rel=0.3)


@pytest.mark.parametrize("noise", [stats.norm(), stats.t(3)])
def test_the_tails_are_as_heavy_as_those_of_the_errors(noise):
    x = snc.sample(LAWS, 128)
    model = fitted(x, x[["a"]].to_numpy() + 0.02 * noise.rvs((128, 40), random_state=0))
    ratio = widths(model, x, 0.99).mean() / widths(model, x).mean()
    assert ratio == pytest.approx(noise.ppf(0.995) / noise.ppf(0.95), rel=0.15)
