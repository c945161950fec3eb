"""The Gaussian process, outputs with bounds, and runs that come in clusters."""

import itertools
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import SYMMETRIC, T, curves, laws_for, uniform_inputs
from SALib.sample import morris, sobol
from scipy import stats
from scipy.optimize import approx_fprime
from scipy.special import expit, roots_hermitenorm, roots_laguerre, roots_legendre

import snc
from snc.base.design.laws import normal, uniform
from snc.base.design.specs import discrete
from snc.base.ensemble.replicates import clusters_of
from snc.fitting.estimators import kriging
from snc.fitting.estimators.neural.gradients import Networks
from snc.fitting.estimators.neural.soap import Soap
from snc.fitting.selection import adaptive
from snc.fitting.selection.candidate import Candidate
from snc.model.expansion.functions import polynomials
from snc.model.predictors.kriging import matern
from snc.model.predictors.neural_field import NeuralField
from snc.model.predictors.neural_layers import REACH, layer_sizes


def test_the_matern_kernel_and_the_gradient_of_its_likelihood():
    rng = np.random.default_rng(0)
    x, y, parameters = rng.standard_normal((30, 3)), rng.standard_normal((30, 2)), np.log([1, 2, 4, 0.1])
    s = np.sqrt(5) * np.linalg.norm(x[:, None] - x[:7], axis=2)
    np.testing.assert_allclose(matern(x, x[:7])[0], (1 + s + s**2 / 3) * np.exp(-s), atol=1e-12)
    differences = approx_fprime(parameters, lambda p: kriging.objective(p, x, y, np.zeros(4))[0], 1e-7)
    np.testing.assert_allclose(kriging.objective(parameters, x, y, np.zeros(4))[1], differences, atol=1e-5)


def test_a_gaussian_process_gives_ishigamis_indices(monkeypatch):
    """Its only rival is an expansion that has seen eight runs."""
    sparse = adaptive.CANDIDATES[0].estimator
    rival = replace(sparse, fit=lambda runs, earlier: sparse.fit(runs.take(np.arange(8)), ()))
    monkeypatch.setattr(adaptive, "CANDIDATES", [Candidate(rival), Candidate(kriging.KRIGING, penalty=0.8)])
    laws = [stats.uniform(-np.pi, 2 * np.pi)] * 3
    a, b, c = snc.sample(laws, 512).to_numpy().T
    model = snc.fit(np.column_stack([a, b, c]), np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2, laws)
    assert model.validation["estimator_weight"].sel(estimator="Gaussian process") > 0.9
    np.testing.assert_allclose(model.statistics()["first_order"], [0.314, 0.442, 0], atol=0.02)
    np.testing.assert_allclose(model.statistics()["total_order"], [0.558, 0.442, 0.244], atol=0.02)


def test_soap_solves_an_ill_conditioned_least_squares():
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.standard_normal((6, 6)))[0]
    curvature = turn * np.geomspace(1e-4, 1, 6) @ turn.T
    weights, wanted = np.zeros((1, 6, 4)), rng.standard_normal((1, 6, 4))
    optimiser = Soap(weights)
    for step in range(600):
        optimiser.step(curvature @ (weights - wanted), 0.05 * (1 - step / 600))
    np.testing.assert_allclose(weights, wanted, atol=0.02)


def forward(layer, silu, features, inputs, positions):
    """The neural field as its formula reads, for `inputs` (networks, runs, 1, d) and `positions` (..., D)."""
    z = layer("code", silu(layer("encode_more", silu(layer("encode", inputs)))))
    z = z + layer("code_directly", inputs)
    hidden = silu(layer("warp_more", silu(layer("warp_position", positions) + layer("warp_code", z))))
    waves = features(positions + REACH * layer("warp", hidden))
    hidden = silu(layer("decode_features", waves) + layer("decode_code", z)) * (1 + layer("gain", z))
    return layer("output", silu(layer("decode_more", hidden)))[..., 0]


@pytest.mark.parametrize(("runs", "points"), [(1, 1), (3, 2500), (2500, 3), (70, 50)])
def test_the_neural_fields_blocks_give_its_formula(runs, points):
    def layer(name, x):
        return x @ layers[name][:, None, 1:] + layers[name][:, None, :1]

    rng = np.random.default_rng(0)
    layers = {name: rng.normal(0, 0.2, (2, 1 + a, b)) for name, (a, b) in layer_sizes(3, 2, 48).items()}
    layers = {name: values.astype(np.float32) for name, values in layers.items()}
    waves, positions = rng.normal(0, 3, (3, 48)).astype(np.float32), rng.uniform(-1, 1, (points, 2))
    x, bases = rng.standard_normal((runs, 3)), (polynomials(normal(), 2),) * 3
    field = NeuralField(bases, positions.astype(np.float32), waves, layers, 1.0, 2.0, 0.1)
    values = forward(
        layer,
        lambda h: h / (1 + np.exp(-h)),
        lambda at: np.sin(waves[0] + at @ waves[1:]),
        x[:, None],
        positions,
    )
    expected = 1 + 2 * (np.logaddexp(values, 0).mean(axis=0) - 0.1)
    np.testing.assert_allclose(field(x, np.arange(points)), expected, atol=1e-4)


@pytest.mark.parametrize("dimensions", [1, 2])
def test_the_neural_fields_gradient_is_torchs(dimensions):
    import torch

    def random(*shape):
        return rng.normal(0, 0.3, shape).astype(np.float32)

    def layer(name, x):
        return x @ leaves[name][:, None, 1:] + leaves[name][:, None, :1]

    def features(x):
        return (x @ torch.tensor(waves[1:]) + torch.tensor(waves[0])).sin() * torch.tensor(opened)

    rng = np.random.default_rng(0)
    layers = {name: random(2, 1 + a, b) for name, (a, b) in layer_sizes(3, dimensions, 32).items()}
    waves = np.vstack([np.tile(np.float32([0, np.pi / 2]), 16), np.repeat(9 * random(dimensions, 16), 2, 1)])
    inputs, positions, opened, pulls = (
        random(2, 4, 3),
        random(2, 4, 5, dimensions),
        random(32),
        random(2, 4, 5),
    )
    leaves = {name: torch.tensor(values, requires_grad=True) for name, values in layers.items()}
    silu = torch.nn.functional.silu
    values = forward(layer, silu, features, torch.tensor(inputs)[:, :, None], torch.tensor(positions))
    values.backward(torch.tensor(pulls))

    networks, padded = (
        Networks(layers, waves, 4, 5),
        np.pad(inputs.mT, ((0, 0), (1, 0), (0, 0)), constant_values=1),
    )
    found = networks(padded, positions.transpose(0, 3, 2, 1).reshape(2, dimensions, -1), opened[:, None])
    np.testing.assert_allclose(found, values.detach().mT.reshape(2, -1), atol=1e-5)
    networks.back(pulls.mT.reshape(2, -1))
    for name, leaf in leaves.items():
        np.testing.assert_allclose(networks.by[name], leaf.grad, atol=1e-5)


def growth(x):
    return np.exp(np.outer(1.2 * x.sum(axis=1), T))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_product_is_fitted_in_logs_and_its_indices_are_the_outputs_own(sign):
    x, new = uniform_inputs("abcde", 60), uniform_inputs("abcde", 2000, seed=1)
    with pytest.warns(snc.DataWarning, match="heavy tail"):
        model = snc.fit(x, curves(sign * growth(x)), laws_for(x), networks=False)
    weights = model.validation["estimator_weight"].to_series()
    assert weights[weights.index.str.contains("log")].sum() > 0.9
    assert (sign * model.predict(new) > 0).all()
    ratio = 1.2 / np.tanh(1.2) - 1  # a factor's variance over its squared mean, at t = 1
    found = model.statistics().isel(t=-1)
    np.testing.assert_allclose(found["first_order"], ratio / ((1 + ratio) ** 5 - 1), atol=0.02)
    np.testing.assert_allclose(
        found["total_order"], ratio * (1 + ratio) ** 4 / ((1 + ratio) ** 5 - 1), atol=0.04
    )


def test_a_fraction_stays_one():
    x, new = uniform_inputs(runs=100), uniform_inputs(runs=2000, seed=1)
    predicted = snc.fit(
        x, curves(expit(np.outer(6 * x["a"] + 3 * x["b"], T))), laws_for(x), networks=False
    ).predict(new)
    assert predicted.min() > 0 and predicted.max() < 1
    assert np.std(predicted - expit(np.outer(6 * new["a"] + 3 * new["b"], T))) < 0.01


def test_a_constant_changes_no_index_of_a_smooth_output(x):
    y = np.exp(np.outer(x["a"], T) + np.outer(x["b"] * x["c"], 1 - T))
    plain, *shifted = (
        snc.fit(x, curves(y + c), laws_for(x)).statistics()["total_order"] for c in (0, -1, 100)
    )
    for other in shifted:
        np.testing.assert_allclose(other, plain, atol=1e-7)


def claimed_and_true(x, new, simulate, laws):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The model (leaves|has no skill)")
        model = snc.fit(x, curves(simulate(x)), laws, networks=False)
    true = np.mean((model.predict(new).values - simulate(new)) ** 2) / simulate(new).var(axis=0).mean()
    return 1 - model.validation["overall_q2"], true, " ".join(model.validation["notes"].values)


def test_scenarios_under_policies_are_held_out_together():
    rng = np.random.default_rng(0)
    x = np.column_stack([np.repeat(rng.uniform(-1, 1, (40, 12)), 5, axis=0), np.tile(range(5), 40)])
    new = np.column_stack([rng.uniform(-1, 1, (2000, 12)), rng.integers(5, size=2000)])
    claimed, true, notes = claimed_and_true(
        rng.permutation(x),
        new,
        lambda x: np.outer(x[:, 0] + np.sin(20 * x[:, 1] * x[:, 2]) + x[:, 12] / 4, 1 + T),
        [SYMMETRIC] * 12 + [stats.randint(0, 5)],
    )
    assert claimed > 2 / 3 * true
    assert "only 40 distinct settings" in notes


def cube(d):
    return {"num_vars": d, "names": list(range(d)), "bounds": [[0, 1]] * d}


def test_saltellis_rows_are_held_out_together():
    rng = np.random.default_rng(0)
    claimed, true, notes = claimed_and_true(
        rng.permutation(sobol.sample(cube(8), 16, seed=1)),
        rng.random((2000, 8)),
        lambda x: np.outer(x[:, 0] + np.sin(12 * x[:, 1] * x[:, 2] + 6 * x[:, 3]), 1 + T),
        [stats.uniform()] * 8,
    )
    assert claimed > 2 / 3 * true
    assert "distinct settings" in notes


@pytest.mark.parametrize(
    ("design", "levels", "most"),
    [
        (sobol.sample(cube(2), 32, calc_second_order=False, seed=1), False, 32),
        (sobol.sample(cube(3), 32, calc_second_order=False, seed=1), False, 64),
        (morris.sample(cube(10), 12, num_levels=6, seed=1), False, 12),
        (morris.sample(cube(10), 12, num_levels=6, seed=1), True, 12),
        (
            np.column_stack(
                [np.repeat(np.random.default_rng(0).random((12, 6)), 8, axis=0), np.tile(range(8), 12)]
            ),
            True,
            12,
        ),
    ],
)
def test_families_are_found_in_any_order(design, levels, most):
    laws = [discrete(np.unique(x)) if levels else uniform(0, 1) for x in design.T]
    assert most / 2 <= clusters_of(np.random.default_rng(0).permutation(design), laws).max() + 1 <= most


@pytest.mark.parametrize(
    ("design", "levels"),
    [
        (np.random.default_rng(0).random((500, 4)).round(2), False),
        (np.random.default_rng(0).integers(5, size=(200, 8)), True),
        (np.array(list(itertools.product(np.linspace(0, 1, 6), repeat=3))), False),
    ],
)
def test_rounding_chance_and_grids_make_no_families(design, levels):
    laws = [discrete(np.unique(x)) if levels else uniform(0, 1) for x in design.T]
    assert clusters_of(design, laws).max() + 1 >= 0.95 * len(np.unique(design, axis=0))


def sparse_grid(level):
    rules = [np.zeros(1), *(np.cos(np.linspace(0, np.pi, 2**k + 1)).round(12) for k in range(1, level + 1))]
    grids = (
        itertools.product(*(rules[k] for k in ks)) for ks in np.ndindex(*[level + 1] * 3) if sum(ks) == level
    )
    return np.unique(list(itertools.chain(*grids)), axis=0)


@pytest.mark.parametrize(
    "design",
    [
        *(
            np.array(list(itertools.product(rule(n)[0], repeat=3)))
            for rule, n in ((roots_legendre, 3), (roots_hermitenorm, 5), (roots_laguerre, 4))
        ),
        sparse_grid(2),
        sparse_grid(4),
    ],
)
def test_nodes_are_not_taken_for_the_law(design):
    with pytest.warns(snc.DataWarning) as caught:
        snc.fit(design, design @ [1, 2, 3], networks=False)
    assert any("does not show the law" in str(warning.message) for warning in caught)


def test_a_few_random_levels_are_no_nodes(x):
    x = x.assign(c=np.random.default_rng(0).choice([0.1, 0.2, 0.3], len(x)))
    assert not len(snc.fit(x, pd.Series(x["a"] + x["c"])).validation["warnings"])


def test_an_output_that_is_below_one_by_chance_is_not_capped():
    laws = [SYMMETRIC] * 4
    x = snc.sample(laws, 64).to_numpy()
    scale = 0.95 / np.exp(0.3 * x.sum(axis=1)).max()
    model = snc.fit(x, scale * np.exp(0.3 * x.sum(axis=1)), laws, networks=False)
    assert float(model.predict(np.full((1, 4), 0.9))[0]) == pytest.approx(scale * np.exp(1.08), rel=0.01)
    assert scale * np.exp(1.08) > 1.05


def test_a_cap_at_one_is_said():
    laws = [SYMMETRIC] * 2
    x = snc.sample(laws, 64).to_numpy()
    model = snc.fit(x, 1 / (1 + np.exp(-3 * x.sum(axis=1))), laws, networks=False)
    assert model.predict(np.ones((1, 2))).max() <= 1
    assert "taken for a fraction" in repr(model)
