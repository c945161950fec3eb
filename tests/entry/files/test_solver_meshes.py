"""Exodus, UGRID, and the files of ANUGA, MODFLOW and OpenFOAM."""

import gzip
import struct
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from conftest import laws_for, uniform_inputs
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOExodus import vtkExodusIIReader

import snc
from snc.base.field.cells import point_weights
from snc.base.field.geometry import field_from
from snc.base.field.mesh_cells import cell_centres
from snc.entry.formats.readers import read_file
from snc.entry.formats.side_files import with_side_files
from snc.questions.report.maps.meshes import as_sheet, mesh_body

pytestmark = pytest.mark.usefixtures("here")
X = uniform_inputs("ab", 8)
# A square of area 1, and beside it a triangle of area 3.
POINTS = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (7, 0)], float)


def field(dataset, name):
    return field_from(name, dataset[name].variable, dataset.coords.variables)


def share_of_a(output):
    model = snc.fit(X, output, laws_for(X), networks=False)
    return model.statistics()["aggregated_first_order"].sel(input="a").item()


def exodus(path, points, blocks, on_nodes, on_elements):
    """`blocks` has the nodes of each type of element. A variable of the elements has a value by block."""
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.setncatts({"api_version": np.float32(8), "version": np.float32(8), "title": ""})
        file.setncatts({"floating_point_word_size": np.int32(8), "file_size": np.int32(1)})
        sizes = {"time_step": None, "len_name": 33, "num_dim": points.shape[1], "num_nodes": len(points)}
        for dim, size in (sizes | {"num_elem": len(blocks), "num_el_blk": len(blocks)}).items():
            file.createDimension(dim, size)
        file.createVariable("time_whole", "f8", "time_step")[:] = [0.5, 2]
        for axis, positions in zip("xyz", points.T):
            file.createVariable(f"coord{axis}", "f8", "num_nodes")[:] = positions
        file.createVariable("eb_status", "i4", "num_el_blk")[:] = 1
        file.createVariable("eb_prop1", "i4", "num_el_blk")[:] = range(1, len(blocks) + 1)
        for k, (kind, nodes) in enumerate(blocks.items(), start=1):
            dims = (
                file.createDimension(f"num_el_in_blk{k}", 1),
                file.createDimension(f"num_nod_per_el{k}", len(nodes)),
            )
            file.createVariable(f"connect{k}", "i4", dims)[:] = np.array([nodes]) + 1
            file[f"connect{k}"].elem_type = kind
        for kind, variables in (("nod", on_nodes), ("elem", on_elements)):
            dims = file.createDimension(f"num_{kind}_var", len(variables)), "len_name"
            names = np.array([f"{name}\0rubbish" for name in variables], "S33")
            file.createVariable(f"name_{kind}_var", "S1", dims)[:] = names.view("S1").reshape(-1, 33)
        for k, values in enumerate(on_nodes.values(), start=1):
            file.createVariable(f"vals_nod_var{k}", "f8", ("time_step", "num_nodes"))[:] = np.outer(
                [1, 2], values
            )
        for k, values in enumerate(on_elements.values(), start=1):
            for block, value in enumerate(values, start=1):
                dims = ("time_step", f"num_el_in_blk{block}")
                file.createVariable(f"vals_elem_var{k}eb{block}", "f8", dims)[:] = [[value], [2 * value]]


def test_129_exodus_has_its_cells_times_names_and_vectors():
    for run, (a, b) in enumerate(X.values):
        on_nodes = {"disp_x": a * POINTS[:, 0], "disp_y": b * POINTS[:, 1]}
        on_elements = {"stress_xx": [a, b], "stress_xy": [b, a], "stress_yy": [a]}
        exodus(f"{run}.e", POINTS, {"QUAD4": range(4), "TRI3": [1, 4, 2]}, on_nodes, on_elements)
    outputs = snc.read(X, "{run}.e")[1]
    assert list(outputs) == ["disp", "stress_xx", "stress_xy", "stress_yy"]
    np.testing.assert_allclose(outputs["disp"].sel(time=2), 2 * X.values[:, None] * POINTS)
    np.testing.assert_allclose(outputs["stress_yy"].sel(run=0, time=0.5), [X["a"][0], np.nan])
    assert share_of_a(outputs["stress_xx"]) == pytest.approx(0.25)


@pytest.mark.parametrize(
    "kind", ["HEX8", "HEX20", "HEX27", "WEDGE15", "TETRA10", "PYRAMID13", "QUAD9", "TRI6"]
)
def test_the_nodes_of_an_exodus_element_are_in_the_order_of_vtk_s_reader(kind):
    count = int("".join(filter(str.isdigit, kind)))
    points = np.random.default_rng(0).random((count, 3))
    exodus("y.e", points, {kind: range(count)}, {"u": points[:, 0]}, {"w": [1]})
    reader = vtkExodusIIReader(file_name="y.e")
    reader.Update()
    theirs = vtk_to_numpy(reader.GetOutput().GetBlock(0).GetBlock(0).GetCell(0).GetPoints().GetData())
    ours, nodes = field(read_file("y.e"), "u").mesh.values()
    np.testing.assert_allclose(ours[nodes[0]], theirs, atol=1e-6)


def ugrid(depth, points=POINTS, start=1, units=("m", "m")):
    topology = {"cf_role": "mesh_topology", "topology_dimension": 2, "node_coordinates": "east north"}
    topology |= {
        "face_node_connectivity": "corners",
        "face_dimension": "face",
        "face_coordinates": "face_east",
    }
    corners = np.array([[0, 1, 2, 3], [1, 4, 2, -999 - start]]).T + start
    return xr.Dataset(
        {
            "mesh": ((), 0, topology),
            "corners": (("corner", "face"), corners, {"start_index": start, "_FillValue": -999}),
            "east": ("point", points[:, 0], {"units": units[0]}),
            "north": ("point", points[:, 1], {"units": units[1]}),
            "face_east": ("face", [0.5, 3]),
            "depth": ("face", depth, {"mesh": "mesh", "location": "face", "units": "m"}),
        }
    )


@pytest.mark.parametrize("start", [0, 1])
def test_129_131_ugrid_in_a_file_for_each_run_or_for_all(start):
    runs = [ugrid(row, start=start) for row in X.values]
    for run, dataset in enumerate(runs):
        dataset.to_netcdf(f"{run}.nc")
    xr.concat(runs, "run").to_netcdf("all.nc")
    for given in ("{run}.nc", "all.nc", xr.concat(runs, "run")):
        outputs = snc.read(X, given)[1]
        assert list(outputs) == ["depth"]
        np.testing.assert_allclose(outputs["depth"], X)
        np.testing.assert_allclose([outputs["cell_size"], outputs["x"]], [[1, 3], [0.5, 3]])
    with pytest.raises(snc.InputError, match="changes along 'run'"):
        snc.read(X, xr.concat([ugrid(row, POINTS * (2 + row[0])) for row in X.values], "run"))


@pytest.mark.parametrize("west", [10, 179.995])
def test_ugrid_on_the_sphere(west):
    points = (POINTS / 100 + [west + 180, 60]) % 360 - [180, 0]
    ugrid([1.0, 2], points, units=("degrees_east", "degrees_north")).to_netcdf("y.nc")
    read = read_file("y.nc")
    np.testing.assert_allclose(read["cell_size"], np.radians(0.01) ** 2 * np.array([1, 3]) / 2, rtol=1e-3)
    np.testing.assert_allclose((read["x"] - west) % 360, [0.005, 0.03], atol=1e-4)
    assert (field(read, "depth").mesh is None) == (west > 170)


def test_131_a_depth_on_a_mesh_that_the_file_does_not_hold():
    for run, row in enumerate(X.values):
        ugrid(row)[["depth", "corners"]].to_netcdf(f"{run}.nc")
    np.testing.assert_allclose(snc.read(X, "{run}.nc")[1]["depth"], X)


def test_anuga():
    for run, (a, b) in enumerate(X.values):
        variables = {
            "x": ("number_of_points", POINTS[:, 0]),
            "y": ("number_of_points", POINTS[:, 1]),
            "volumes": (("number_of_volumes", "number_of_vertices"), [[0, 1, 2], [1, 4, 2]]),
            "time": ("number_of_timesteps", [0.0, 5]),
            "elevation": ("number_of_points", a * POINTS[:, 0]),
            "stage_c": (("number_of_timesteps", "number_of_volumes"), np.outer([1, 2], [a, b])),
            "stage_range": ("numbers_in_range", [a, b]),
        }
        xr.Dataset(variables, attrs={"xllcorner": 3e5, "yllcorner": 6e6}).to_netcdf(f"{run}.sww")
    outputs = snc.read(X, "{run}.sww")[1]
    assert {name: v.dims[1:] for name, v in outputs.items()} == {
        "elevation": ("node",),
        "stage_c": ("time", "cell"),
    }
    np.testing.assert_array_equal(np.column_stack([outputs["x"], outputs["y"]]), POINTS + [3e5, 6e6])
    assert list(outputs["time"]) == [0, 5]
    assert share_of_a(outputs["stage_c"]) == pytest.approx(1 / 7)


def heads(values, real="d"):
    """`values` are (time, layer, row, column), at the times 10, 20, ..."""
    with open("flow.hds", "wb") as file:
        for (step, layer), _ in np.ndenumerate(values[..., 0, 0]):
            times, sizes = [1, 10 * (step + 1)], (*values.shape[:1:-1], layer + 1)
            file.write(struct.pack(f"<2i2{real}16s3i", step + 1, 1, *times, b"HEAD".rjust(16), *sizes))
            file.write(values[step, layer].astype(real).tobytes())
    return "flow.hds"


def modflow_grid(kind, **arrays):
    arrays = {name: np.array(values, "i4" if name[0] in "NIJ" else float) for name, values in arrays.items()}
    lines = [line.ljust(50) for line in (f"GRID {kind}", "VERSION 1", f"NTXT {len(arrays)}", "LENTXT 100")]
    for name, a in arrays.items():
        number = "DOUBLE" if a.dtype == float else "INTEGER"
        lines.append(f"{name} {number} NDIM {a.ndim} {' '.join(map(str, a.shape[::-1]))}".ljust(100))
    Path("flow.dis.grb").write_bytes("".join(lines).encode() + b"".join(a.tobytes() for a in arrays.values()))


@pytest.mark.parametrize("real", "fd")
def test_modflow_s_heads(real):
    values = np.arange(24.0).reshape(2, 2, 2, 3)
    values[0, 0, 0, :2] = 1e30, -1e30
    read = read_file(heads(values, real))
    assert (read["head"].dims, list(read["time"])) == (("time", "layer", "row", "column"), [10, 20])
    np.testing.assert_array_equal(read["head"], np.where(abs(values) < 99, values, np.nan))
    assert np.ptp(point_weights(field(read, "head"))) == 0

    modflow_grid("DIS", NROW=2, NCOL=3, XORIGIN=100, YORIGIN=200, ANGROT=0, DELR=[1, 2, 4], DELC=[10, 20])
    read = read_file("flow.hds").isel(time=0, layer=0, drop=True)
    assert (list(read["x"]), list(read["y"])) == ([100.5, 102, 105], [225, 210])
    np.testing.assert_allclose(point_weights(field(read, "head")), [10, 20, 40, 20, 40, 80])
    assert with_side_files(Path("flow.hds"))[1].name == "flow.dis.grb"

    Path("flow.hds").write_bytes(Path("flow.hds").read_bytes()[:-8])
    with pytest.raises(snc.InputError, match="truncated"):
        read_file("flow.hds")


def test_modflow_s_cells_of_any_shape():
    outlines = {"IAVERT": [1, 6, 10], "JAVERT": [1, 4, 3, 2, 1, 2, 3, 5, 2]}
    modflow_grid("DISV", XORIGIN=100, YORIGIN=0, ANGROT=90, VERTICES=POINTS, **outlines)
    read = read_file(heads(np.array([[[[5.0, 6]]]])))
    np.testing.assert_allclose([read["head"][0], read["cell_size"], read["y"]], [[5, 6], [1, 3], [0.5, 3]])
    np.testing.assert_allclose(read["x"][0], 99.5)


def foam_file(path, kind, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        f"FoamFile\n{{\n version 2.0;\n format ascii;\n class {kind};\n object {path.name};\n}}\n{body}\n"
    )


def foam_list(entries):
    words = [f"({' '.join(map(str, entry))})" if np.ndim(entry) else str(entry) for entry in entries]
    return f"{len(words)}\n(\n" + "\n".join(words) + "\n)\n"


def foam_case(folder, pressures, scheme="steadyState", edges=(0, 1, 4)):
    """A row of cells between `edges`, with the pressures of each time."""
    folder, count = Path(folder), len(edges) - 1
    points = [(x, y, z) for x in edges for y, z in ((0, 0), (1, 0), (1, 1), (0, 1))]
    faces = [(k - 1, range(4 * k, 4 * k + 4)) for k in range(1, count + 1)] + [(0, [3, 2, 1, 0])]
    faces += [
        (k, 4 * k + np.array([j, (j + 1) % 4, (j + 1) % 4 + 4, j + 4]))
        for k in range(count)
        for j in range(4)
    ]
    mesh, patch = folder / "constant/polyMesh", f"nFaces {len(faces) - count + 1}; startFace {count - 1};"
    foam_file(mesh / "points", "vectorField", foam_list(points))
    foam_file(
        mesh / "faces",
        "faceList",
        foam_list([nodes for _, nodes in faces]).replace("\n(", "\n4(").replace("4(", "(", 1),
    )
    foam_file(mesh / "owner", "labelList", foam_list([owner for owner, _ in faces]))
    foam_file(mesh / "neighbour", "labelList", foam_list(range(1, count)))
    foam_file(mesh / "boundary", "polyBoundaryMesh", f"1 ( walls {{ type wall; {patch} }} )")
    foam_file(
        folder / "system/fvSchemes", "dictionary", f"ddtSchemes {{ // default Euler;\n default {scheme}; }}"
    )
    for time, values in pressures.items():
        for name, kind, entries in (("p", "Scalar", values), ("U", "Vector", np.outer(values, [1, 2, 3]))):
            inside = f"internalField nonuniform List<{kind.lower()}> {foam_list(entries)};"
            body = (
                f"dimensions [0 0 0 0 0 0 0];\n{inside}\nboundaryField {{ walls {{ type zeroGradient; }} }}"
            )
            foam_file(folder / str(time) / name, f"vol{kind}Field", body)
    return folder


def test_133_steady_cases_that_end_at_different_iterations():
    for run, row in enumerate(X.values):
        foam_case(f"runs/{run}", {0: [0, 0], 50: [9, 9], 100 + run: row})
        Path(f"runs/{run}/case.foam").touch()
    for given in ("runs", "runs/{run}", "runs/{run}/case.foam", "runs/{run}/1*/p"):
        outputs = snc.read(X, given)[1]
        np.testing.assert_allclose(outputs["p"], X, rtol=1e-6)
        np.testing.assert_allclose(outputs["cell_size"], [1, 3])
        assert ("U" in outputs) != given.endswith("/p")
    assert read_file("runs/0::walls")["cell_size"].sum() == pytest.approx(18)
    assert Path("runs/0/100") in with_side_files(Path("runs/0/case.foam"))


def test_133_a_field_without_its_mesh_names_the_way():
    case = foam_case("case", {7: [1, 2]})
    Path("p").write_bytes((case / "7/p").read_bytes())
    Path("p.gz").write_bytes(gzip.compress((case / "7/p").read_bytes()))
    for name in ("p", "p.gz", "case/constant/polyMesh/points"):
        with pytest.raises(snc.InputError, match="Give the case's folder"):
            read_file(name)


def test_a_transient_case_whole_and_decomposed():
    whole = read_file(foam_case("whole", {0: [0, 0], 0.1: [1, 2], "1e+01": [3, 4]}, "Euler"))
    assert list(whole["time"]) == [0.1, 10]
    np.testing.assert_array_equal(whole["U"].sel(component="y"), [[2, 4], [6, 8]])
    foam_case("split", {0: [0, 0]}, "Euler")
    with pytest.raises(snc.InputError, match="no results"):
        read_file("split")
    foam_case("split/processor0", {0.1: [1], 10: [3]}, edges=(0, 1))
    foam_case("split/processor1", {0.1: [2], 10: [4]}, edges=(1, 4))
    xr.testing.assert_allclose(read_file("split"), whole)
    assert len(field(read_file("split"), "p").mesh["points"]) == 12


def test_a_case_that_is_one_cell_thick_is_drawn_on_its_cells():
    pressure = field(read_file(foam_case("case", {7: [1, 2]})), "p")
    solid = mesh_body(pressure.mesh, "cell", cell_centres(pressure.mesh), np.ones(2, bool))
    surface = as_sheet(solid, np.array([[1.0, 2.0]])).surface
    drawn = surface.points[surface.triangles[surface.owners == 1]][..., :2]
    assert len(drawn) == 2 and {*map(tuple, drawn.reshape(-1, 2))} == {(1, 0), (4, 0), (4, 1), (1, 1)}


def test_a_field_of_a_case_that_is_cut_short_is_refused():
    path = foam_case("case", {7: [1, 2]}) / "7/p"
    path.write_text(path.read_text().partition("\n2\n)")[0])
    with pytest.raises(snc.InputError, match="damaged"):
        read_file("case")
