"""Features along one axis: maps of peaks and arrivals, against closed forms and against single curves."""

import numpy as np
import pytest
import xarray as xr
from conftest import laws_for

import snc
from snc.base.findings.stored import detached
from snc.entry.features import curves, maps

LAWS = {name: {"distribution": "uniform", "low": -1, "high": 1} for name in "ab"}
X = snc.sample(LAWS, 32)
SPEED, HEIGHT = 1 + 0.3 * X[["a"]].to_numpy(), 2 + 0.5 * X[["b"]].to_numpy()
PLACES, END = np.linspace(-0.45, 1.55, 21), 1.0


def wave(run, profile, uneven=True):
    """A `profile` that travels along x. Each run has its own steps."""
    t = np.cumsum(np.random.default_rng(run * uneven).uniform(0.5, 1.5, 120))
    t = END * (t - t[0]) / np.ptp(t)
    values = profile(SPEED[run] * t[:, None] - PLACES, run)
    return xr.DataArray(
        values, {"time": ("time", t, {"units": "s"}), "x": PLACES}, name="h", attrs={"units": "m"}
    )


def read(profile, features):
    return snc.read(X, [wave(run, profile) for run in X.index], features=features, along="time")[1]


def front(s, run):
    return np.tanh(s / 0.2)


def test_a_pulse_gives_its_height_its_time_and_its_integral_at_each_point():
    features = ["max", "argmax", "integral", {"last": lambda curve: curve[-1]}, "final"]
    variables = read(lambda s, run: HEIGHT[run] * np.exp(-((s / 0.08) ** 2)), features)
    passed = variables.isel(x=slice(8, 10))
    np.testing.assert_allclose(passed["output.max"], HEIGHT + np.zeros(2), rtol=1e-3)
    np.testing.assert_allclose(passed["output.argmax"], PLACES[8:10] / SPEED, atol=5e-4)
    area = HEIGHT * 0.08 * np.sqrt(np.pi) / SPEED + np.zeros(2)
    np.testing.assert_allclose(passed["output.integral"], area, rtol=1e-3)
    np.testing.assert_array_equal(variables["output.last"], variables["output.final"])
    assert [variables[f"output.{name}"].attrs["units"] for name in features[:3]] == ["m", "s", "m s"]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_point_that_some_runs_never_reach_gets_a_probability_and_no_zero(sign):
    with pytest.warns(snc.DataWarning, match="6 in some runs"):
        variables = read(lambda s, run: sign * front(s, run), "crossing:0")
    arrival, reached = variables["output.crossing:0"], variables["output.crossing:0.reached"]
    truth = np.maximum(PLACES / SPEED, 0)  # behind the front's start, a point is reached at once
    np.testing.assert_allclose(arrival, np.where(truth <= END, truth, np.nan), atol=1e-5)
    np.testing.assert_array_equal(reached, truth <= END)
    if sign > 0:
        model = snc.fit(X, arrival, LAWS, networks=False)
        assert model.validation["runs"] == len(X)
        mean = np.where(PLACES < 0.7, np.maximum(PLACES, 0) * np.log(1.3 / 0.7) / 0.6, np.nan)
        np.testing.assert_allclose(model.statistics()["mean"], mean, atol=1e-4)
        chance = snc.fit(X, reached, LAWS, networks=False).statistics()["mean"]
        np.testing.assert_allclose(chance, np.clip((1.3 - PLACES) / 0.6, 0, 1), atol=0.05)


def test_one_run_that_falls_short_at_one_point_is_not_taken_for_a_failure():
    runs = xr.concat([wave(run, front, uneven=False) for run in X.index], "run").isel(x=slice(12))
    runs[5, :, -1] = -1
    with pytest.warns(snc.DataWarning, match="1 in some runs"):
        arrival = snc.read(X, runs, features="crossing:0", along="time", ended="hold")[1]["h.crossing:0"]
    model = snc.fit(X, arrival, laws_for(X), networks=False)
    assert model.validation["runs"] == len(X)
    assert model.statistics()["mean"].isnull().values.tolist() == [False] * 11 + [True]


def test_a_dry_point_has_no_time_of_its_peak_and_a_masked_one_no_probability():
    runs = xr.concat([wave(run, lambda s, _: np.maximum(s, 0), uneven=False) for run in X.index], "run")
    with pytest.warns(snc.DataWarning, match="in some runs"):
        variables = snc.read(X, runs.where(runs.x > -0.4), features="argmax,max", along="time")[1]
    assert variables["h.argmax"][:, -1].isnull().all()
    assert (variables["h.max"][:, -1] == 0).all()
    assert variables["h.argmax.reached"][:, 0].isnull().all()
    assert "over_gaps" not in [finding.code for finding in detached(variables["h.max"])]


def test_many_curves_at_once_agree_with_one_at_a_time():
    rng = np.random.default_rng(0)
    t = np.cumsum(rng.uniform(0.2, 1, 14))
    y = np.sin(rng.uniform(0.2, 2, 200) * t[:, None] + rng.uniform(0, 6, 200)) + rng.normal(size=200) / 2
    y[0], y[rng.integers(1, 14, 50), np.arange(50)] = -3, np.nan
    single = [(t[np.isfinite(curve)], curve[np.isfinite(curve)]) for curve in y.T]
    for many, one in [
        (maps.highest, lambda t, y: curves.peak(t, y, y.argmax())[1]),
        (maps.highest_at, lambda t, y: curves.peak(t, y, y.argmax())[0]),
        (maps.integrals, curves.integral),
        (lambda t, y: maps.arrivals(t, y, 0.8), lambda t, y: curves.crossing(t, y, 0.8)),
    ]:
        np.testing.assert_allclose(maps.over_gaps(many, t, y), [one(*curve) for curve in single], atol=1e-9)


def test_along_needs_features_and_an_axis():
    runs = xr.concat([wave(run, front, uneven=False) for run in X.index], "run")
    with pytest.raises(snc.InputError, match="give features too"):
        snc.read(X, runs, along="time")
    with pytest.raises(snc.InputError, match=r"no line 'tim' among its axes \(time, x\)"):
        snc.read(X, runs, features="max", along="tim")
    with pytest.raises(snc.InputError, match="has it in no run"):
        snc.read(X, runs, features="crossing:7", along="time")
