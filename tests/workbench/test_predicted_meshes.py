"""`snc predict` to files for ParaView, which are read back with VTK."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import curves, handover, laws_for
from remeshing import bent, run_on, unit_mesh

import snc

MESH = unit_mesh((3, 2))
NEW = pd.DataFrame({"a": [0.5, -0.5], "b": [0.25, 0.75], "c": 0.0})


def read_vtu(path):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid = reader.GetOutput()
    parts = (grid.GetPointData(), grid.GetCellData())
    arrays = [part.GetArray(k) for part in parts for k in range(part.GetNumberOfArrays())]
    return vtk_to_numpy(grid.GetPoints().GetData()), {a.GetName(): vtk_to_numpy(a) for a in arrays}


def read_pvd(path):
    steps = ElementTree.parse(path).iter("DataSet")
    return {float(step.get("timestep")): read_vtu(path.parent / step.get("file")) for step in steps}


@pytest.fixture
def predict(command, here, x):
    """Fits `outputs`, which is a function of the inputs a and b, and returns the command that predicts."""

    def fitted(outputs):
        a, b = (xr.DataArray(x[name].to_numpy()[:24], dims="run") for name in "ab")
        snc.fit(x[:24], outputs(a, b), laws_for(x), networks=False).save("model.nc")
        NEW.to_csv("new.csv", index=False)
        return lambda *options: command("predict", "model.nc", "new.csv", "--out", *options)

    return fitted


def test_runs_and_quantiles_are_arrays_of_one_file(predict):
    east = run_on(MESH, lambda x, y: x)
    write = predict(lambda a, b: (a * east + b).rename("u"))
    assert write("new.vtu")[0] == write("band.vtu", "--quantiles", "0.05,0.95")[0] == 0
    points, arrays = read_vtu("new.vtu")
    np.testing.assert_allclose(arrays["u_run_1"], 0.75 - 0.5 * points[:, 0], atol=1e-9)
    assert {*read_vtu("band.vtu")[1]} == {f"u_quantile_{q}_run_{k}" for q in (0.05, 0.95) for k in (0, 1)}


def test_a_vector_over_time_is_a_series(predict, here):
    east, time = run_on(MESH, lambda x, y: x, "cell"), xr.DataArray([0.5, 2], {"time": [0.5, 2]})
    way = xr.DataArray([1.0, -2], {"component": ["x", "y"]})
    write = predict(lambda a, b: ((a * time * east + b) * way).rename("U"))
    status, printed = write("new.vtu")
    assert status == 2 and "write .pvd" in printed and write("out/new.pvd")[0] == 0
    steps = read_pvd(here / "out/new.pvd")
    assert list(steps) == [0.5, 2]
    np.testing.assert_allclose(steps[2][1]["U_run_0"], np.outer(east + 0.25, [1, -2, 0]), atol=1e-9)


def test_each_run_has_its_own_shape(predict, here):
    def runs(widths, loads):
        meshes = (bent(MESH, lambda x, y, a=a: ((2 + a) * x, y)) for a in widths.values)
        return [run_on(mesh, lambda x, y, b=b: x + b * y) for mesh, b in zip(meshes, loads.values)]

    write = predict(runs)
    assert "each of the 2 runs has its own" in write("new.vtu")[1] and write("new.pvd")[0] == 0
    for (points, arrays), (a, b, _) in zip(read_pvd(here / "new.pvd").values(), NEW.values, strict=True):
        assert points[:, 0].max() == pytest.approx(2 + a, abs=1e-5)
        np.testing.assert_allclose(arrays["u"], points[:, 0] + b * points[:, 1], atol=1e-5)


def test_a_field_without_a_mesh_is_refused(predict, x):
    status, printed = predict(lambda a, b: curves(handover(x[:24])))("new.vtu")
    assert status == 2 and "lies on no mesh: write .nc" in printed
