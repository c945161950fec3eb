"""Each term of the limits, on a kind of study that needs it. The truths are closed forms."""

import numpy as np
import pytest
from conftest import SYMMETRIC, curves
from scipy import stats

import snc
from snc.base.design.sampling import random_design, sobol_design
from snc.base.design.specs import parse_distributions
from snc.reproduction.paper.examples.burgers import burgers
from snc.reproduction.paper.reference.converged import converged

pytestmark = pytest.mark.filterwarnings("ignore::snc.DataWarning")


def fitted(simulate, laws, runs, seeds, networks=False):
    """The statistics of a fit for each seed. `simulate` takes the design and a generator of noise."""
    parsed = list(parse_distributions(laws).values())
    designs = [random_design(parsed, runs, seed) for seed in range(seeds)]
    return [
        snc.fit(x, simulate(x, np.random.default_rng(k)), parsed, networks=networks).statistics()
        for k, x in enumerate(designs)
    ]


def covered(fits, name, truth):
    return np.mean(
        [(fit[f"{name}_lower"] <= truth) & (truth <= fit[f"{name}_upper"]) for fit in fits], axis=0
    )


def uniform(count):
    return {f"x{i}": SYMMETRIC for i in range(count)}


def test_an_exact_fit_has_limits_that_are_closed_but_for_round_off():
    fits = fitted(lambda x, _: x @ [1.0, 2, 3], uniform(3), 32, 3)
    assert covered(fits, "first_order", np.round(np.array([1, 4, 9]) / 14, 12)).all()
    assert max((fit["total_order_upper"] - fit["total_order_lower"]).max() for fit in fits) < 1e-6


def test_noise_turns_an_index_as_in_least_squares():
    fits = fitted(lambda x, rng: x @ [1.0, 1] + rng.normal(0, 0.1, len(x)), uniform(2), 60, 30)
    truth, u = 1 / 2.03, 0.03 / 2.03
    assert covered(fits, "first_order", truth).mean() >= 0.9
    reach = np.mean([fit["first_order_upper"] - fit["first_order_lower"] for fit in fits]) / 2
    assert reach < 2 * 1.96 * np.sqrt(4 * truth * (1 - truth) * u / 60)


def test_few_runs_for_each_input_widen_the_limits():
    fits = fitted(lambda x, rng: x.sum(axis=1) + rng.normal(0, 0.3, len(x)), uniform(8), 16, 12)
    assert covered(fits, "first_order", 1 / 8.27).mean() >= 0.9


def test_an_error_that_is_larger_than_the_runs_showed_lowers_the_index():
    """One run in fifty is off by 4, which makes half of the variance."""
    fits = fitted(lambda x, rng: x[:, 0] + 4 * (rng.random(len(x)) < 0.02), uniform(1), 300, 40)
    assert covered(fits, "first_order", 1 / (1 + 48 * 0.02 * 0.98)) >= 0.9


def test_a_point_may_err_in_a_run_that_was_not_made():
    """Burgers' error lies in a few far runs, and each of those errs at a few points only."""
    problem = burgers(points=20)
    runs = [problem.ensemble(sobol_design(problem.laws, 512, seed)) for seed in range(3)]
    fits = [snc.fit(r["inputs"], r["outputs"], list(problem.laws), networks=False).statistics() for r in runs]
    truth = converged(problem)["total_order"]
    assert covered(fits, "total_order", truth.values)[truth.notnull()].mean() >= 0.9


def test_an_input_that_the_fit_misses_has_room_above_nothing():
    slopes = np.array([1, 0.1, 0.1, 0.1])
    fits = fitted(lambda x, rng: x @ slopes + rng.normal(0, 0.3, len(x)), uniform(4), 40, 20)
    assert covered(fits, "first_order", slopes**2 / (slopes @ slopes + 0.27))[1:].mean() >= 0.9


def test_noise_that_differs_from_point_to_point_averages_out_of_the_aggregated_index():
    def simulate(x, rng):
        return curves(x @ np.ones((2, 64)) + rng.normal(0, 0.2, (len(x), 64)), np.arange(64.0))

    fits = fitted(simulate, uniform(2), 64, 4)
    assert covered(fits, "aggregated_first_order", 1 / 2.12).all()
    overall, pointwise = (
        np.mean([fit[f"{name}_upper"] - fit[f"{name}_lower"] for fit in fits])
        for name in ("aggregated_first_order", "first_order")
    )
    assert overall < 0.8 * pointwise


def test_what_the_fit_lacks_may_be_a_main_effect():
    """No polynomial follows the ripple, which belongs to the one input that matters."""
    fits = fitted(lambda x, _: x[:, 0] + 0.3 * np.cos(40 * np.pi * x[:, 0]), uniform(2), 400, 3)
    assert covered(fits, "first_order", 0.99)[0] == 1


def test_errors_in_a_tail_do_not_average_out():
    slopes = np.array([0.5, 0.3, 0.2, 0.1])
    fits = fitted(lambda x, _: np.exp(x @ slopes) - x[:, 0], dict.fromkeys("abcd", stats.norm()), 128, 10)
    square, mean = np.exp(2 * slopes @ slopes), np.exp(slopes @ slopes / 2)
    linear = 1 - 2 * slopes[0] * mean  # what the second term adds to the first input's variance
    totals = square * -np.expm1(-(slopes**2)) + linear * np.eye(4)[0]
    assert covered(fits, "total_order", totals / (square - mean**2 + linear)).mean() >= 0.9


def test_a_jump_may_lie_anywhere_between_two_runs():
    fits = fitted(lambda x, _: (x[:, 0] > 0.6) + x[:, 1], uniform(2), 128, 3, networks="auto")
    assert covered(fits, "first_order", np.array([0.16, 1 / 3]) / (0.16 + 1 / 3)).all()


def test_with_under_two_runs_for_each_input_a_whole_main_effect_may_be_missed():
    def simulate(x, rng):
        return x[:, 0] + np.cos(3 * np.pi * x[:, 1]) / 2 + rng.normal(0, 0.3, len(x))

    fits = fitted(simulate, uniform(16), 30, 6)
    assert covered(fits, "first_order", 0.125 / (1 / 3 + 0.125 + 0.09))[1] == 1


def test_noise_that_replicates_show_does_not_keep_the_limits_apart():
    x = np.tile(random_design(list(parse_distributions(uniform(2)).values()), 256, 0), (2, 1))
    y = curves(x @ np.outer([2, 1], np.ones(16)) + np.random.default_rng(0).normal(size=(512, 16)), range(16))
    found = snc.fit(x, y, [SYMMETRIC] * 2, networks=False).statistics().isel(input=0)
    index, noise = 1 / 2, 3 / 8
    assert index * (1 - noise / 2) < found["aggregated_first_order_lower"] < index
    assert found["aggregated_first_order_upper"] > index
