"""Runs that stop at different times, and grids that invent nothing. The numbers are those of the user cases.

A level falls at the rate 1 + b/10 until its run ends, at 1 + a/4.
"""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import laws_for, uniform_inputs
from scipy.interpolate import PchipInterpolator

import snc
from snc.base.field.interpolant import monotone_cubic

pytestmark = pytest.mark.usefixtures("here", "no_figures")
X = uniform_inputs(runs=48)
END, RATE = 1 + X["a"].values[:, None] / 4, 1 + X["b"].values[:, None] / 10
T = np.linspace(0, 1.3, 131)


def outputs(route):
    """For `snc.fit` or `snc.read`, with the ends that the runs then have."""
    if route == "own steps":
        steps = [np.linspace(0, end, 30 + k) for k, end in enumerate(END[:, 0])]
        return [pd.Series(-rate * t, pd.Index(t, name="t")) for rate, t in zip(RATE, steps)], END
    padded = xr.DataArray(np.where(T <= END, -RATE * T, np.nan), {"t": T}, ("run", "t"))
    ends = np.floor(100 * END) / 100
    return (padded if route == "padded" else [run.to_series().dropna() for run in padded]), ends


ROUTES = pytest.mark.parametrize("route", ["own steps", "shared steps", "padded"])


@ROUTES
def test_71_the_default_says_what_it_cut(route):
    given, ends = outputs(route)
    with warnings.catch_warnings(action="ignore"):
        model = snc.fit(X, given, laws_for(X), networks=False)
    last = float(model.statistics()["mean"].dropna("t")["t"][-1])
    t = np.linspace(0, ends.max(), 4001)
    variance = np.var(RATE * np.minimum(t, ends), axis=0)
    (said,) = (text for text in model.validation["warnings"].values if "--ended" in text)
    assert f"{variance[t > last].sum() / variance.sum():.0%} of the variance" in said
    assert f"from {last:.4g} to {ends.max():.4g}" in said
    assert "feature `end`" in said


def test_71_the_command_lists_the_span(command):
    X.to_csv("x.csv", index_label="run")
    for k, run in enumerate(outputs("own steps")[0]):
        run.rename("y").to_csv(f"out_{k}.csv")
    arguments = "fit", "x.csv", "out_{run}.csv", "--networks", "false", "--out", "found"
    assert f"Left out: t from {END.min():.4g} to {END.max():.4g}" in command(*arguments)[1]
    assert pd.read_csv("found/indices.csv")["input"][0] == "b"
    assert "Left out: nothing" in command(*arguments, "--ended", "-2")[1]
    assert pd.read_csv("found/indices.csv")["input"][0] == "a"


@ROUTES
@pytest.mark.parametrize("ended", ["hold", -2, "stretch"])
def test_71_a_run_goes_on_as_asked(route, ended):
    given, ends = outputs(route)
    found = snc.read(X, given, ended=ended)[1]["output"]
    t = found["t"].values
    truth = {
        "hold": -RATE * np.minimum(t, ends),
        -2: np.where(t <= ends + 1e-12, -RATE * t, -2),
        "stretch": -RATE * ends * t,
    }
    np.testing.assert_allclose(found, truth[ended], atol=1e-12)
    assert t[-1] == pytest.approx(1 if ended == "stretch" else 1.3 if route == "padded" else ends.max())


def test_a_run_that_is_far_shorter_is_held_with_a_warning():
    given = outputs("own steps")[0]
    given[5] = given[5].iloc[:3]
    with pytest.warns(snc.DataWarning, match="run 5 came to an end"):
        assert snc.read(X, given, ended="hold")[1]["output"].notnull().all()


@pytest.mark.parametrize("ended", ["keep", np.nan, True, [1]])
def test_a_bad_ending_is_refused(ended):
    with pytest.raises(snc.InputError, match="ended must be"):
        snc.read(X, outputs("padded")[0], ended=ended)


def test_72_a_curve_that_only_falls_does_not_rise():
    t, y = np.array([[0, 4.1], [900, 3.9], [2301, 3.39], [3472, 2.518], [3476, 2.5]]).T
    assert (np.diff(monotone_cubic(t, y)(np.linspace(0, 3476, 2000))) < 0).all()


@pytest.mark.parametrize("seed", range(5))
def test_72_interpolation_stays_between_the_steps(seed):
    rng = np.random.default_rng(seed)
    t, y = np.cumsum(rng.lognormal(0, 3, 30)), rng.standard_normal((30, 2)).round(1).cumsum(axis=0)
    between = monotone_cubic(t, y)(np.linspace(t[:-1], t[1:], 20))
    assert (between >= np.minimum(y[:-1], y[1:]) - 1e-6).all()
    assert (between <= np.maximum(y[:-1], y[1:]) + 1e-6).all()


def test_72_interpolation_keeps_the_fourth_order():
    def error(count):
        t, fine = np.linspace(0, 1, count) ** 1.3, np.linspace(0, 1, 999)
        return abs(monotone_cubic(t, np.exp(2 * t))(fine) - np.exp(2 * fine)).max()

    assert 12 < error(21) / error(41) < 20


def test_72_the_grid_is_fine_where_the_output_changes():
    """The solver spends nearly all its steps at the start, where nothing happens."""
    runs = []
    for k, (a, b, _) in enumerate(X.values):
        t = np.union1d(np.geomspace(1e-9, 1e-3 + k * 1e-6, 400), [0, 0.4 + k / 1000, 0.8, 0.9 + k / 1000, 1])
        runs.append(pd.Series(a * t / 5 + b * np.maximum(t - 0.8, 0), pd.Index(t, name="t")))
    found = snc.fit(X, runs, laws_for(X), networks=False).statistics()
    assert np.diff(found["t"]).max() <= 0.04
    np.testing.assert_allclose(found["aggregated_total_order"], [5 / 6, 1 / 6, 0], atol=2e-3)


def test_72_the_advice_is_to_write_more_steps():
    steps = np.sort(np.random.default_rng(1).random((48, 9)), axis=1)
    steps[:, [0, -1]] = 0, 1
    runs = [pd.Series(np.sin(9 * t) + a / 5, pd.Index(t, name="t")) for a, t in zip(X["a"], steps)]
    with pytest.warns(snc.DataWarning) as said:
        snc.fit(X, runs, laws_for(X), networks=False)
    assert all("write more steps" in str(w.message) and "Add runs" not in str(w.message) for w in said)


def test_a_long_step_takes_its_shape_from_the_other_runs():
    """Each discharge has a knee just before its own end, and too few steps to show it."""
    rng, x = np.random.default_rng(0), pd.DataFrame({"end": np.linspace(0.8, 1, 100)})

    def voltage(t, end):
        share = np.minimum(t / end, 1)
        return 4 - 0.6 * end * share - share**20

    steps = [np.sort(np.append([0, end], rng.uniform(0, end, 10))) for end in x["end"]]
    runs = [pd.Series(voltage(t, end), pd.Index(t, name="t"), name="v") for t, end in zip(steps, x["end"])]
    found = quietly(x, runs, ended="hold")["output"]
    t = found["t"].values
    truth = voltage(t, x[["end"]].to_numpy())
    alone = [PchipInterpolator(run.index, run)(np.minimum(t, run.index[-1])) for run in runs]
    assert np.std(found.values - truth) < np.std(alone - truth) / 10
    assert (np.diff(found) <= 1e-12).all()


def quietly(*files, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", snc.DataWarning)
        return snc.read(*files, **options)[1]


@pytest.mark.parametrize("long", [False, True])
def test_runs_that_go_down_end_at_the_bottom(long):
    x = pd.DataFrame({"bottom": np.linspace(0.1, 0.5, 12)}).rename_axis("run")
    runs = [pd.Series(3 - z, pd.Index(z, name="depth")) for z in np.linspace(1, x["bottom"], 9).T]
    table = pd.concat(runs, keys=x.index).rename("output").reset_index().sample(frac=1, random_state=0)
    found = quietly(x, table if long else runs, ended="hold", features="end,final,crossing:2.25")
    np.testing.assert_allclose(found["output.end"], x["bottom"])
    np.testing.assert_allclose(found["output.final"], 3 - x["bottom"])
    np.testing.assert_allclose(found["output.crossing:2.25"], 0.75)
    np.testing.assert_allclose(found["output"], 3 - np.maximum(found["depth"].values, x.to_numpy()))
    assert found["depth"][0] == pytest.approx(0.1)


def padded():
    x, t = pd.DataFrame({"end": np.arange(20, 36) / 40}), np.arange(41) / 40
    return x, xr.DataArray(np.where(t <= x.to_numpy(), 1 + t, np.nan), {"t": t}, ("run", "t"), "y")


def test_time_goes_up_however_it_is_stored():
    x, y = padded()
    found = quietly(x, y[:, ::-1], ended="hold", features="end")
    np.testing.assert_allclose(found["y.end"], x["end"])
    np.testing.assert_allclose(found["y"].sel(t=1), 1 + x["end"])


def test_a_mask_costs_no_run_but_a_feature_across_it_warns():
    x, y = padded()
    y[:, 3] = np.nan
    with pytest.warns(snc.DataWarning, match="what lay in the gaps"):
        found = snc.read(x, y, ended="hold", features="end,integral")[1]
    np.testing.assert_allclose(found["y.end"], x["end"])


def test_a_run_that_blows_up_has_not_ended():
    x, y = padded()
    y[5, 10:12], y[5, 12:] = np.inf, np.nan
    found = quietly(x, y, ended="hold", features="max")
    assert np.flatnonzero(found["y.max"].isnull()) == [5]
    assert np.isinf(found["y"][5, -1])


def test_dates_of_any_calendar_count_from_the_start():
    days = xr.date_range("2020-02-20", periods=20, calendar="noleap")
    y = xr.DataArray(-abs(np.arange(20.0) - np.arange(5, 15)[:, None]), {"time": days}, ("run", "time"), "y")
    found = quietly(pd.DataFrame({"a": np.arange(10) / 7}), y, features="argmax")["y.argmax"]
    np.testing.assert_allclose(found, 86400 * np.arange(5, 15))
    assert found.attrs["units"] == "s"
