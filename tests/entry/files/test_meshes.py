"""VTK's formats, XDMF, and the files that snc writes for ParaView. VTK itself writes most of the samples."""

import json
import sys
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
import xarray as xr
from conftest import uniform_inputs
from vtkmodules import vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkImageData, vtkPolyData, vtkUnstructuredGrid
from vtkmodules.vtkFiltersSources import vtkCellTypeSource
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOHDF import vtkHDFWriter
from vtkmodules.vtkIOLegacy import vtkDataSetWriter
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import snc
from snc.base.field.geometry import field_from
from snc.base.findings import Findings
from snc.entry.formats.meshes.writing import write_vtu, write_xdmf
from snc.entry.formats.readers import read_file
from snc.entry.formats.side_files import with_side_files

pytestmark = pytest.mark.usefixtures("here")
X = uniform_inputs("ab", 8)
CUBE = np.array([(i, j, k) for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))], float)
EDGES = np.array([0, 1, 2, 4, 8.0])  # of a strip of four quadrilaterals, one high


def grid(points, cells, on_nodes=(), on_cells=()):
    """`cells` are pairs of VTK's type and the nodes; for a polyhedron, its stream of faces."""
    data = vtkUnstructuredGrid()
    data.SetPoints(vtkPoints())
    data.GetPoints().SetData(numpy_to_vtk(np.array(points, float).reshape(-1, 3), deep=True))
    for kind, nodes in cells:
        ids = vtkIdList()
        for node in nodes:
            ids.InsertNextId(node)
        data.InsertNextCell(kind, ids)
    return with_arrays(data, on_nodes, on_cells)


def with_arrays(data, on_nodes=(), on_cells=()):
    for place, arrays in ((data.GetPointData(), on_nodes), (data.GetCellData(), on_cells)):
        for name, values in dict(arrays).items():
            array = numpy_to_vtk(np.asarray(values), deep=True)
            array.SetName(name)
            place.AddArray(array)
    return data


def strip(first=0, last=4, scale=1.0, shift=0.0, **more):
    """The cells `first` to `last`. On the nodes u = scale · x, and on the cells w = scale · left edge."""
    points = np.array([(x, y + shift, 0) for x in EDGES[first : last + 1] for y in (0, 1)])
    quads = [(9, [2 * k, 2 * k + 2, 2 * k + 3, 2 * k + 1]) for k in range(last - first)]
    return grid(points, quads, {"u": scale * points[:, 0]}, {"w": scale * EDGES[first:last], **more})


def save(data, name, writer=None, **settings):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    writer = writer or vtkIOXML.vtkXMLDataSetWriter()
    writer.SetFileName(str(name))
    writer.SetInputData(data)
    for key, value in settings.items():
        getattr(writer, f"Set{key}")(value)
    writer.Write()
    return name


def listing(name, kind, body):
    Path(name).write_text(f'<VTKFile type="{kind}"><{kind}>{body}</{kind}></VTKFile>')
    return name


def pvd(name, steps):
    return listing(
        name, "Collection", "".join(f'<DataSet timestep="{t}" file="{file}"/>' for t, file in steps)
    )


def pvtu(name, files):
    return listing(name, "PUnstructuredGrid", "".join(f'<Piece Source="{file}"/>' for file in files))


def mesh_of(dataset, name):
    return field_from(name, dataset[name].variable, dataset.coords.variables).mesh


def codes(name):
    read_file(name, findings=(findings := Findings()))
    return [finding.code for finding in findings]


def measured_by_vtk(data):
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(data)
    sizes.Update()
    on_cells = sizes.GetOutput().GetCellData()
    return sum(abs(vtk_to_numpy(on_cells.GetArray(name))) for name in ("Length", "Area", "Volume"))


FORMS = {
    "raw": lambda data: save(data, "y", EncodeAppendedData=0, CompressorType=0),
    "lz4": lambda data: save(data, "y", CompressorType=2),
    "text": lambda data: save(data, "y", DataMode=0),
    "legacy text": lambda data: save(data, "y", vtkDataSetWriter()),
    "legacy binary": lambda data: save(data, "y", vtkDataSetWriter(), FileType=2, FileVersion=42),
    "vtkhdf": lambda data: save(data, "y.vtkhdf", vtkHDFWriter()),
}


@pytest.mark.parametrize("form", FORMS)
def test_126_each_array_keeps_its_own_values(form):
    arrays = {name: (k + 1) * np.arange(10.0) for k, name in enumerate("uvpTc")}
    arrays["v"][3], arrays["flow"] = np.nan, np.arange(30.0).reshape(10, 3)
    read = read_file(FORMS[form](with_arrays(strip(), arrays)))
    for name, values in arrays.items():
        np.testing.assert_array_equal(read[name], values)
    assert list(read["component"].values) == ["x", "y", "z"]
    np.testing.assert_allclose(read["cell_size"], np.diff(EDGES))
    np.testing.assert_allclose(read["node_size"][::2], np.array([1, 2, 3, 6, 4]) / 4)


@pytest.mark.parametrize("form", FORMS)
def test_a_file_that_is_cut_short_is_refused_in_silence(form, capfd):
    path = Path(FORMS[form](with_arrays(strip(), {"noise": np.random.default_rng(0).random((10, 30))})))
    whole = path.read_bytes()
    for share in (0.3, 0.6, 0.9):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(snc.InputError, match=f"{path.name} .*damaged"):
            read_file(path)
    assert capfd.readouterr() == ("", "")


def test_127_each_real_cell_counts_once():
    points = np.vstack([CUBE * [k + 1, 1, 1] + [10 * k, 0, 0] for k in range(4)])
    cells = [(12, range(8)), (11, 8 + np.array([0, 1, 3, 2, 4, 5, 7, 6])), (12, range(16, 24))]
    cells += [(12, range(24, 32)), (9, range(4))]
    on_cells = {
        "w": np.arange(5.0),
        "vtkGhostType": np.array([0, 0, 1, 16, 0], "u1"),
    }  # 16 only says "exterior"
    read = read_file(save(grid(points, cells, {"u": points[:, 0]}, on_cells), "y.vtu"))
    assert list(read) == ["u", "w"]
    np.testing.assert_allclose([read["w"], read["cell_size"]], [[0, 1, 3], [1, 2, 4]])
    np.testing.assert_array_equal(read["u"], read["x"])
    assert read.sizes["node"] == 24


CELL_TYPES = [3, 5, 9, 10, 12, 13, 14, 15, 16, 21, 22, 23, 24, 25, 26, 27, 29, 35, 37, 42, *range(68, 74), 79]


@pytest.mark.parametrize("kind", CELL_TYPES)
def test_128_132_every_type_of_cell_is_measured_and_read_back_by_vtk(kind):
    source = vtkCellTypeSource(cell_type=kind, cell_order=2, blocks_dimensions=(2, 1, 1))
    source.Update()
    data = source.GetOutput()
    values = np.r_[np.nan, 1 : data.GetNumberOfCells()]
    read = read_file(save(with_arrays(data, (), {"w": values}), "y.vtu"))
    np.testing.assert_allclose(read["cell_size"], measured_by_vtk(data), rtol=1e-5)

    write_vtu(Path("out.vtu"), mesh_of(read, "w"), "cell", {"w": values})
    reader = vtkIOXML.vtkXMLUnstructuredGridReader(file_name="out.vtu")
    reader.Update()
    np.testing.assert_array_equal(vtk_to_numpy(reader.GetOutput().GetCellData().GetArray("w")), values)
    np.testing.assert_allclose(measured_by_vtk(reader.GetOutput()), read["cell_size"], rtol=1e-5)

    write_xdmf(Path("out.xdmf"), mesh_of(read, "w"), "cell", [(0.5, {"w": values}), (2, {"w": -values})])
    reader = vtkXdmfReader(file_name="out.xdmf")
    reader.UpdateTimeStep(2.0)
    shown = reader.GetOutputDataObject(0)
    numbers = np.nan_to_num(-vtk_to_numpy(shown.GetCellData().GetArray("w"))).astype(int)
    np.testing.assert_allclose(np.bincount(numbers, measured_by_vtk(shown)), read["cell_size"], rtol=1e-5)


def test_cells_that_are_not_convex():
    outline = np.array([(2, 1, 0), (1, 1, 0), (1, 2, 0), (0, 2, 0), (0, 0, 0), (2, 0, 0)])  # an L of area 3
    flat = read_file(save(grid(outline, [(7, range(6))], (), {"w": [1.0]}), "flat.vtu"))
    faces = [range(5, -1, -1), range(6, 12), *([k, (k + 1) % 6, (k + 1) % 6 + 6, k + 6] for k in range(6))]
    stream = [len(faces), *(number for face in faces for number in (len(face), *face))]
    points = np.vstack([outline, outline + [0, 0, 2]])
    solid = read_file(save(grid(points, [(42, stream)], {"u": points[:, 0]}, {"w": [1.0]}), "solid.vtu"))
    np.testing.assert_allclose([flat["cell_size"], solid["cell_size"]], [[3], [6]])
    np.testing.assert_allclose(solid["node_size"], 0.5)


def test_cells_whose_types_alternate_keep_their_numbers():
    points = np.array([(x, y, 0) for x in range(51) for y in (0, 1)])
    cells = [(9 if k % 2 else 5, [2 * k, 2 * k + 2, 2 * k + 3, 2 * k + 1][: 3 + k % 2]) for k in range(50)]
    read = read_file(save(grid(points, cells, (), {"w": np.arange(50.0)}), "y.vtu"))
    assert len(mesh_of(read, "w")) == 3
    np.testing.assert_array_equal([read["cell"], np.floor(read["x"])], [read["w"], read["w"]])
    np.testing.assert_array_equal(read["cell_size"], np.where(read["w"] % 2, 1, 0.5))
    write_xdmf(Path("out.xdmf"), mesh_of(read, "w"), "cell", [(0, {"w": read["w"].values})])
    reader = vtkXdmfReader(file_name="out.xdmf")
    reader.Update()
    np.testing.assert_allclose(measured_by_vtk(reader.GetOutputDataObject(0)), read["cell_size"])


def test_surfaces_and_images():
    surface = vtkPolyData(points=strip().GetPoints(), lines=vtkCellArray(), strips=vtkCellArray())
    surface.GetLines().InsertNextCell(3, [0, 2, 4])
    surface.GetStrips().InsertNextCell(6, range(6))
    surface.GetStrips().InsertNextCell(4, range(6, 10))
    read = read_file(save(with_arrays(surface, (), {"w": [9.0, 1, 2]}), "y.vtp"))
    np.testing.assert_allclose(np.bincount(read["w"].astype(int), read["cell_size"]), [0, 2, 4])
    image = vtkImageData(dimensions=(3, 2, 2), spacing=(0.5, 2, 3), origin=(1, 0, 0))
    read = read_file(save(with_arrays(image, (), {"depth": [5.0, 6]}), "y.vti"))
    np.testing.assert_allclose([read["depth"], read["x"], read["cell_size"]], [[5, 6], [1.25, 1.75], [3, 3]])


def test_130_runs_that_were_split_in_different_places():
    for run, a in enumerate(X["a"]):
        cut = 1 + run % 3
        ghost = np.array([0] * cut + [1], "u1")
        parts = [strip(cut, 4, a), grid([], []), strip(0, cut + 1, a, vtkGhostType=ghost)]
        pvtu(f"{run}.pvtu", [save(part, f"parts/{run}_{k}.vtu") for k, part in enumerate(parts)])
    outputs = snc.read(X, "{run}.pvtu")[1]
    assert dict(outputs.sizes) == {"run": 8, "node": 10, "cell": 4}
    np.testing.assert_allclose(outputs["u"], np.outer(X["a"], outputs["x"]))
    np.testing.assert_allclose(outputs["w"].sortby("cell_x"), np.outer(X["a"], EDGES[:4]))
    np.testing.assert_allclose(outputs["node_size"].sum(), 8)


def test_pieces_that_disagree_stay_apart_unless_one_only_borrows_the_nodes():
    left, right = save(strip(0, 2), "left.vtu"), save(strip(2, 4, 2.0), "right.vtu")
    assert read_file(pvtu("y.pvtu", [left, right])).sizes["node"] == 12
    assert codes("y.pvtu") == ["seams"]
    save(with_arrays(strip(0, 2), {"vtkGhostType": np.array([0, 0, 0, 0, 1, 1], "u1")}), left)
    np.testing.assert_array_equal(read_file("y.pvtu")["u"].sortby("x")[::2], [0, 1, 4, 8, 16])


def test_130_a_series_as_a_list_or_as_a_pattern():
    times = [0.5, 2, 10]
    for run, a in enumerate(X["a"]):
        files = [save(strip(scale=a * t), f"runs/{run}/step_{t}.vtu") for t in times]
        pvd(f"runs/{run}/all.pvd", zip(times, (Path(file).name for file in files)))
        entries = [{"name": file, "time": t} for file, t in zip(files, times)]
        Path(f"{run}.series").write_text(json.dumps({"file-series-version": "1.0", "files": entries}))
    for given in ("runs/{run}/all.pvd", "runs", "{run}.series", "runs/{run}/step_*.vtu"):
        w = snc.read(X, given)[1]["w"]
        assert list(w["time"]) == times
        np.testing.assert_allclose(w, np.einsum("r,t,c->rtc", X["a"], times, EDGES[:4]))
    assert len(with_side_files(Path("runs/0/all.pvd"))) == 4
    assert codes("runs/0/step_*.vtu") == ["numbered_steps"]


def test_a_pattern_takes_the_times_that_the_files_state_and_needs_a_series():
    for k in (9, 10):
        (data := strip(scale=k)).field_data["TimeValue"] = np.array([k / 4])
        save(data, f"case_{k}/internal.vtu")
    read = read_file("case_*/internal.vtu")
    np.testing.assert_array_equal([read["time"], read["w"][:, 1]], [[2.25, 2.5], [9, 10]])
    save(strip(), "case_old/internal.vtu")
    with pytest.raises(snc.InputError, match="no numbered series"):
        read_file("case_*/internal.vtu")


def test_one_list_of_all_the_runs_is_no_run():
    pvd("all.pvd", [(run, save(strip(scale=a), f"run_{run}.vtu")) for run, a in enumerate(X["a"])])
    np.testing.assert_allclose(snc.read(X, ".")[1]["w"][:, 1], X["a"])


def test_a_mesh_may_move_in_time_but_not_change():
    first, moved, other = (
        save(strip(), "0.vtu"),
        save(strip(scale=2, shift=1), "1.vtu"),
        save(strip(1), "2.vtu"),
    )
    read = read_file(pvd("y.pvd", enumerate([first, moved])))
    np.testing.assert_array_equal(read["w"], [EDGES[:4], 2 * EDGES[:4]])
    assert (read["y"].max(), codes("y.pvd")) == (1, ["moving_mesh"])
    for files, message in (
        ([first, other], "changes from one time"),
        (["lost.vtu"], "lost.vtu, which is missing"),
    ):
        with pytest.raises(snc.InputError, match=message):
            read_file(pvd("y.pvd", enumerate(files)))
    with pytest.raises(snc.InputError, match="leads back"):
        read_file(pvd("y.pvd", [(0, "y.pvd")]))


def test_blocks_are_joined_and_a_patch_may_be_picked():
    wall = grid(CUBE[:2], [(3, [0, 1])], (), {"shear": [7.0]})
    blocks = {"fluid": strip(0, 2, speed=[1.0, 2]), "solid": strip(2, 4), "wall": wall}
    entries = [f'<DataSet name="{name}" file="{save(data, name)}"/>' for name, data in blocks.items()]
    read = read_file(listing("y.vtm", "vtkMultiBlockDataSet", "".join(entries)))
    assert (list(read), read.sizes["node"], codes("y.vtm")) == (["u", "w", "speed"], 10, ["on_boundary"])
    np.testing.assert_array_equal(read["speed"], [1, 2, np.nan, np.nan])
    assert read_file("y.vtm::wall")["shear"].item() == 7
    with pytest.raises(snc.InputError, match="fluid"):
        read_file("y.vtm::roof")


def test_129_a_series_in_vtkhdf():
    with h5py.File(save(strip(), "y.vtkhdf", vtkHDFWriter()), "r+") as file:
        del file["VTKHDF/PointData/u"], file["VTKHDF/CellData/w"]
        file["VTKHDF/CellData/w"] = np.arange(8.0)
        steps = file["VTKHDF"].create_group("Steps")
        steps.attrs["NSteps"] = 2
        steps.update(Values=[0.25, 3], NumberOfParts=[1, 1], PartOffsets=[0, 0], PointOffsets=[0, 0])
        steps.update(
            {"CellOffsets": [[0], [0]], "ConnectivityIdOffsets": [[0], [0]], "CellDataOffsets/w": [0, 4]}
        )
    read = read_file("y.vtkhdf")
    assert list(read["time"]) == [0.25, 3]
    np.testing.assert_array_equal(read["w"], np.arange(8).reshape(2, 4))


def test_128_all_that_fenicsx_writes():
    from mpi4py import MPI  # first, as it finds the MPI library  # isort: skip
    from dolfinx import fem, io, mesh

    line = mesh.create_unit_interval(MPI.COMM_SELF, 3)
    kinds = {"u": ("Lagrange", 1), "w": ("DG", 0), "fine": ("Lagrange", 2)}
    u, w, fine = (fem.Function(fem.functionspace(line, kind), name=name) for name, kind in kinds.items())
    text = io.XDMFFile(MPI.COMM_SELF, "text.xdmf", "w", io.XDMFFile.Encoding.ASCII)
    with (
        io.XDMFFile(MPI.COMM_SELF, "y.xdmf", "w") as xdmf,
        io.VTKFile(MPI.COMM_SELF, "y.pvd", "w") as vtk,
        text,
    ):
        for file in (xdmf, vtk, text):
            file.write_mesh(line)
            for t, function in ((t, function) for t in (0.1, 0.7) for function in (u, w)):
                function.x.array[:] = t * function.function_space.tabulate_dof_coordinates()[:, 0]
                file.write_function(function, t)
    for read in map(read_file, ("y.xdmf", "y.pvd", "text.xdmf")):
        np.testing.assert_allclose(read["u"], np.outer([0.1, 0.7], read["x"]), atol=1e-15)
        np.testing.assert_allclose(read["w"], np.outer([0.1, 0.7], read["cell_x"]), atol=1e-15)
    with io.VTKFile(MPI.COMM_SELF, "two.pvd", "w") as file:
        file.write_function(u, 0), file.write_function(fine, 0)
    with pytest.raises(snc.InputError, match="several meshes.*two.pvd::fine"):
        read_file("two.pvd")
    assert read_file("two.pvd::fine").sizes == {"node": 7}


@pytest.mark.parametrize("form", ["XML", "HDF", "Binary"])
def test_xdmf_of_mixed_cells_with_gaps(form):
    cells = [("line", [[0, 1]]), ("triangle", [[1, 4, 2]]), ("quad", [[0, 1, 2, 3]])]
    arrays = {"u": np.array([1 / 3, np.nan, 1, 2, 3]), "flow": np.arange(10.0).reshape(5, 2)}
    mesh = meshio.Mesh([*CUBE[:4, :2], (2, 0)], cells, arrays, {"w": [[9.0], [1.0], [2.0]]})
    Path("run").mkdir()
    meshio.xdmf.write("run/y.xdmf", mesh, data_format=form)
    read = read_file("run/y.xdmf")
    for name, values in (arrays | {"w": [1, 2], "cell_size": [0.5, 1]}).items():
        np.testing.assert_array_equal(read[name], values)


def test_a_structured_xdmf_with_slabs_and_references_is_read_as_vtk_reads_it():
    with h5py.File("y.h5", "w") as file:
        file["u"] = np.arange(48.0).reshape(2, 2, 3, 4)
    steps = "".join(
        '<Grid><Topology Reference="/Xdmf/Domain/Topology"/><Geometry Reference="/Xdmf/Domain/Geometry"/>'
        '<Attribute Name="u" Center="Node"><DataItem ItemType="HyperSlab" Dimensions="1 2 3 4">'
        f'<DataItem Dimensions="3 4">{k} 0 0 0  1 1 1 1  1 2 3 4</DataItem>'
        '<DataItem Dimensions="2 2 3 4" Format="HDF">y.h5:/u</DataItem></DataItem></Attribute></Grid>'
        for k in (0, 1)
    )
    Path("y.xmf").write_text(
        '<Xdmf><Domain><Topology TopologyType="3DCoRectMesh" Dimensions="2 3 4"/>'
        '<Geometry GeometryType="ORIGIN_DXDYDZ"><DataItem Dimensions="3">30 20 10</DataItem>'
        '<DataItem Dimensions="3">3 2 0.5</DataItem></Geometry>'
        '<Grid GridType="Collection" CollectionType="Temporal">'
        f'<Time TimeType="List"><DataItem Dimensions="2">1 5</DataItem></Time>{steps}</Grid></Domain></Xdmf>'
    )
    reader = vtkXdmfReader(file_name="y.xmf")
    reader.UpdateTimeStep(5.0)
    image, read = reader.GetOutputDataObject(0), read_file("y.xmf")
    np.testing.assert_allclose(
        np.column_stack([read[x] for x in "xyz"]), list(map(image.GetPoint, range(24)))
    )
    np.testing.assert_array_equal(read["u"].sel(time=5), np.arange(24, 48))
    np.testing.assert_allclose(read["node_size"].sum(), 3 * 4 * 1.5)


@pytest.mark.usefixtures("no_figures")
def test_132_paraview_gets_the_statistics_of_a_series_with_their_gaps(command):
    X.to_csv("x.csv", index_label="run")
    for run, (a, b) in enumerate(X.values):
        for t in (0, 2):
            save(strip(scale=a + t * b), f"steps/{run}_{t}.vtu")
    assert (
        command("fit", "x.csv", "steps/{run}_*.vtu", "--outputs", "u", "--networks", "false", "--out", "out")[
            0
        ]
        == 0
    )
    expected = xr.load_dataset("out/statistics.nc")["first_order"].sel(input="a", time=2)
    reader = vtkXdmfReader(file_name="out/statistics.xdmf")
    reader.UpdateTimeStep(2.0)
    shown = vtk_to_numpy(reader.GetOutputDataObject(0).GetPointData().GetArray("first_order_a"))
    assert np.isnan(shown).sum() == 2
    np.testing.assert_array_equal(shown, expected)
    assert (
        command("fit", "x.csv", "steps/{run}_2.vtu", "--outputs", "u", "--networks", "false", "--out", "out")[
            0
        ]
        == 0
    )
    assert {path.suffix for path in Path("out").glob("statistics.*")} == {".nc", ".vtu"}


def test_without_vtk_its_extra_is_named(monkeypatch):
    save(strip(), "y.vtu")
    monkeypatch.setitem(sys.modules, "vtkmodules", None)
    with pytest.raises(snc.InputError, match=r"snc\[mesh\]"):
        read_file("y.vtu")
