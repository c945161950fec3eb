"""Observations as users have them, the warnings, the files and the command."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import T, handover, laws_for, uniform_inputs

import snc
from snc.base.findings import Findings
from snc.questions.calibration.noise import measured as with_noise
from snc.questions.calibration.noise import whitening
from snc.questions.calibration.request import observed_and_noise
from snc.questions.report.measurements import data_figures

pytestmark = pytest.mark.filterwarnings("ignore::snc.DataWarning")
TIMES = np.linspace(0.02, 0.98, 9)
TRUE = 0.5 * (1 - TIMES) - 0.3 * TIMES


def measured(model, observed, noise):
    name = model._surrogate.field.name
    rows, noises = observed_and_noise({name: model._surrogate}, {name: observed}, {name: noise}, Findings())
    return with_noise(rows[name], noises[name])


def fitted(values, coords=None, name="level", units="m"):
    x = uniform_inputs(runs=40)
    coords = {"time": ("time", T, {"units": "s"})} if coords is None else coords
    y = xr.DataArray(values(x), coords, ("run", *coords), name, {"units": units})
    return snc.fit(x, y, laws_for(x), networks=False)


@pytest.fixture(scope="module")
def model():
    return fitted(handover)


def series(values=TRUE, times=TIMES, name="level", index="time"):
    return pd.Series(values, pd.Index(times, name=index), name=name)


@pytest.mark.parametrize(
    ("observed", "noise", "message"),
    [
        (series(times=TIMES + 0.5), 0.1, "outside the domain"),
        (series(times=[*TIMES[:8], np.inf]), 0.1, "outside the domain"),
        (series(times=[*TIMES[:8], np.nan]), 0.1, "Observation 9 of 'level' has no 'time'"),
        (series(name="level [kg]"), 0.1, "in m, but the observations have it in kg"),
        (series(index="time (m)"), 0.1, "in s, but the observations have it in m,"),
        (series(index="depth"), 0.1, "lack the model's coordinate 'time'"),
        (pd.Series(TRUE), 0.1, "no coordinates"),
        (series(np.nan), 0.1, "all are gaps"),
        (series(), np.ones((9, 9)), "not positive definite"),
        (series(), np.tri(9), "not symmetric"),
        (series(), np.ones(4), "shape"),
        (series(), 0, "must be positive"),
        (series().iloc[:2], None, "cannot be inferred"),
    ],
)
def test_bad_observations_are_refused_with_their_cause(model, observed, noise, message):
    with pytest.raises(snc.InputError, match=message):
        snc.calibrate(model, observed, noise)


def test_variables_must_be_known_and_share_their_laws(model):
    with pytest.raises(snc.InputError, match="'levle'. Did you mean 'level'"):
        snc.calibrate({"level": model}, {"levle": series()}, 0.1)
    with pytest.raises(snc.InputError, match="other laws"):
        snc.calibrate({"u": model, "v": model.under({"a": 0.5})}, {"u": series(), "v": series()}, 0.1)


@pytest.mark.parametrize(
    ("observed", "noise", "discrepancy", "message"),
    [
        (series(TRUE + 5), 0.05, True, "No setting fits"),
        (series(TRUE + 5), None, True, "No setting fits"),
        (series(TRUE + 0.3 * (-1) ** np.arange(9)), 0.01, False, "No setting fits"),
        (series(1.04 * (1 - TIMES)), 0.05, False, "'a' leans on the upper edge"),
    ],
)
def test_warnings_that_matter(model, observed, noise, discrepancy, message):
    with pytest.warns(snc.DataWarning) as caught:
        snc.calibrate(model, observed, noise, discrepancy=discrepancy)
    assert any(message in str(warning.message) for warning in caught)


def test_arviz_summarises_the_file_and_the_seed_decides_the_draws(model, tmp_path):
    arviz = pytest.importorskip("arviz")
    posterior = snc.calibrate(model, series(), 0.05)
    assert len(posterior.validation["warnings"]) == 1  # of c
    posterior.save(tmp_path / "posterior.nc")
    table = arviz.summary(arviz.from_netcdf(tmp_path / "posterior.nc"), round_to="none")
    np.testing.assert_allclose(table["mean"].astype(float), posterior.inputs.mean(), atol=1e-9)
    assert table["r_hat"].max() < 1.02 and table["ess_bulk"].min() > 1000
    assert posterior.inputs.equals(snc.calibrate(model, series(), 0.05).inputs)
    assert not posterior.inputs.equals(snc.calibrate(model, series(), 0.05, seed=1).inputs)
    assert len(posterior.plot().axes) == 3


@pytest.mark.parametrize(
    ("text", "noise", "deviations"),
    [
        ("time,level\n0.1,1\n0.2,\n0.3,3\n", "0.5", [0.5, 0.5]),
        ("0.1 1\n0.3 3\n", "0.5", [0.5, 0.5]),
        ("measured;sd;t (s)\n1;0,1;0,1\n3;0,2;0,3\n", "sd", [0.1, 0.2]),
        ("time,level,level_sd,other\n0.1,1,0.1,7\n0.3,3,0.2,8\n", "sd", [0.1, 0.2]),
        ("time,level\n0.1,1\n0.3,3\n", "matrix.csv", [[4, 1], [1, 4]]),
        ("time,level\n0.1,1\n0.3,3\n", "table.csv", [0.1, 0.2]),
    ],
)
def test_measured_files(model, here, text, noise, deviations):
    Path("data.csv").write_text(text)
    Path("matrix.csv").write_text("4,1\n1,4\n")
    Path("table.csv").write_text("time,sd\n0.3,0.2\n0.1,0.1\n0.5,9\n")
    found = measured(model, "data.csv", noise)
    np.testing.assert_allclose([found.places["time"], found.values], [[0.1, 0.3], [1, 3]])
    np.testing.assert_allclose(found.noise, deviations)


def test_probes_in_columns_or_in_rows(here):
    model = fitted(lambda x: np.stack([handover(x), -handover(x)], 2), {"time": T, "probe": ["up", "down"]})
    Path("wide.csv").write_text("time,down,up\n0.1,1,2\n0.3,3,\n")
    Path("long.csv").write_text("probe,time,level\nup,0.1,2\ndown,0.1,1\ndown,0.3,3\n")
    for name in ("wide.csv", "long.csv"):
        found = measured(model, name, 1)
        np.testing.assert_allclose(
            [*found.places.values(), found.values], [[0.1, 0.1, 0.3], [0, 1, 1], [2, 1, 3]]
        )
    Path("wide.csv").write_text("when,down,up\n0.1,1,2\n0.3,3,\n")
    with pytest.raises(snc.InputError, match="needs a column called 'time'.*when, down, up"):
        measured(model, "wide.csv", 1)


def test_the_figure_names_each_probe():
    model = fitted(lambda x: np.stack([handover(x), -handover(x)], 1), {"probe": ["up", "down"], "time": T})
    observed = xr.DataArray([TRUE, -TRUE], {"probe": ["up", "down"], "time": TIMES})
    ax = next(data_figures(snc.calibrate(model, observed, 0.05)._result, "level"))[1].axes[1]
    assert [(t.get_position()[0], t.get_text()) for t in ax.get_xticklabels()] == [(4, "up"), (13, "down")]


def test_the_command_on_a_curve_and_its_feature(here, command, no_figures):
    x = uniform_inputs(runs=40)
    x.to_csv("x.csv", index=False)
    rows = [(run, t, y) for run, curve in enumerate(handover(x)) for t, y in zip(T, curve)]
    pd.DataFrame(rows, columns=["run", "time", "level"]).to_csv("y.csv", index=False)
    assert (
        command("fit", "x.csv", "y.csv", "--out", "fit", "--features", "final", "--networks", "false")[0] == 0
    )
    series().to_frame().assign(**{"level.final": -0.3}).to_csv("data.csv")
    status, printed = command("calibrate", "fit", "data.csv", "--noise", "0.02", "--out", "out")
    assert status == 0 and "9 of level, 1 of level.final" in printed
    np.testing.assert_allclose(pd.read_csv("out/draws.csv")[["a", "b"]].median(), [0.5, -0.3], atol=0.01)
    assert Path("out/report.html").read_text().count("<img") >= 3
    assert command("predict", "fit/level/model.nc", "out/draws.csv", "--out", "curves.nc")[0] == 0

    Path("other.csv").write_text("time,pressure\n0.1,1\n0.2,2\n")
    status, printed = command("calibrate", "fit", "other.csv", "--noise", "1", "--out", "out")
    assert status == 2 and "Unknown variable in other.csv: 'pressure'" in printed


@pytest.fixture(scope="module")
def forces():
    x = uniform_inputs(runs=24)
    y = pd.DataFrame({"lift": 1000 * x["a"], "drag": x["b"] / 100, "moment": x["c"]})
    return snc.fit(x, y, laws_for(x), networks=False)


@pytest.mark.parametrize(
    ("text", "noise"),
    [
        ("drag,lift\n0.007,300\n", "drag,lift\n0.0001,10\n"),
        ("drag,lift,drag_sd,lift_sd\n0.007,300,0.0001,10\n", None),
        ("quantity,value,sd\ndrag,0.007,0.0001\nlift,300,10\n", None),
        ("output,value\ndrag,0.007\nlift,300\n", "output,sd\nlift,10\ndrag,0.0001\n"),
        ("output,value\ndrag,0.007\nlift,300\n", ",lift,drag\nlift,100,0\ndrag,0,1e-8\n"),
    ],
)
def test_labelled_values_and_their_noise_go_by_name(forces, here, text, noise):
    Path("data.csv").write_text(text)
    Path("noise.csv").write_text(noise or "")
    found = measured(forces, "data.csv", "noise.csv" if noise else "sd")
    order, deviations = np.argsort(found.places["output"]), whitening(found, None).deviations
    np.testing.assert_allclose([found.values[order], deviations[order]], [[300, 0.007], [10, 1e-4]])


def test_a_few_labelled_values_get_no_discrepancy(forces):
    draws = snc.calibrate(forces, {"drag": 0.007, "lift": 300}, {"lift": 10, "drag": 1e-4}).inputs
    np.testing.assert_allclose(draws[["a", "b"]].std(), 0.01, rtol=0.1)


def test_noise_goes_by_its_coordinates_whatever_holds_it(model):
    noise = series(TIMES)
    for observed, given in ((series(), noise[::-1].to_xarray()), (series().to_xarray(), noise[::-1])):
        np.testing.assert_array_equal(measured(model, observed, given).noise, TIMES)
    with pytest.raises(snc.InputError, match="missing"):
        measured(model, series(), series(TIMES, TIMES + 0.01))


def test_best_points_for_a_precise_instrument(model):
    plan = model.best_points(2, 1e-3)
    assert set(plan["time"]) == {0, 1}
    np.testing.assert_allclose(plan["information"], np.log2(1e6 / 3) / 2, rtol=1e-3)
