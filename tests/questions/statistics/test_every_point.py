"""On a field of over 512 points, every point's statistics are those of the model's own predictions."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from conftest import SYMMETRIC, curves
from scipy import stats

import snc
from snc.base.design.laws import uniform
from snc.base.design.sampling import sobol_design
from snc.base.field.geometry import field_of
from snc.fitting.estimators import coefficient_fields
from snc.fitting.estimators.neural import estimator
from snc.fitting.estimators.projection import Target, project
from snc.fitting.selection import adaptive
from snc.fitting.selection.candidate import Candidate
from snc.model.expansion.functions import tame_basis
from snc.model.predictors import sites
from snc.questions.statistics import conditioning
from snc.questions.statistics.verification import verified
from snc.user_api.models import Model

LAWS = dict.fromkeys("abc", SYMMETRIC)
GRID, T = np.linspace(-1, 1, 34), np.linspace(0, 1, 1100)
SAMPLES = 2048


def ring(x, east=GRID[:, None], north=GRID):
    """A front between 0 and 1, whose radius is set by a and whose centre by b. c sets its height."""
    a, b, c = np.asarray(x).T.reshape(3, -1, *[1] * east.ndim)
    return (0.8 + 0.2 * c) * (1 + np.tanh((0.55 + 0.2 * a - np.hypot(east - 0.2 * b, north)) / 0.1)) / 2


def on_map(values):
    return xr.DataArray(values, {"x": GRID, "y": GRID}, ("run", "x", "y"))


def peak(x):
    a, b, c = np.asarray(x).T[:, :, None]
    return (1 + 0.3 * c) * np.exp(-(((T - 0.5 - 0.15 * a) / (0.05 + 0.01 * b)) ** 2))


def growth(x):
    a, b, c = np.asarray(x).T[:, :, None]
    return np.exp(1.5 * a * T + b * np.sin(6 * T) + 0.5 * c)


KINDS = {
    "sparse least squares on polynomials": lambda x: curves(np.log(growth(x)) ** 2 - 1, T),
    "neural field": lambda x: on_map(ring(x)),
    "neural field with landmarks": lambda x: on_map(ring(x)),
    "Gaussian process": lambda x: on_map(ring(x)),
    "aligned curves": lambda x: curves(peak(x), T),
    "moving parts": lambda x: curves(peak(x), T),
    "sparse least squares on polynomials (log)": lambda x: curves(growth(x), T),
}


def fitted(kind):
    first, x = adaptive.CANDIDATES[0], snc.sample(LAWS, 40)
    others = [c.estimator for c in adaptive.CANDIDATES[1:] if c.estimator.name == kind]
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", snc.DataWarning)
        patch.setattr(estimator, "STEPS", 300)
        patch.setattr(estimator, "LOW_FIDELITY_STEPS", 50)
        patch.setattr(estimator, "INTRICATE", estimator.MOST_INTRICATE)
        patch.setattr(estimator, "WIDE", np.inf)
        patch.setattr(
            adaptive, "CANDIDATES", [first, *(Candidate(replace(e, low_fidelity=None)) for e in others)]
        )
        model = snc.fit(x, KINDS[kind](x), LAWS)
    assert model.validation["estimator_weight"].sel(estimator=kind) > 0.3
    assert "fresh predictions" not in str(model)
    return model


@pytest.fixture(scope="module")
def model():
    return fitted("neural field")


def some_of(model, count=96):
    """Points at random, and the model's predictions there. Sampling all would take minutes."""
    points = np.random.default_rng(1).permutation(model._surrogate.field.size)[:count]
    return points, lambda x: model._surrogate.predict(np.asarray(x), points)


def flat(values, points):
    """(..., points)"""
    leading = [values.sizes[dim] for dim in values.dims if dim == "input"]
    return np.nan_to_num(values.values.reshape(*leading, -1)[..., points])


def pairs(laws=LAWS):
    return np.split(snc.sample([*laws.values()] * 2, SAMPLES, seed=5).to_numpy(), 2, axis=1)


def by_sampling(predict, laws=LAWS):
    """The mean, the variance, and the first-order and total variances, by Jansen's estimators."""
    a, b = pairs(laws)
    base, other = predict(a), predict(b)
    moved = np.array([predict(np.where(np.arange(3) == i, b, a)) for i in range(3)])
    variance = np.var([base, other], axis=(0, 1))
    first = variance - np.mean((moved - other) ** 2, axis=1) / 2
    return np.mean([base, other], axis=(0, 1)), variance, first, np.mean((moved - base) ** 2, axis=1) / 2


def assert_agree(found, points, mean, variance, *parts):
    """At each point, to a share of its variance. Plain sampling knows rare fronts only roughly."""
    explained, size = found["variance"] * (1 - found["unexplained"]), variance + 0.2 * variance.mean()
    np.testing.assert_array_less(abs(flat(found["mean"], points) - mean) / np.sqrt(size), 0.03)
    np.testing.assert_array_less(abs(flat(explained, points) - variance) / size, 0.12)
    for name, part in zip(("first_order", "total_order"), parts):
        errors = (flat(found[name] * found["variance"], points) - part) / size
        assert abs(errors).max() < 0.15 and np.sqrt(np.mean(errors**2)) < 0.02


@pytest.mark.parametrize("kind", KINDS)
def test_the_statistics_are_those_of_the_models_own_predictions(kind, request):
    model = request.getfixturevalue("model") if kind == "neural field" else fitted(kind)
    points, predict = some_of(model)
    assert_agree(model.statistics(), points, *by_sampling(predict))


def test_so_are_the_answers_to_the_other_questions(model, monkeypatch):
    (points, predict), (a, b) = some_of(model), pairs()
    u = predict(a)
    np.testing.assert_allclose(flat(model.exceedance(0.4), points), np.mean(u > 0.4, axis=0), atol=0.05)
    assert np.std(flat(model.quantiles(0.8), points) - np.quantile(u, 0.8, axis=0)) < 0.015
    effects = model.effects().sel(input="a").isel(level=5)
    given = predict(np.where([True, False, False], float(effects["value"]), a)).mean(axis=0)
    np.testing.assert_allclose(flat(effects["effect"], points), given, atol=0.02)

    grouped = model.statistics(groups={"place": ["a", "b"]}).sel(input="place")
    sampled = np.mean((predict(np.where([True, True, False], b, a)) - u) ** 2, axis=0) / 2
    error = flat(grouped["total_order"] * grouped["variance"], points) - sampled
    assert np.linalg.norm(error) < 0.05 * np.linalg.norm(sampled)

    narrow, tied = LAWS | {"a": stats.uniform(0, 1)}, [("a", "b", 0.7)]
    assert_agree(model.under(narrow).statistics(), points, *by_sampling(predict, narrow))
    monkeypatch.setattr(conditioning, "EXACT_VALUES", 0)
    monkeypatch.setattr(conditioning, "MAX_SAMPLES", 8192)
    u = predict(snc.sample(LAWS, SAMPLES, 2, tied))
    assert_agree(model.under(correlation=tied).statistics(), points, u.mean(axis=0), u.var(axis=0))


def test_each_point_has_its_own_held_out_error_and_band():
    """One point in ten is noisy, which nothing but its own runs can show."""
    rng, x = np.random.default_rng(0), snc.sample(LAWS, 128)
    noisy = rng.random(len(T)) < 0.1
    model = snc.fit(x, curves(growth(x) * np.exp(0.03 * noisy * rng.standard_normal((128, len(T)))), T), LAWS)
    assert model._surrogate.predictor is not None
    low, high = model.predict([[0.0, 0.0, 0.0]], quantiles=[0.05, 0.95]).values[:, 0]
    for error in (model.validation["rmse"].values, high - low):
        assert np.quantile(error[noisy], 0.02) > np.quantile(error[~noisy], 0.98)


def test_statistics_that_are_not_the_models_get_a_warning(model, monkeypatch):
    monkeypatch.setattr("snc.questions.statistics.verification.SAMPLES", (512,))
    sound = model._surrogate
    rest, mean = sound.remainder, sound.expansion.mean
    size = 0.3 * sound.explained()
    faults = {
        "variances": replace(sound, remainder=replace(rest, variance=rest.variance + size)),
        "total indices": replace(sound, remainder=replace(rest, total=rest.total + size)),
        "means": replace(sound, expansion=replace(sound.expansion, mean=mean + np.sqrt(size))),
    }
    assert verified(sound) == []
    for what, faulty in faults.items():
        (found,) = verified(faulty)
        assert found.warns and f"The {what} do not agree" in found.sentence


def test_no_variance_exceeds_what_the_bounds_allow():
    x = snc.sample(LAWS, 24)
    with pytest.warns(snc.DataWarning):
        model = snc.fit(
            x, curves(np.sin(9 * x.to_numpy() @ [[1], [2], [3]] + 9 * T[::50]) > 0.8, T[::50]) * 1.0, LAWS
        )
    found = model.statistics()
    assert (found["variance"] <= found["mean"] * (1 - found["mean"]) + 1e-12).all()


@pytest.mark.parametrize("most_modes", [128, 4])
def test_a_field_too_large_to_sample_whole_is_interpolated_and_checked(most_modes, model, monkeypatch):
    """A mesh with sources of one point each, where c alone acts. Few modes give the same indices as many."""
    east, north = np.random.default_rng(0).uniform(-1, 1, (2, 5000))
    source = np.arange(5000) % 500 == 0

    def exact(x, points=slice(None)):
        return np.where(source[points], x[:, 2:] ** 3, ring(x, east[points], north[points]))

    monkeypatch.setattr(sites, "MAX_SITES", 2560)
    monkeypatch.setattr(coefficient_fields, "MAX_MODES", most_modes)
    runs = exact(sobol_design([uniform(-1, 1)] * 3, 64, 0))
    field = field_of(xr.DataArray(runs, {"x": ("node", east), "y": ("node", north)}, ("run", "node")))
    target = Target(field, runs.mean(axis=0), runs.std(axis=0), np.arange(512))
    expansion, remainder = project(
        exact, (tame_basis(uniform(-1, 1), 24),) * 3, None, np.arange(3), target, 1e-4
    )
    fit, none = model._surrogate, np.zeros(field.size)
    surrogate = replace(
        fit,
        field=field,
        expansion=expansion,
        predictor=exact,
        remainder=remainder,
        bounds=(-np.inf, np.inf),
        unexplained=none,
        record=replace(fit.record, error=none, observed=runs.var(axis=0)),
        held_out=replace(fit.held_out, concentration=none, farthest=none),
    )
    found, (mean, variance, first, total) = Model(surrogate).statistics(), by_sampling(exact)
    assert (
        len(surrogate.sites.points) <= 2560 and np.isin(np.flatnonzero(source), surrogate.sites.points).all()
    )
    assert_agree(found, slice(None), mean, variance, first, total)
    np.testing.assert_allclose(found["first_order"].sel(input="c")[source], 1, atol=1e-3)

    # The limits make up for the interpolation: with them, the indices are those from sampling every point.
    monkeypatch.setattr(sites, "WHOLE", field.size)
    whole = project(exact, expansion.basis.inputs, None, np.arange(3), target, 1e-4)
    truth = Model(replace(surrogate, expansion=whole[0], remainder=whole[1])).statistics()["first_order"]

    def covered(remainder):
        limits = Model(replace(surrogate, remainder=remainder)).statistics()
        inside = (limits["first_order_lower"] <= truth) & (truth <= limits["first_order_upper"])
        return np.average(inside.all("input"), weights=variance)

    assert covered(remainder) > 0.95 and covered(remainder) > covered(replace(remainder, slack=None))


def test_best_points_looks_at_every_point():
    """Case 125: on a map of 40,000 points, b acts near one place."""
    grid, laws = np.linspace(0, 1, 200), dict.fromkeys("abc", stats.norm())
    (u, v), x = np.meshgrid(grid, grid, indexing="ij"), snc.sample(laws, 32)
    spot = np.exp(-((u - 0.61) ** 2 + (v - 0.37) ** 2) / 0.008**2)
    y = x["a"].to_numpy()[:, None, None] * (1 + u * v) + x["b"].to_numpy()[:, None, None] * spot
    model = snc.fit(x, xr.DataArray(y, {"x": grid, "y": grid}, ("run", "x", "y")), laws, networks=False)
    plan = model.best_points(2, 0.01, inputs=["b"])
    assert np.hypot(plan["x"] - 0.61, plan["y"] - 0.37).min() < 0.005
    assert plan["information"].sum() == pytest.approx(6, abs=0.5)
