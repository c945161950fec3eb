"""One ensemble in every layout and format; meshes; damaged files; and the limits on size."""

import sys
import zipfile
from pathlib import Path

import h5py
import meshio
import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
import zarr
from conftest import T, handover, uniform_inputs
from kept_runs import assert_handover, fitted, said, shares, write_laws, write_matlab_73
from matplotlib.colors import to_hex
from scipy.io import savemat

import snc
from snc.entry.formats.text import lines as text
from snc.questions.report.maps.panels import OUTSIDE

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore:Consolidated metadata")]


@pytest.fixture
def x():
    return uniform_inputs(runs=40)


def every_form(x, t, y):
    """Writes the runs in one way after another, and gives the arguments that read them."""
    wide, columns = pd.DataFrame(y, columns=t), {name: x[name].to_numpy() for name in x}
    dataset = xr.Dataset({n: ("run", v) for n, v in columns.items()} | {"y": (("run", "t"), y)}, {"t": t})
    long = dataset.to_dataframe().reset_index().sample(frac=1, random_state=0)
    x.rename_axis("run").to_csv("x.csv")
    wide.rename_axis("run")[::-1].to_csv("wide.csv", sep=";", decimal=",")
    yield "x.csv", "wide.csv"
    wide.T.rename_axis("t").add_prefix("run").to_csv("turned.csv", sep="\t")
    yield "x.csv", "turned.csv"
    pd.concat({"y": wide}, axis=1).to_csv("two.csv")
    yield "x.csv", "two.csv"
    x.join(wide).to_excel("all.xlsx", index=False)
    yield ("all.xlsx",)
    x.join(wide.rename(columns=repr)).to_parquet("all.parquet")
    yield ("all.parquet",)
    x.assign(t=[t] * len(x), y=list(y)).to_parquet("lists.parquet")
    yield ("lists.parquet",)
    long.to_csv("long.csv", index=False)
    yield ("long.csv",)
    np.savez("all.npz", **columns, t=t, y=y)
    yield ("all.npz",)
    savemat("5.mat", {"inputs": columns, "t": t, "y": y.T}, do_compression=True)
    yield ("5.mat",)
    savemat(
        "structs.mat",
        {"runs": np.array([(*row, t, u) for row, u in zip(x.values, y)], [(n, "O") for n in [*x, "t", "y"]])},
    )
    yield ("structs.mat",)
    savemat("matrix.mat", {"X": x.values, "names": np.array(list(x), object), "time": t, "Y": y})
    yield ("matrix.mat",)
    write_matlab_73("73.mat", **columns, t=t, y=y)
    yield ("73.mat",)
    with h5py.File("all.h5", "w") as file:
        file["design"], file["results/t"], file["results/y"] = x.to_records(index=False), t, y
    yield ("all.h5",)
    yield "all.h5::design", "all.h5::results"
    with h5py.File("groups.h5", "w") as file:
        for run in x.index:
            file[f"run_{run}/t"], file[f"run_{run}/y"] = t, y[run]
            file[f"run_{run}"].attrs.update(x.iloc[run])
    yield ("groups.h5",)
    yield "x.csv", "groups.h5", {"outputs_named": "y"}
    for form in ("NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"):
        dataset.to_netcdf(form, format=form, engine="netcdf4", unlimited_dims=["run"])
        yield (form,)
    xr.DataTree.from_dict({"parameters": dataset[list(x)], "model/results": dataset[["y"]]}).to_netcdf(
        "tree.nc"
    )
    yield ("tree.nc",)
    for version in (2, 3):
        dataset.to_zarr(f"{version}.zarr", zarr_format=version)
        yield (f"{version}.zarr",)
    plain = zarr.open_group("plain.zarr")
    plain["t"], plain["y"] = t, y
    yield "x.csv", "plain.zarr"
    line = meshio.Mesh(
        np.outer(t, [1, 0, 0]), {"line": np.column_stack([np.arange(len(t) - 1), np.arange(1, len(t))])}
    )
    for run in x.index:
        Path(f"runs/{run}").mkdir(parents=True)
        pd.DataFrame({"t": t, "y": y[run]}).to_csv(f"runs/{run}/y.csv", index=False)
        dataset[["y"]].isel(run=run).to_netcdf(f"runs/{run}/y.nc")
        savemat(f"runs/{run}/y.mat", {"t": t, "y": y[run]})
        line.point_data["y"] = y[run]
        line.write(f"runs/{run}/y.vtu")
        line.write(f"runs/{run}/y.xdmf")
    for suffix in ("csv", "nc", "mat", "vtu", "xdmf"):
        yield "x.csv", f"runs/{{run}}/y.{suffix}"


@pytest.mark.parametrize("seed", range(2))
def test_every_layout_and_format_gives_the_same_indices(seed):
    rng = np.random.default_rng(seed)
    x = uniform_inputs(["k", "load", "rho", "w"][: rng.integers(2, 5)], rng.integers(20, 30), seed)
    t = np.sort(rng.uniform(0, 9, rng.integers(6, 15)))
    y = np.column_stack([x, x["k"] * x["load"]]) @ rng.standard_normal((x.shape[1] + 1, len(t)))
    laws = dict.fromkeys(x, {"distribution": "uniform", "low": -1, "high": 1})
    expected = snc.fit(x, xr.DataArray(y, {"t": t}, ("run", "t")), laws, networks=False).statistics()
    for form in every_form(x, t, y):
        files, options = (form[:-1], form[-1]) if isinstance(form[-1], dict) else (form, {})
        found = snc.fit(*snc.read(*files, **options), laws, networks=False).statistics().sel(input=list(x))
        for name in ("total_order", "aggregated_first_order"):
            np.testing.assert_allclose(found[name], expected[name], atol=1e-6, err_msg=str(form))


def holed_mesh():
    """Three unit squares in an L, and a boundary line. The first square is cut into two triangles."""
    points = np.array([[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1], [0, 2], [1, 2]], float)
    cells = [("line", [[0, 1]]), ("triangle", [[0, 1, 4], [0, 4, 3]]), ("quad", [[1, 2, 5, 4], [3, 4, 7, 6]])]
    return meshio.Mesh(np.pad(points, ((0, 0), (0, 1))), cells)


@pytest.mark.parametrize("suffix", ["vtu", "xdmf"])
def test_a_mesh_s_own_cells_give_the_weights_and_come_back(x, suffix, command):
    mesh = holed_mesh()
    x.to_csv("x.csv", index=False)
    Path("runs").mkdir()
    for run, (a, b, _) in enumerate(x.values):
        mesh.point_data["u"] = np.where(np.arange(8) == 4, a, b)
        mesh.cell_data["stress"] = [np.array([9 * b]), np.array([a, b]), np.array([b, b])]
        mesh.write(f"runs/r{run}.{suffix}")
    status, printed = command("fit", "x.csv", "runs", "--distributions", write_laws(), "--out", "out")
    assert status == 0, printed
    assert shares(snc.load("out/u/model.nc"))["a"] == pytest.approx((1 / 3 + 1 / 2) / 3)
    assert shares(snc.load("out/stress/model.nc"))["a"] == pytest.approx(0.5 / 3)
    written = meshio.read("out/u/statistics.vtu")
    np.testing.assert_allclose(written.point_data["first_order_a"], np.arange(8) == 4, atol=1e-8)
    np.testing.assert_allclose(
        meshio.read("out/stress/statistics.vtu").cell_data["total_order_a"][0], [1, 0], atol=1e-8
    )
    (image,) = snc.load("out/u/model.nc").plot().axes[1].images
    (left, right, bottom, top), pixels = image.get_extent(), image.get_array()
    for x, y in [(0.5, 0.4), (1.5, 0.5), (0.5, 1.5), (1.2, 1.2), (1.8, 1.8)]:
        row, column = (
            np.array([(y - bottom) / (top - bottom), (x - left) / (right - left)]) * pixels.shape[:2]
        )
        assert (to_hex(pixels[int(row), int(column)] / 255) == OUTSIDE) == (min(x, y) > 1)


def test_a_time_series_on_a_mesh(x, command):
    mesh = holed_mesh()
    x.to_csv("x.csv", index=False)
    for run, y in enumerate(handover(x)):
        with meshio.xdmf.TimeSeriesWriter(f"r{run}.xdmf") as series:
            series.write_points_cells(mesh.points, mesh.cells[1:2])
            for t, value in zip(T[::10], y[::10]):
                series.write_data(t, {"u": np.full(8, value)})
    assert command("fit", "x.csv", "r*", "--distributions", write_laws(), "--out", "out")[0] == 0
    with meshio.xdmf.TimeSeriesReader("out/statistics.xdmf") as series:
        series.read_points_cells()
        found = [series.read_data(k)[1]["first_order_a"][0] for k in range(3)]
    np.testing.assert_allclose(found, [1, 0.5, 0], atol=1e-8)


def test_other_meshes_are_refused_but_another_numbering_is_not(x):
    rng = np.random.default_rng(0)
    points = pd.DataFrame(rng.random((30, 2)), columns=["x", "y"])
    for run, (a, b, _) in enumerate(x.values):
        table = points.assign(u=a * points["x"] + b * points["y"]).sample(frac=1, random_state=run)
        table.to_csv(f"same{run}.csv", index=False)
        table.assign(x=rng.random(30)).to_csv(f"other{run}.csv", index=False)
    found = fitted(x, "same*").statistics()
    np.testing.assert_allclose(
        found["first_order"][0], found["x"] ** 2 / (found["x"] ** 2 + found["y"] ** 2), atol=1e-8
    )
    with pytest.raises(snc.InputError, match="does not interpolate between meshes"):
        snc.read(x, "other*")


def test_a_missing_library_names_its_extra(x, monkeypatch):
    x.to_parquet("x.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(snc.InputError, match=r"snc\[parquet\]"):
        snc.read("x.parquet", handover(x))


WRITERS = {
    "classic.nc": lambda y, name: y.to_netcdf(name, format="NETCDF3_CLASSIC"),
    "records.nc": lambda y, name: y.to_netcdf(name, format="NETCDF3_64BIT", unlimited_dims=["run"]),
    "four.nc": lambda y, name: y.to_netcdf(name),
    "y.xlsx": lambda y, name: y.to_pandas().to_excel(name),
    "y.npz": lambda y, name: np.savez_compressed(name, y=y),
    "y.npy": lambda y, name: np.save(name, y),
    "y.mat": lambda y, name: savemat(name, {"y": y.values}),
    "y.parquet": lambda y, name: y.to_pandas().to_parquet(name),
    "y.vtu": lambda y, name: holed_mesh().write(name),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_named(x, name, command):
    x.to_csv("x.csv", index=False)
    WRITERS[name](xr.DataArray(handover(x), {"t": T}, ("run", "t"), "y"), name)
    whole = Path(name).read_bytes()
    for lost in (60, len(whole) // 2, len(whole) - 20):
        Path(f"{lost}{name}").write_bytes(whole[:-lost])
        status, printed = command("fit", "x.csv", f"{lost}{name}", "--out", "out")
        assert (status, name in printed) == (2, True), printed


@pytest.mark.parametrize("name", ["y.xlsx", "y.npz", "y.nc", "large.nc"])
def test_a_file_damaged_in_the_middle_is_named(x, name, command):
    x.to_csv("x.csv", index=False)
    y = xr.DataArray(
        np.repeat(handover(x), 1500 if name == "large.nc" else 9, axis=1), dims=("run", "t"), name="y"
    )
    y.encoding["zlib"] = True
    WRITERS.get(name, WRITERS["four.nc"])(y, name)
    whole = bytearray(Path(name).read_bytes())
    whole[-len(whole) // 3 : -len(whole) // 3 + 200] = bytes(200)
    Path(name).write_bytes(whole)
    status, printed = command("fit", "x.csv", name, "--out", "out")
    assert (status, name in printed) == (2, True), printed


@pytest.mark.parametrize("shape", [(40, 300_000_000), (40, 20_000, 15_000)])
def test_declared_sizes_are_refused_at_once(x, shape, command):
    x.to_csv("x.csv", index=False)
    with netCDF4.Dataset("y.nc", "w") as file:
        dims = [file.createDimension(name, size) for name, size in zip(("run", "t", "x"), shape)]
        file.createVariable("t", "f8", "t", chunksizes=[100])
        file.createVariable("y", "f4", dims, zlib=True)
    with zipfile.ZipFile("y.npz", "w") as archive, archive.open("y.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": shape})
    with h5py.File("y.h5", "w") as file:
        file.create_dataset("y", shape, "f4", chunks=True)
    for name in ("y.nc", "y.npz", "y.h5"):
        status, printed = command("fit", "x.csv", name, "--out", "out")
        assert (status, "the limit" in printed) == (2, True), printed


def test_a_stray_cell_in_the_far_corner_of_a_sheet(x):
    pd.DataFrame(handover(x), columns=T).to_excel("y.xlsx", index=False)
    book = openpyxl.load_workbook("y.xlsx")
    book.active["XFD1048576"] = 1
    book.save("y.xlsx")
    model = fitted(x, "y.xlsx")
    assert_handover(model)
    assert "Row 1048576" in said(model)


def test_text_is_the_same_in_blocks(x, monkeypatch):
    table = x.join(pd.DataFrame(handover(x), columns=T)).astype(object)
    table.iloc[30, 5] = "failed"
    table.rename(index="r{}".format).rename_axis("run").to_csv("all.csv")
    whole = snc.read("all.csv")
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", 2000)
    monkeypatch.setattr(text, "FEW_LINES", 10)
    inputs, outputs = snc.read("all.csv")
    pd.testing.assert_frame_equal(inputs, whole[0])
    xr.testing.assert_identical(outputs, whole[1])
    assert outputs["output"].isnull().sum() == 1
