"""Runs as people keep them: ids, a file for each run, long and wide tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import T, handover, uniform_inputs
from kept_runs import LAWS, assert_handover, curve, fitted, own_steps, said, shares, write_laws

import snc
from snc.base import lazy

pytestmark = pytest.mark.usefixtures("here", "no_figures")
RUNS = 40


@pytest.fixture
def x():
    return uniform_inputs(runs=RUNS)


@pytest.fixture
def wide(x):
    return pd.DataFrame(handover(x), columns=T)


def shuffled(table):
    return table.sample(frac=1, random_state=0)


def write_runs(tables, pattern="out_{}.csv", ids=None, **options):
    for run, table in zip(ids or range(len(tables)), tables):
        Path(pattern.format(run)).parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(pattern.format(run), index=False, **options)


@pytest.mark.parametrize(
    ("own", "theirs", "ids"),
    [
        ("trial", "trial", range(RUNS)),
        ("Versuch", "Versuch", range(1000, 1000 + 7 * RUNS, 7)),
        ("label", "label", [f"{k * 2654435761 % 2**32:x}z" for k in range(RUNS)]),
        ("Nummer", "which", range(1, RUNS + 1)),
        ("real_name", "real_name", [*range(RUNS - 1), "base"]),
        (None, "trial", range(RUNS)),
    ],
)
def test_ids_under_any_name(x, wide, own, theirs, ids):
    inputs = x if own is None else x.assign(**{own: list(ids)})
    outputs = shuffled(wide.set_axis(pd.Index(list(ids), name=theirs))).reset_index()
    inputs.to_csv("x.csv", index=False)
    outputs.to_csv("y.csv", index=False)
    assert list(snc.read("x.csv", "y.csv")[0]) == ["a", "b", "c"]
    assert_handover(fitted("x.csv", "y.csv"), RUNS)
    assert_handover(fitted("x.csv", "y.csv", inputs_named="a:c", outputs_named="0.0:1.0"), RUNS)
    assert_handover(snc.fit(inputs, outputs, LAWS), RUNS)


def test_ids_under_any_name_in_netcdf(x, wide):
    order = np.random.default_rng(0).permutation(RUNS)
    shuffled(x.assign(trial=range(RUNS))).to_csv("x.csv", index=False)
    xr.Dataset({"y": (("n", "t"), wide.values[order]), "trial": ("n", order)}, {"t": T}).to_netcdf("y.nc")
    assert_handover(fitted("x.csv", "y.nc"), RUNS)


def test_a_column_in_both_tables_that_may_be_an_input(x, wide):
    cells = np.random.default_rng(0).choice(10_000, RUNS, replace=False)
    with pytest.raises(snc.InputError, match="'cells'.*--run-id"):
        snc.read(x.assign(cells=cells), wide.assign(cells=cells))
    assert_handover(fitted(x.assign(cells=cells), shuffled(wide.assign(cells=cells)), run_id="cells"))
    assert_handover(snc.fit(x, x.join(wide), LAWS))


@pytest.mark.parametrize("given", ["runs/out_{run}.csv", "runs/out_*.csv", "runs", "listed"])
def test_a_file_for_each_run(x, given):
    x.rename_axis("run").pipe(shuffled).to_csv("x.csv")
    tables = own_steps(x)
    tables[5] = tables[5][tables[5]["t"] < 0.5]
    write_runs(tables, "runs/out_{}.csv")
    Path("runs/out_11.csv").unlink()
    Path("runs/out_12.csv").write_text("t,y\n")
    Path("runs/README.md").write_text("notes")
    with pytest.warns(snc.DataWarning):
        model = fitted("x.csv", sorted(Path("runs").glob("*.csv")) if given == "listed" else given)
    assert_handover(model, RUNS - 3)
    assert model.validation["dropped"].to_series().to_dict() == {
        "5": "it stops early in 't'",
        "11": "no outputs",
        "12": "its file holds no numbers",
    }
    assert "onto one grid of 101 points from 0 to 1" in said(model)
    assert "under 0.01%" in said(model)


@pytest.mark.parametrize(
    ("pattern", "ids", "given"),
    [
        ("case{0:03d}/out_{0}.txt", range(1, RUNS + 1), "case*/*.txt"),
        ("runs/run_{}/history.txt", [f"{k:02d}" for k in range(RUNS)], "runs"),
        ("runs/{}.txt", ["".join(chr(97 + d) for d in divmod(k, 7)) for k in range(RUNS)], "runs"),
        ("v2/{}/v2.txt", range(RUNS), "v2/{run}/v2.txt"),
    ],
)
def test_ids_in_the_names_of_files_and_folders(x, pattern, ids, given):
    inputs = x.assign(name=ids) if isinstance(ids[0], str) else x
    inputs.to_csv("x.csv", index=False)
    write_runs(own_steps(x), pattern, ids, sep=" ", header=False)
    assert_handover(fitted("x.csv", given), RUNS)


def test_files_are_never_paired_by_their_order(x):
    write_runs(own_steps(x), ids=range(500, 500 + RUNS))
    with pytest.raises(snc.InputError, match="cannot be matched"):
        snc.read(x, "out_*.csv")
    write_runs(own_steps(x), "in_{}.csv", range(500, 500 + RUNS))
    with pytest.raises(snc.InputError, match=r"several files for each run.*\{run\}"):
        snc.read(x, ".")


def test_a_solver_s_own_table(x, command):
    x.set_axis(x.index + 1).rename_axis("Index").to_csv("run_Params.txt")
    for run, table in enumerate(own_steps(x), start=1):
        rows = [f"{50 * k:10d} {t:14.9e} {y:16.9e} {2 * y:16.9e}" for k, (t, y) in enumerate(table.values)]
        head = [f"{'Step':>10} {'[creep.tim...':>15} {'Z Displace...':>16} {'Z Displace...':>16}"]
        Path(f"run_{run}.txt").write_text(
            "\n".join([*head, " ".join("-" * k for k in (10, 15, 16, 16)), *rows])
        )
    Path("run_optimal.txt").write_text("no run")
    status, printed = command("fit", "run_Params.txt", "run_*.txt", "--out", "out")
    assert (status, "--coordinate" in printed) == (2, True)
    inputs, outputs = snc.read("run_Params.txt", "run_*.txt", coordinate=2)
    assert list(outputs) == ["Z Displace...", "Z Displace... (4)"]
    model = snc.fit(inputs, outputs["Z Displace... (4)"], LAWS)
    assert_handover(model, RUNS)
    assert "run_optimal.txt" in said(model)


def test_a_first_column_that_may_be_an_output(x):
    write_runs(
        [pd.DataFrame({"load": (2 + row["c"]) * (1 + T), "y": curve(row, T)}) for _, row in x.iterrows()]
    )
    with pytest.raises(snc.InputError, match="'load'.*--coordinate.*--outputs"):
        snc.read(x, "out_*.csv")
    assert_handover(fitted(x, "out_*.csv", outputs_named="load,y", variable="y"))
    write_runs([table.rename(columns={"t": "load"}) for table in own_steps(x)])
    assert_handover(fitted(x, "out_*.csv"))


def test_a_netcdf_file_for_each_run_beyond_memory(x, monkeypatch):
    monkeypatch.setattr(lazy, "IN_MEMORY_BYTES", 1000)
    for run, table in enumerate(own_steps(x)):
        u = table.set_index("t")["y"].to_xarray() * xr.DataArray([1.0, 2.0], {"depth": [0.0, 5.0]})
        u.to_dataset(name="u").assign(a=x["a"][run]).to_netcdf(f"{run}.nc")
    inputs, outputs = snc.read(x, "{run}.nc")
    assert not outputs["u"].variable._in_memory
    assert_handover(snc.fit(inputs, outputs, LAWS).statistics().isel(depth=1))


@pytest.mark.parametrize("form", ["coordinate", "variable", "npz", "zeros", "memory", "files"])
def test_times_that_differ_by_run(x, form):
    tables = own_steps(x)
    t, y = (pd.DataFrame([table[name] for table in tables]).reset_index(drop=True) for name in "ty")
    stored = xr.Dataset({"y": (("run", "step"), y), "time": (("run", "step"), t)})
    if form == "memory":
        model = snc.fit(x, stored.set_coords("time")["y"], LAWS)
    elif form == "files":
        y.to_csv("y.csv", index=False)
        t.to_csv("TIME.csv", index=False)
        model = fitted(x, ["TIME.csv", "y.csv"])
    elif form in ("npz", "zeros"):
        np.savez("y.npz", **{name: v.fillna(0) if form == "zeros" else v for name, v in (("t", t), ("y", y))})
        model = fitted(x, "y.npz")
    else:
        (stored.set_coords("time") if form == "coordinate" else stored).to_netcdf("y.nc")
        model = fitted(x, "y.nc")
    assert_handover(model, RUNS)
    assert "own steps" in said(model)


@pytest.mark.parametrize("kind", [pd.Series, xr.DataArray])
def test_a_list_with_a_curve_for_each_run(x, kind):
    runs = [kind(table.set_index("t")["y"]) for table in own_steps(x)]
    runs[3] = None
    with pytest.warns(snc.DataWarning, match="1 run was left out.*r3"):
        assert_handover(snc.fit(x.rename(index="r{}".format), runs, LAWS), RUNS - 1)


def long_form(x, tables):
    return pd.concat(
        [table.assign(run=run, **x.iloc[run]) for run, table in enumerate(tables)], ignore_index=True
    )


@pytest.mark.parametrize("steps", ["shared", "own"])
@pytest.mark.parametrize("name", ["run", "Lauf"])
def test_a_long_table(x, steps, name):
    tables = own_steps(x) if steps == "own" else [pd.DataFrame({"t": T, "y": y}) for y in handover(x)]
    long = shuffled(long_form(x, tables)).rename(columns={"run": name})
    long.to_csv("all.csv", index=False)
    long[[name, "t", "y"]].to_csv("y.csv", index=False)
    long.to_parquet("all.parquet", index=False)
    for files in (["all.csv"], ["all.parquet"], [x, "y.csv"], [x.rename_axis(name), "all.csv"], [long]):
        assert_handover(fitted(*files), RUNS)


def test_a_long_table_of_several_variables_on_a_grid(x):
    y = xr.DataArray(handover(x), {"run": x.index, "t": T}) * xr.DataArray([1.0, 3.0], {"x": [0.0, 2.0]})
    long = xr.Dataset({"y": y, "heat": y**2}).to_dataframe().reset_index()
    tidy = shuffled(long.melt(["run", "t", "x"]))
    inputs = x.rename_axis("run").reset_index().melt("run", var_name="parameter")
    for outputs in (shuffled(long), tidy):
        assert_handover(fitted(inputs, outputs, variable="y").statistics().sel(x=2))
    with pytest.raises(snc.InputError, match="--coordinate"):
        snc.read(x, long[["run", "y"]])


@pytest.mark.parametrize("ids", ["run{}", "{}"])
@pytest.mark.parametrize("corner", ["name", None])
def test_a_column_for_each_run(x, wide, ids, corner):
    x.rename(index=ids.format).T.rename_axis(corner).to_csv("x.csv")
    outputs = wide.rename(index=ids.format)
    (shuffled(outputs) if corner and ids != "{}" else outputs).T.rename_axis(corner and "t").to_csv("y.csv")
    assert_handover(fitted("x.csv", "y.csv"), RUNS)
    x.join(wide).rename(index=ids.format).T.rename_axis(corner).to_excel("all.xlsx")
    assert_handover(fitted("all.xlsx"), RUNS)


@pytest.mark.parametrize("header", ["simulation_{}", "y[{}]", "Q{}"])
def test_a_numbered_family_among_bookkeeping(x, wide, header, command):
    field = wide.set_axis([header.format(k) for k in range(21)], axis=1)
    x.join(field).assign(like1=30 * x["c"], chain=1.0).to_csv("all.csv", index=False)
    field.assign(objective=30 * x["c"], status="ok").to_csv("y.csv", index=False)
    for files, options, left in (
        (["all.csv"], {}, "like1, chain"),
        (["all.csv"], {"inputs_named": "a:c"}, "like1, chain"),
        ([x, "y.csv"], {}, "objective, status"),
    ):
        model = fitted(*files, **options)
        assert_handover(model)
        assert f"Left out: {left}." in said(model)
    printed = command("fit", "all.csv", "--distributions", write_laws(), "--out", "out")[1]
    assert printed.startswith("Runs:     40, from all.csv\nInputs:   a, b, c\nField:    ")
    assert "Left out: like1, chain\n" in printed


@pytest.mark.parametrize("form", ["csv", "named", "no index", "xlsx", "parquet", "memory", "with inputs"])
def test_a_header_of_two_rows(x, wide, form):
    frame = pd.concat({"y": wide, "flow": wide * 0 + x[["c"]].to_numpy()}, axis=1)
    files = [x, "y"]
    if form == "memory":
        files = [x, frame]
        assert_handover(snc.fit(x, frame[["y"]], LAWS))
        assert_handover(snc.fit(x, frame, LAWS).statistics(where={"variable": ["y"]}).sel(variable="y"))
    elif form == "with inputs":
        pd.concat([x.set_axis([(name, "") for name in x], axis=1), frame], axis=1).pipe(
            lambda both: both.set_axis(pd.MultiIndex.from_tuples(both.columns), axis=1)
        ).to_csv("y")
        files = ["y"]
    elif form == "xlsx":
        frame.to_excel(Path("y.xlsx"))
        files = [x, "y.xlsx"]
    elif form == "parquet":
        frame.to_parquet("y")
    elif form == "named":
        shuffled(frame).rename_axis(index="run", columns=["name", "t"]).to_csv("y")
    else:
        frame.to_csv("y", index=form != "no index")
    assert_handover(fitted(*files, variable="y"), RUNS)
    assert shares(fitted(*files, outputs_named="flow"))["c"] == pytest.approx(1)


def test_a_column_may_name_the_files(x):
    order = np.random.default_rng(0).permutation(RUNS)
    write_runs(own_steps(x), ids=list(order))
    assert_handover(fitted(x.assign(file=[f"out_{k}.csv" for k in order]), "out_*.csv"), RUNS)


@pytest.mark.parametrize("form", ["no ids", "netcdf", "ragged"])
def test_long_tables_in_other_forms(x, form):
    tables = own_steps(x)
    long = long_form(x, tables)
    if form == "no ids":
        model = fitted(shuffled(long).reset_index(drop=True).drop(columns="run"), inputs_named="a,b,c")
    elif form == "netcdf":
        xr.Dataset({name: ("obs", long[name]) for name in long}).to_netcdf("all.nc")
        model = fitted("all.nc")
    else:
        sizes = ("run", list(map(len, tables)), {"sample_dimension": "obs"})
        xr.Dataset({"t": ("obs", long["t"]), "y": ("obs", long["y"]), "sizes": sizes}).to_netcdf("y.nc")
        model = fitted(x, "y.nc")
    assert_handover(model, RUNS)


def test_a_spreadsheet_s_negatives_and_totals(x, wide):
    table = pd.concat([wide, wide.sum().to_frame("Total").T])
    table.map(lambda v: f"({-v:.9f})" if v < 0 else f"{v:.9f}").to_csv("y.csv")
    model = fitted(x, "y.csv")
    assert_handover(model, RUNS)
    assert "sums up the others" in said(model)
