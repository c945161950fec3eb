"""Believing what a file says: CF's attributes, gaps, labels and SALib's groups."""

from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import SYMMETRIC, T, curves, handover, uniform_inputs
from kept_runs import LAWS, assert_handover, fitted, said, shares, write_laws

import snc
from snc.entry.formats.distributions import read_distributions, read_groups
from snc.entry.formats.results import write_netcdf
from snc.workbench.simulate.simulator import Simulator
from snc.workbench.simulate.store import RunStore

pytestmark = pytest.mark.usefixtures("here", "no_figures")


@pytest.fixture
def x():
    return uniform_inputs(runs=40)


def a_or_b(x, is_a):
    return np.where(is_a, *(x[name].to_numpy().reshape(-1, *[1] * np.ndim(is_a)) for name in "ab"))


@pytest.mark.parametrize("form", ["measure", "bounds", "polygons", "dates", "memory"])
def test_cell_measures_and_bounds(x, form):
    size = np.repeat([9.0, 1.0], 5)
    edges = np.column_stack([np.cumsum(size) - size, np.cumsum(size)])
    stored = xr.Dataset({"y": (("run", "cell"), a_or_b(x, size > 1), {"grid_mapping": "crs"}), "crs": 0})
    stored["flag"] = stored["y"] * 0 + 1
    stored["y"].attrs["ancillary_variables"] = "flag"
    if form in ("measure", "memory"):
        stored["extent"] = ("cell", size)
        stored["y"].attrs["cell_measures"] = "area: extent"
    elif form == "polygons":
        stored["xv"], stored["yv"] = (
            (("cell", "nv"), edges[:, [0, 1, 1, 0]]),
            (("cell", "nv"), [[0, 0, 1.0, 1]] * 10),
        )
        stored.coords["xc"] = ("cell", edges.mean(axis=1), {"bounds": "xv"})
        stored.coords["yc"] = ("cell", np.full(10, 0.5), {"bounds": "yv"})
    else:
        units = {"units": "days since 2001-01-01", "calendar": "noleap"} if form == "dates" else {}
        stored["ends"] = (("cell", "nv"), edges)
        stored.coords["cell"] = ("cell", edges[:, 1], {"bounds": "ends", **units})
    stored.to_netcdf("y.nc")
    model = snc.fit(x, stored, LAWS) if form == "memory" else fitted(x, "y.nc")
    model.save("model.nc")
    assert shares(snc.load("model.nc"))["a"] == pytest.approx(0.9)
    assert "weigh the points by the cells'" in said(model)


def test_a_measure_that_is_not_there_warns(x):
    with pytest.warns(snc.DataWarning, match="'areacella'.*weights"):
        snc.fit(x, curves(handover(x)).assign_attrs(cell_measures="area: areacella"), LAWS)


@pytest.mark.parametrize("kind", ["strings", "characters", "numbered"])
def test_variables_that_label_an_axis(x, kind):
    ids, order = np.array([f"case {k}" for k in range(40)]), np.random.default_rng(0).permutation(40)
    as_stored = (lambda words: np.array(words, "S")) if kind == "characters" else np.array
    inputs = xr.Dataset(
        {
            "inputs": (("run", "parameter"), x[["c", "a", "b"]]),
            "parameter_name": ("parameter", as_stored(["c", "a ", "b"])),
        }
    )
    inputs["title"] = ("run", as_stored(ids))
    outputs = xr.Dataset(
        {"y": (("run", "t"), handover(x)[order]), "title": ("run", as_stored(ids[order]))}, {"t": T}
    )
    if kind == "numbered":
        inputs, outputs = (
            inputs.assign_coords(parameter=[0, 1, 2], run=range(40)),
            outputs.assign_coords(run=range(40)),
        )
    inputs.to_netcdf("x.nc", format="NETCDF3_CLASSIC" if kind == "characters" else "NETCDF4")
    outputs.to_netcdf("y.nc")
    inputs.assign(y=curves(handover(x))).to_netcdf("all.nc")
    assert_handover(fitted("x.nc", "y.nc"), 40)
    assert_handover(fitted("all.nc"), 40)


@pytest.mark.parametrize(
    ("dtype", "attrs", "written"),
    [
        ("f8", {}, None),
        ("f4", {"missing_value": np.float32(-1e30)}, None),
        ("i4", {"scale_factor": 1e-8}, None),
        ("f4", {"missing_value": np.float32([-7, -8])}, -8),
        ("f4", {"valid_range": np.float32([-1, 1])}, 5),
        ("f8", {"valid_min": -1.0}, -3),
        ("i4", {"scale_factor": 1e-8, "add_offset": 1.0, "valid_max": np.int32(0)}, 2),
    ],
)
def test_every_way_to_mark_a_gap(x, dtype, attrs, written):
    with netCDF4.Dataset("y.nc", "w") as file:
        file.createDimension("run", 40), file.createDimension("t", 21)
        y = file.createVariable("y", dtype, ("run", "t"))
        y.setncatts(attrs)
        y[:30] = handover(x)[:30]
        if written:
            y[30:] = written
    with pytest.warns(snc.DataWarning, match="10 runs were left out"):
        assert_handover(fitted(x, "y.nc"), 30)


@pytest.mark.parametrize(
    ("units", "calendar", "step", "third"),
    [
        ("days since 2000-01-01", "noleap", 30, "2000-03-02"),
        ("days since 2000-01-01", "360_day", 30, "2000-03-01"),
        ("months since 2000-01-01", "360_day", 1, "2000-03-01"),
        ("months since 2000-01-01", "standard", 1, "2000-03-01"),
        ("years since 1850-1-1 00:00", "noleap", 1, "1852-01-01"),
    ],
)
def test_times_in_any_calendar(x, units, calendar, step, third, command):
    x.to_csv("x.csv", index=False)
    time = ("time", step * np.arange(21), {"units": units, "calendar": calendar})
    xr.Dataset({"y": (("run", "time"), handover(x))}, {"time": time}).to_netcdf("y.nc")
    arguments = ["--distributions", write_laws(), "--where", f"time=:{third}", "--out", "out"]
    assert command("fit", "x.csv", "y.nc", *arguments)[0] == 0
    found, model = xr.load_dataset("out/statistics.nc"), snc.load("out/model.nc")
    assert found["time"].dt.strftime("%Y-%m-%d")[2] == third
    assert shares(found)["a"] == pytest.approx(0.996, abs=1e-3)
    assert model.predict([1, 0, 0], at={"time": [found["time"].values[2]]}).item() == pytest.approx(0.9)
    labels = " ".join(label.get_text() for label in model.plot().axes[1].get_xticklabels())
    assert units.split()[2][:4] in labels or "Jul" in labels


@pytest.mark.parametrize("suffix", ["csv", "tsv", "nc"])
@pytest.mark.parametrize("stated", [True, False])
def test_what_snc_writes_it_reads_back(suffix, stated, command):
    region, code = ({"distribution": "categorical", "values": v} for v in (["NA", "EU"], ["01", "1"]))
    laws = {"k/m": SYMMETRIC, "run": SYMMETRIC, "k_m": SYMMETRIC, "region": region, "code": code}
    assert command("sample", write_laws(laws), "--runs", 64, "--out", f"x.{suffix}")[0] == 0
    x = snc.sample(laws, 64)
    np.save("y.npy", x["k/m"] + x["run"] + (x["region"] == "NA") + 2 * (x["code"] == "01"))
    given = ["--distributions", "laws.json"] * stated
    status, printed = command("fit", f"x.{suffix}", "y.npy", *given, "--networks", "false", "--out", "out")
    assert status == 0, printed
    model, parts = snc.load("out/model.nc"), np.array([1 / 3, 1 / 3, 0, 1 / 4, 1])
    assert model.validation["runs"] == 64
    np.testing.assert_allclose(shares(model)[list(laws)], parts / parts.sum(), atol=0.01)
    assert command("predict", "out/model.nc", f"x.{suffix}", "--out", "p.npy")[0] == 0
    np.testing.assert_allclose(np.load("p.npy"), np.load("y.npy"), atol=1e-8)


@pytest.mark.parametrize(
    ("fault", "suffix"), [("#REF!", "csv"), ("#REF!", "xlsx"), ("#WERT!", "csv"), ("Err:502", "csv")]
)
@pytest.mark.parametrize("row", [0, 7, 39])
def test_a_row_of_spreadsheet_errors_is_a_failed_run(x, fault, suffix, row):
    y = pd.DataFrame(handover(x), columns=T).astype(object)
    y.iloc[row] = fault
    (y.to_csv if suffix == "csv" else y.to_excel)(f"y.{suffix}", index=False)
    with pytest.warns(snc.DataWarning, match=rf"1 run was left out.*: {row}\."):
        assert_handover(fitted(x, f"y.{suffix}"), 39)


@pytest.mark.parametrize("code", ["-1e30", "-9.99E+02"])
def test_a_negative_code_on_the_command_line(x, code, command):
    x.to_csv("x.csv", index=False)
    np.save("y.npy", np.where(np.arange(40)[:, None] == 3, float(code), handover(x)).astype(np.float32))
    assert (
        command("fit", "x.csv", "y.npy", "--missing", code, "--distributions", write_laws(), "--out", "out")[
            0
        ]
        == 0
    )
    assert_handover(snc.load("out/model.nc"), 39)
    assert snc.read("x.csv", "y.npy", missing=float(code))[1]["output"][3].isnull().all()


@pytest.mark.parametrize(
    "text",
    [
        "# made by hand\n%a,-1,1,soil,unif\nb,0,2,,norm\nc,-1,1,soil,unif\n",
        "%a -1 1 soil\nb 0 2 NA norm\nc -1 1 soil\n",
    ],
)
def test_a_salib_file_with_groups(x, text, command):
    Path("laws.txt").write_text(text)
    laws = read_distributions(Path("laws.txt"))
    assert [(name, law.family) for name, law in laws.items()] == [
        ("%a", "uniform"),
        ("b", "norm"),
        ("c", "uniform"),
    ]
    assert read_groups(Path("laws.txt")) == {"soil": ["%a", "c"]}
    design = snc.sample(laws, 32)
    design.to_csv("x.csv", index=False)
    np.save("y.npy", 3 * design["%a"] + design["b"] + 3 * design["c"])
    status, printed = command("fit", "x.csv", "y.npy", "--distributions", "laws.txt", "--out", "out")
    assert status == 0, printed
    assert pd.read_csv("out/indices.csv", index_col=0)["first_order"].to_dict() == pytest.approx(
        {"soil": 0.6, "b": 0.4}
    )
    assert "<td>soil<td>%a, c<td>0.600" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "name", "expected"),
    [
        (
            "--where t=0:0.5",
            "a",
            np.trapezoid((1 - T[:11]) ** 2) / np.trapezoid((1 - T[:11]) ** 2 + T[:11] ** 2),
        ),
        ("--where t=0.25", "a", 0.9),
        ("--weights equal --where t=0,0.5", "a", 1.25 / 1.5),
        ("--weights w.csv", "a", 0.9),
        ("--weights w.nc::w", "a", 0.9),
        ("--weights w.npy", "a", 0.9),
        ("--group both=a,b", "both", 1),
    ],
)
def test_weights_windows_and_groups(x, arguments, name, expected, command):
    x.to_csv("x.csv", index=False)
    curves(handover(x)).to_netcdf("y.nc")
    weights = pd.Series(1.0 * (T == 0.25), pd.Index(T, name="t"), name="w")
    weights[::-1].to_csv("w.csv", float_format="%g")
    weights.to_xarray().to_dataset().assign(other=("t", T)).to_netcdf("w.nc")
    np.save("w.npy", weights)
    status, printed = command(
        "fit", "x.csv", "y.nc", *arguments.split(), "--distributions", write_laws(), "--out", "out"
    )
    assert status == 0, printed
    assert pd.read_csv("out/indices.csv", index_col=0)["first_order"][name] == pytest.approx(expected)


@pytest.mark.parametrize(
    "arguments", ["--where x=0:1", "--where t=2:3", "--where t", "--group g=a,z", "--weights x.csv"]
)
def test_bad_aggregation_stops_before_the_fit(x, arguments, command):
    x.to_csv("x.csv", index=False)
    curves(handover(x)).to_netcdf("y.nc")
    assert command("fit", "x.csv", "y.nc", *arguments.split(), "--out", "out")[0] == 2
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("units", "calendar"), [("months", "standard"), ("months", "noleap"), ("days", "360_day")]
)
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_a_study_keeps_its_calendar(units, calendar, here):
    laws = {"a": SYMMETRIC}
    time = ("time", [0.0, 1, 2], {"units": f"{units} since 2000-01-01", "calendar": calendar})
    for run, a in enumerate(snc.sample(laws, 8)["a"]):
        xr.Dataset({"y": ("time", a * np.arange(1, 4))}, {"time": time}).to_netcdf(f"{run}.nc")
    simulator = Simulator(laws, 0, str(here), "cp {home}/{run}.nc {output}")
    store = RunStore(simulator, here / simulator.fingerprint(), 8, 0, 0)
    store.complete(range(8))
    write_netcdf(store.collect(), "train.nc")
    found = snc.fit(*snc.read("train.nc"), laws, networks=False).statistics()
    assert found["time"].dt.strftime("%m-%d")[2] == ("03-01" if units == "months" else "01-03")
