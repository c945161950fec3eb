"""Small inputs of the kinds that trip sensitivity tools. The last of them is in test_simulators.py."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import S_A, SYMMETRIC, T, curves, handover, laws_for, uniform_inputs
from scipy import stats

import snc


def assert_is_handover(model):
    found = model.statistics()
    np.testing.assert_allclose(found["first_order"].sel(input="a"), S_A, atol=1e-8)
    np.testing.assert_allclose(
        found["aggregated_first_order"].sel(input=["a", "b", "c"]), [0.5, 0.5, 0], atol=1e-8
    )


def notes(model):
    return " ".join(model.validation["notes"].values)


def test_outputs_stored_as_points_by_runs(x):
    for transposed in (handover(x).T, pd.DataFrame(handover(x).T), curves(handover(x)).T):
        model = snc.fit(x, transposed, laws_for(x))
        assert_is_handover(model)
        assert "transposed" in notes(model)
    with pytest.raises(snc.InputError, match=r"\(200, 3\).*\(21, 199\)"):
        snc.fit(x, handover(x)[:-1].T, laws_for(x))


def test_a_grid_keeps_its_coordinates(x):
    space, time = (
        xr.DataArray(np.linspace(0, 2, 8), dims="x", attrs={"units": "m"}),
        xr.DataArray(np.linspace(0, 1, 5), dims="t"),
    )
    a, b = (xr.DataArray(x[name].to_numpy(), dims="run") for name in "ab")
    found = (
        snc.fit(x, (a * space + b * time).assign_coords(x=space, t=time), laws_for(x))
        .statistics()["first_order"]
        .sel(input="a")
    )
    np.testing.assert_allclose(found, space**2 / (space**2 + time**2), atol=1e-8)
    assert np.isnan(found.sel(x=0, t=0))
    assert found["x"].attrs == {"units": "m"}


def test_dates_are_kept_and_plotted(x):
    days = pd.date_range("2024-03-01", periods=21)
    model = snc.fit(x, curves(handover(x), days), laws_for(x))
    assert_is_handover(model)
    assert model.statistics().indexes["t"].equals(days)
    assert "Mar" in " ".join(label.get_text() for label in model.plot().axes[1].get_xticklabels())


@pytest.mark.parametrize("t", [T, np.linspace(0, 1, 400) ** 3], ids=["even", "uneven"])
def test_aggregation_weighs_by_variance_and_cell_size(x, t):
    y = 10 * np.outer(x["a"], np.sin(np.pi * t)) + np.outer(x["b"], np.sin(2 * np.pi * t))
    found = snc.fit(x, curves(y, t), laws_for(x)).statistics()
    np.testing.assert_allclose(found["aggregated_first_order"], [0.9901, 0.0099, 0], atol=1e-5)
    assert found["first_order"][:, -1].isnull().all()


def test_a_group():
    x = uniform_inputs(["a1", "a2", "a3", "b"])
    y = np.outer(x["a1"] + x["a2"] + x["a3"], T) + x[["b"]].to_numpy()
    found = snc.fit(x, curves(y), laws_for(x)).statistics(groups={"A": ["a1", "a2", "a3"]})
    assert found["first_order"].sel(input="A", t=1) == pytest.approx(0.75)


def test_any_design_of_any_size():
    hypercube = pd.DataFrame(2 * stats.qmc.LatinHypercube(3, rng=0).random(500) - 1, columns=list("abc"))
    for x in (hypercube, uniform_inputs(runs=500)):
        model = snc.fit(x, curves(handover(x)), laws_for(x))
        assert_is_handover(model)
        assert model.validation["runs"] == 500


def test_shuffled_rows(x):
    order, ids = np.random.default_rng(0).permutation(200), [f"r{k}" for k in range(200)]
    outputs = pd.DataFrame(handover(x), columns=T).assign(run_id=ids).iloc[order].reset_index(drop=True)
    assert_is_handover(snc.fit(x.assign(run_id=ids), outputs, laws_for(x)))
    with pytest.warns(snc.DataWarning, match="no skill.*out of step"):
        snc.fit(x, handover(x)[order], laws_for(x))


def test_failed_runs_are_listed_and_dropped(x):
    rows = [list(row) for row in handover(x)]
    for run in range(10, 110, 10):
        rows[run] = [np.nan] * 21
    rows[3][4], rows[7] = np.inf, rows[7][:15]
    with pytest.warns(snc.DataWarning, match="12 runs were left out"):
        model = snc.fit(x, rows, laws_for(x))
    assert sorted(map(int, model.validation["dropped_run"].values)) == [3, 7, *range(10, 110, 10)]
    assert_is_handover(model)


@pytest.mark.filterwarnings("ignore:The model (has no skill|leaves)")
def test_codes_zeros_and_copies(x):
    coded, zeros, copied = handover(x), handover(x), handover(x)
    coded[[5, 50]], zeros[[6, 60]], copied[[8, 80]] = -999, 0, copied[[7, 79]]
    for y, message in (
        (coded, "-999.* in runs 5, 50"),
        (zeros, r"every point \(0\) in runs 6, 60"),
        (copied, "copy of the run before in runs 8, 80"),
    ):
        with pytest.warns(snc.DataWarning, match=message):
            snc.fit(x, y, laws_for(x), networks=False)
    with pytest.warns(snc.DataWarning, match="2 runs were left out.*5, 50"):
        assert_is_handover(snc.fit(x, coded, laws_for(x), missing=-999))


def test_masked_cells_cost_no_run(x):
    y = handover(x)
    y[:, 3:6] = np.nan
    model = snc.fit(x, y.reshape(200, 3, 7), laws_for(x))
    found = model.statistics()
    np.testing.assert_allclose(found["first_order"][0].values.ravel(), S_A + 0 * y[0], atol=1e-8)
    assert int(found["mean"].isnull().sum()) == int(found["variance"].isnull().sum()) == 3
    assert model.validation["runs"] == 200


def test_a_point_that_does_not_vary(x):
    found = snc.fit(x, curves(5 + np.outer(x["a"] + 2 * x["b"], T)), laws_for(x)).statistics()["first_order"]
    assert found[:, 0].isnull().all()
    np.testing.assert_allclose(found[:2, 1:].T, [[0.2, 0.8]] * 20, atol=1e-8)


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_a_constant_output(x, method, tmp_path):
    with pytest.warns(snc.DataWarning, match="constant"):
        model = snc.fit(
            x,
            192.53 + 1e-13 * np.random.default_rng(0).standard_normal((200, 21)),
            laws_for(x),
            method=method,
        )
    model.save(tmp_path / "model.nc")
    model.report(tmp_path / "report.html")
    found = snc.load(tmp_path / "model.nc").statistics()
    assert found["total_order"].isnull().all()
    assert found["aggregated_first_order"].isnull().all()
    np.testing.assert_allclose(model.predict(x), 192.53)


def test_few_noisy_runs():
    x = uniform_inputs(runs=30)
    model = snc.fit(
        x, curves(handover(x) + 0.25 * np.random.default_rng(1).standard_normal((30, 21))), laws_for(x)
    )
    s = model.statistics()
    assert ((s["first_order"] >= 0) & (s["first_order"] <= s["total_order"]) & (s["total_order"] <= 1)).all()
    assert (s["aggregated_first_order_upper"] - s["aggregated_first_order_lower"])[0] > 0.1
    assert 0.1 < s["unexplained"].mean() < 0.45
    assert "unexplained" in repr(model)


def test_dependent_inputs(x):
    x["c"] = 0.9 * x["a"] + 0.1 * x["c"]
    with pytest.warns(snc.DataWarning, match="'a' and 'c'.*assume independent"):
        snc.fit(x, handover(x))


def test_a_lognormal_says_which_scale():
    plain = snc.sample([{"distribution": "lognormal", "mean": 5, "std": 0.4}], 4096)["xi1"]
    logs = np.log(snc.sample([{"distribution": "lognormal", "log_mean": 5, "log_std": 0.4}], 4096)["xi1"])
    np.testing.assert_allclose(
        [plain.mean(), plain.std(), logs.mean(), logs.std()], [5, 0.4, 5, 0.4], rtol=2e-3
    )
    with pytest.raises(snc.InputError, match="mean and std.*log_mean and log_std"):
        snc.sample([{"distribution": "lognormal", "mu": 5, "sigma": 0.4}], 8)


def test_impossible_ranges_name_the_input(x):
    for spec in (
        {"distribution": "loguniform", "low": -1, "high": 10},
        {"distribution": "uniform", "low": 10, "high": 1},
    ):
        with pytest.raises(snc.InputError, match="'depth'"):
            snc.sample({"depth": spec}, 8)
    x.loc[17, "b"] = 1.5
    with pytest.raises(snc.InputError, match="'b' is 1.5 in run 17"):
        snc.fit(x, handover(x), laws_for(x))


@pytest.mark.parametrize("labels", [["low", "high", "mid"], ["c", "a", "b"]])
def test_text_labels(x, labels):
    choice = np.random.default_rng(1).integers(3, size=200)
    inputs = x[["a"]].assign(k=np.array(labels)[choice])
    laws = {"a": SYMMETRIC, "k": {"distribution": "categorical", "values": labels}}
    model = snc.fit(inputs, x["a"] + np.array([-1, 1, 0])[choice], laws)
    assert model.statistics()["first_order"].sel(input="k") == pytest.approx(2 / 3)
    assert model.predict({"a": 0.5, "k": labels[1]}).item() == pytest.approx(1.5)


def test_constant_and_id_columns_are_left_out(x):
    model = snc.fit(x.assign(gravity=9.81, run=np.arange(200) + 1), handover(x), laws_for(x))
    assert list(model.statistics()["input"].values) == ["a", "b", "c"]
    assert "'gravity' is constant" in notes(model)
    assert "'run' holds run ids" in notes(model)


def test_a_saved_model_predicts_the_same_in_a_new_process(tmp_path):
    laws = {"p": stats.truncnorm(-1, 2, loc=300, scale=20), "q": SYMMETRIC}
    x = snc.sample(laws, 64)
    model = snc.fit(x, np.sqrt(x["p"]) + x["q"], laws)
    model.save(tmp_path / "model.nc")
    program = "import snc; print(repr(snc.load('model.nc').predict({'p': 324, 'q': 0.5}).item()))"
    printed = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, check=True
    ).stdout
    assert float(printed) == model.predict([324, 0.5]).item() == pytest.approx(18.5)
