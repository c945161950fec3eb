"""Each feature against a closed form, on steps that are uneven and differ from run to run."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import laws_for, uniform_inputs
from scipy.special import erf

import snc
from snc.entry.features import curves

X = uniform_inputs(runs=24)
HEIGHT, PLACE, END = 2 + X["a"].values, 0.5 + 0.1 * X["b"].values, 1 + 0.1 * X["c"].values
WIDTH = 0.15


def bell(run, t):
    return HEIGHT[run] * np.exp(-(((t - PLACE[run]) / WIDTH) ** 2))


def steps(run, count=60):
    t = np.cumsum(np.random.default_rng(run).uniform(0.3, 1.7, count))
    return END[run] * (t - t[0]) / np.ptp(t)


def bells(sign=1):
    return [pd.Series(sign * bell(k, steps(k)), pd.Index(steps(k), name="t"), name="y") for k in X.index]


def read(outputs, features, **options):
    return snc.read(X, outputs, features=features, **options)[1]


AREA = HEIGHT * WIDTH * np.sqrt(np.pi) / 2 * (erf((END - PLACE) / WIDTH) + erf(PLACE / WIDTH))


@pytest.mark.parametrize(
    ("feature", "sign", "truth", "tolerance"),
    [
        ("max", 1, HEIGHT, 5e-4),
        ("min", -1, -HEIGHT, 5e-4),
        ("max_abs", -1, HEIGHT, 5e-4),
        ("argmax", 1, PLACE, 2e-4),
        ("argmin", -1, PLACE, 2e-4),
        ("final", 1, HEIGHT * np.exp(-(((END - PLACE) / WIDTH) ** 2)), 1e-12),
        ("end", 1, END, 1e-12),
        ("crossing:0.3", 1, PLACE - WIDTH * np.sqrt(np.log(HEIGHT / 0.3)), 3e-5),
        ("crossing:-0.3", -1, PLACE - WIDTH * np.sqrt(np.log(HEIGHT / 0.3)), 3e-5),
    ],
)
def test_a_feature_has_its_closed_form(feature, sign, truth, tolerance):
    np.testing.assert_allclose(
        read(bells(sign), [feature])[f"output.{feature}"], truth, atol=tolerance, rtol=0
    )


def test_the_integral_is_better_than_the_trapezoid_rule():
    plain = [np.trapezoid(run, run.index) for run in bells()]
    assert np.std(read(bells(), "integral")["output.integral"].values - AREA) < np.std(plain - AREA) / 3


def test_a_crossing_converges_at_fourth_order():
    def error(count):
        t = np.linspace(0, 1, count) ** 1.5
        return max(abs(curves.crossing(t, np.exp(2 * t), v) - np.log(v) / 2) for v in np.linspace(2, 6, 40))

    assert error(21) / error(41) > 2**3.5


@pytest.mark.parametrize(
    "y", [[0, 0, 0, 1, 0.99, 0.98, 0.97], [0, 1, 2, 3, 3, 3, 3], [0, 1, 2, 3, 2.5, 1.5, 0.5]]
)
def test_a_jump_a_plateau_or_a_corner_gets_no_higher_peak(y):
    assert curves.peak(np.arange(7.0), np.array(y, float), 3) == (3, y[3])


@pytest.mark.parametrize("route", ["files", "long", "own coordinate", "padded", "together"])
def test_every_layout_gives_the_whole_run(route, here):
    runs, options, name, slack = bells(), {}, "y", 0
    if route in ("files", "together"):
        for k, run in enumerate(runs):
            run.to_frame().assign(z=run / 2).to_csv(f"out_{k}.csv")
        outputs = "out_{run}.csv"
        if route == "together":
            options, name = {"columns": "together"}, "output"
    elif route == "long":
        outputs = pd.concat(dict(enumerate(runs)), names=["run"]).reset_index()
    elif route == "own coordinate":
        times = (("run", "step"), [run.index for run in runs])
        outputs = xr.DataArray(np.array(runs), {"t": times}, ("run", "step"), "y")
    else:
        t, slack = np.linspace(0, 1.2, 121), 0.01
        padded = [np.where(t <= END[k], bell(k, t), np.nan) for k in X.index]
        outputs = xr.DataArray(padded, {"t": t}, ("run", "t"), "y")
    found = read(outputs, "argmax,end", **options)
    np.testing.assert_allclose(found[f"{name}.argmax"], PLACE, atol=2e-4)
    np.testing.assert_allclose(found[f"{name}.end"], END, atol=slack + 1e-12)


def test_a_feature_is_fitted_like_any_variable():
    inputs, outputs = snc.read(X, bells(), features=["argmax", {"twice": lambda run: 2 * run["t"][-1]}])
    for name, truth in (("output.argmax", [0, 1, 0]), ("output.twice", [0, 0, 1])):
        found = snc.fit(inputs, outputs[name], laws_for(X), networks=False).statistics()
        np.testing.assert_allclose(found["aggregated_total_order"], truth, atol=1e-3)


def test_a_run_that_never_crosses_is_a_finding():
    with pytest.warns(snc.DataWarning, match=f"{np.sum(HEIGHT < 1.5)} of 24 runs never cross 1.5"):
        found = read(bells(), ["crossing:1.5"])
    np.testing.assert_array_equal(found["output.crossing:1.5"].isnull(), HEIGHT < 1.5)
    with pytest.raises(snc.InputError, match="No variable has the feature 'crossing:9'"):
        read(bells(), ["crossing:9"])


def test_a_run_with_a_gap_has_no_feature():
    t = np.linspace(0, 1, 21)
    y = xr.DataArray([bell(k, t) for k in X.index], {"t": t}, ("run", "t"), "y")
    y[3, 10], y[:, 1] = -999, np.nan
    with pytest.warns(snc.DataWarning, match="The runs have gaps"):
        found = read(y, ["max"], missing=-999)
    assert np.flatnonzero(found["y.max"].isnull()).tolist() == [3]


def test_on_a_map():
    x, z = np.linspace(0, 1, 40) ** 1.2, np.linspace(-1, 1, 81)
    maps = [np.outer(bell(k, x), np.exp(-(((z - X["c"][k] / 4) / 0.2) ** 2))) for k in X.index]
    coords = {"x": ("x", x, {"units": "m"}), "z": ("z", z, {"units": "m"})}
    y = xr.DataArray(maps, coords, ("run", "x", "z"), "h", {"units": "Pa"})
    found = read(y, ["max", "argmax", "integral"])
    np.testing.assert_allclose(found["h.max"], HEIGHT, rtol=1e-3)
    np.testing.assert_allclose([found["h.argmax.x"], found["h.argmax.z"]], [PLACE, X["c"] / 4], atol=5e-4)
    np.testing.assert_allclose(found["h.integral"], HEIGHT * np.pi * WIDTH * 0.2, rtol=1e-3)
    assert [found[f"h.{name}"].units for name in ("max", "argmax.x", "integral")] == ["Pa", "m", "Pa m m"]
    with pytest.raises(snc.InputError, match="'h' lies along x, z"):
        read(y, ["final"])


def test_on_a_mesh():
    x, z = (c.ravel() for c in np.meshgrid(np.linspace(0, 1, 6), np.linspace(0, 3, 5)))
    values = HEIGHT[:, None] + np.outer(X["b"], x) + z
    found = read(
        xr.DataArray(values, {"x": ("node", x), "z": ("node", z)}, ("run", "node"), "u"), "argmax,integral"
    )
    np.testing.assert_allclose(found["u.argmax.x"], X["b"] > 0)
    np.testing.assert_allclose(found["u.integral"], 3 * (HEIGHT + X["b"] / 2 + 1.5))


def test_dates_become_seconds():
    days = pd.date_range("2020-03-01", periods=11)
    y = xr.DataArray(np.outer(HEIGHT, range(11)), {"time": days}, ("run", "time"), "y")
    np.testing.assert_allclose(read(y, "crossing:5")["y.crossing:5"], 5 / HEIGHT * 86400)


@pytest.mark.parametrize(
    ("features", "message"),
    [
        (["maxx"], "Did you mean 'max'"),
        (["crossing"], "needs the value"),
        ([max], "A feature is a name"),
        ([{"all": lambda run: run}], "'all' gave no number for run 0"),
    ],
)
def test_a_bad_feature_is_refused(features, message):
    with pytest.raises(snc.InputError, match=message):
        read(bells(), features)


def test_the_command_gives_each_feature_its_results(here, command, no_figures):
    X.to_csv("x.csv", index_label="run")
    for k, run in enumerate(bells()):
        run.to_csv(f"out_{k}.csv")
    options = "--features", "argmax", "--where", "t=0:0.5", "--weights", "equal", "--networks", "false"
    assert command("fit", "x.csv", "out_{run}.csv", *options, "--out", "found")[0] == 0
    assert pd.read_csv("found/y.argmax/indices.csv")["input"][0] == "b"
    assert "y.argmax" in (here / "found/index.html").read_text()
