"""What real solvers write. The numbers are those of the user cases.

a, b and c are uniform on (−1, 1). M is a(1 − t) + bt, with aggregated indices 0.5, 0.5 and 0. C is c(1 + t).
"""

import bz2
import gzip
import lzma
import signal
import subprocess
import sys
import tarfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
import yaml
from conftest import T, handover, laws_for, uniform_inputs

import snc

pytestmark = pytest.mark.usefixtures("here", "no_figures")
X = uniform_inputs(runs=32)
M, C = handover(X), np.outer(X["c"], 1 + T)
HALVES = [0.5, 0.5, 0]


def write_runs(text_of, name="out_{run}.csv", x=X):
    """`text_of(a, b, c)` gives a run's text or table."""
    x.to_csv("x.csv", index_label="run")
    Path("laws.yaml").write_text(yaml.safe_dump(laws_for(x)))
    for run, row in enumerate(x.values):
        text = text_of(*row)
        Path(name.format(run=run)).write_text(text if isinstance(text, str) else text.to_csv(index=False))
    return "x.csv", name


def rows(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns))


def m(a, b, t=T):
    return a * (1 - t) + b * t


def fitted(inputs, outputs):
    return snc.fit(inputs, outputs, laws_for(inputs), networks=False)


def indices(inputs, outputs):
    return fitted(inputs, outputs).statistics()["aggregated_first_order"].values


def notes(inputs, outputs):
    return " ".join(fitted(inputs, outputs).validation["notes"].values)


UNEVEN = np.concatenate([np.linspace(0, 0.1, 40, endpoint=False), np.linspace(0.1, 1, 19), [1]])


@pytest.mark.parametrize("route", ["files", "header", "array"])
def test_52_a_last_time_that_stands_twice(route):
    y = np.array([m(a, b, UNEVEN) for a, b, _ in X.values])
    if route == "files":
        inputs, outputs = snc.read(
            *write_runs(lambda a, b, c: pd.DataFrame({"time": UNEVEN, "y": m(a, b, UNEVEN)}))
        )
    else:
        inputs, outputs = X, pd.DataFrame(y, columns=UNEVEN)
        outputs = outputs if route == "header" else xr.DataArray(y, {"t": UNEVEN}, ("run", "t"))
    np.testing.assert_allclose(indices(inputs, outputs), HALVES, atol=2e-3)


def test_52_both_sides_of_an_event_count():
    t, before = np.insert(T, 5, 0.25), np.arange(22) <= 5
    inputs, outputs = snc.read(
        *write_runs(lambda a, b, c: pd.DataFrame({"time": t, "y": np.where(before, a, b)}))
    )
    np.testing.assert_allclose(indices(inputs, outputs), [0.25, 0.75, 0], atol=1e-6)


def test_52_after_a_restart_the_later_values_count():
    def table(a, b, c):
        return pd.DataFrame({"time": [*T[:12], *T[9:]], "y": [*m(a, b)[:9], c, c, c, *m(a, b)[9:]]})

    inputs, outputs = snc.read(*write_runs(table))
    np.testing.assert_allclose(indices(inputs, outputs), HALVES, atol=1e-6)
    assert "as after a restart" in notes(inputs, outputs)


def dakota(columns, runs=32):
    table = pd.concat([X.iloc[:runs], pd.DataFrame(columns).iloc[:runs]], axis=1)
    table.insert(0, "interface", "NO_ID")
    text = table.set_axis(range(1, runs + 1)).to_csv(sep=" ", index_label="%eval_id")
    Path("dakota.dat").write_text(text)
    return "dakota.dat"


@pytest.mark.parametrize("runs", [32, 22, 21, 20, 12])
@pytest.mark.parametrize("options", [{}, {"inputs_named": "a,b,c"}])
def test_53_suffixes_are_no_run_ids(runs, options):
    inputs, outputs = snc.read(dakota({f"y_{k + 1}": y for k, y in enumerate(M.T)}, runs), **options)
    np.testing.assert_allclose(inputs[["a", "b", "c"]], X[:runs])
    np.testing.assert_allclose(outputs.to_dataarray()[0], M[:runs])


def test_53_nor_in_a_table_of_their_own():
    table = pd.DataFrame(M, columns=[f"y_{k + 1}" for k in range(21)])
    np.testing.assert_allclose(
        indices(X.set_axis(pd.RangeIndex(1, 33, name="run")), table), HALVES, atol=1e-6
    )


def test_54_a_variable_for_each_numbered_family():
    columns = {f"temp_{k + 1}": y for k, y in enumerate(M.T)} | {
        f"flux_{k + 1}": y for k, y in enumerate(C.T[::2])
    }
    inputs, outputs = snc.read(dakota(columns))
    np.testing.assert_allclose(indices(inputs[list(X)], outputs["temp"]), HALVES, atol=1e-6)
    np.testing.assert_allclose(indices(inputs[list(X)], outputs["flux"]), [0, 0, 1], atol=1e-6)
    with pytest.warns(snc.DataWarning, match="several numbered families"):
        fitted(X, pd.DataFrame(columns))


@pytest.mark.parametrize("header", ["#   Probe   0   1\n#    Time\n", "# Time   0   1\n"])
@pytest.mark.parametrize("options", [{}, {"coordinate": "1"}])
def test_55_openfoam_s_vectors(header, options):
    def probes(a, b, c):
        top = "# Probe 0 (0.1 0 0)\n# Probe 1 (0.2 0 0)\n" + header
        return top + rows("   {}   ({} {} {})   ({} 0 0)", T, m(a, b), c * (1 + T), a + 0 * T, b * T)

    _, outputs = snc.read(*write_runs(probes, "U_{run}"), **options)
    assert list(outputs) == ["probe0_x", "probe0_y", "probe0_z", "probe1_x"]
    np.testing.assert_allclose(outputs["probe0_x"], M)
    np.testing.assert_allclose(outputs["probe0_y"], C)
    np.testing.assert_allclose(outputs["Time"], T)


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        ("# Time\t(total_x total_y total_z)", "{}\t({} {} 0)", ["total_x", "total_y"]),
        ("# Time\tareaAverage(U)", "{}\t({} {} 0)", ["areaAverage(U)_x", "areaAverage(U)_y"]),
        ("# Time forces(p v)", "{} (({} 0 0) ({} 0 0))", ["forces(p v)_0", "forces(p v)_3"]),
    ],
)
def test_55_openfoam_s_function_objects(header, row, names):
    _, outputs = snc.read(
        *write_runs(lambda a, b, c: f"# Force\n{header}\n" + rows(row, T, m(a, b), c * (1 + T)))
    )
    assert list(outputs) == names
    np.testing.assert_allclose(outputs.to_dataarray(), [M, C])


def test_55_many_probes_of_a_scalar_are_no_grid():
    top = "".join(f"# Probe {k} ({k} 0 0)\n" for k in range(9)) + "# Probe 0 1 2 3 4 5 6 7 8\n# Time\n"
    _, outputs = snc.read(
        *write_runs(lambda a, b, c: top + rows("{0}" + " {1}" * 9, T, m(a, b))), columns="together"
    )
    np.testing.assert_allclose(outputs["output"], np.repeat(M[..., None], 9, axis=2))


XVG = """# gmx energy
@    title "GROMACS Energies"
@    xaxis  label "Time (ps)"
@    yaxis  label "(kJ/mol)"
@TYPE xy
@ view 0.15, 0.15, 0.75, 0.85
@ legend on
@ legend length 2
@ s0 legend "Potential"
@ s1 legend "Kinetic En."
"""


def test_56_gromacs():
    _, outputs = snc.read(
        *write_runs(lambda a, b, c: XVG + rows("{} {} {}", T, m(a, b), c * (1 + T)), "{run}.xvg")
    )
    np.testing.assert_allclose([outputs["Potential"], outputs["Kinetic En."]], [M, C])
    assert (outputs["Potential"].units, outputs["Time (ps)"].units) == ("kJ/mol", "ps")


@pytest.mark.parametrize(
    "above", ["@ grid on\n", "solver = fast\n", "Written by me\nand nobody else at all\n# data\n"]
)
def test_56_a_line_is_no_header_for_its_number_of_words(above):
    _, outputs = snc.read(*write_runs(lambda a, b, c: above + rows("{} {} {}", T, m(a, b), c * (1 + T))))
    assert list(outputs) == ["column_2", "column_3"]


def test_57_fluent():
    top = '"drag-rfile"\n"Time Step" "drag etc.."\n("Time Step" "drag" "lift (wing, left)" "flow-time")\n'
    inputs, outputs = snc.read(
        *write_runs(lambda a, b, c: top + rows("{} {} {} {}", range(21), m(a, b), c * (1 + T), T))
    )
    assert {name: v.dims for name, v in outputs.items()} == dict.fromkeys(
        ["drag", "lift (wing, left)"], ("run", "flow-time")
    )
    np.testing.assert_allclose(indices(inputs, outputs["drag"]), HALVES, atol=1e-6)


SETTINGS = (
    "units lj\natom_style atomic\nlattice fcc 0.8442\nCreated 4000 atoms\n" * 8
    + "timestep 0.005\nrun 200 upto\n"
)
TIMINGS = """Loop time of 0.5 on 1 procs for 200 steps with 4000 atoms

99.5% CPU use with 1 MPI tasks
Section |  min time  |  avg time
Pair    | 0.42       | 0.42
Histogram: 1 0
4000 atoms left
Total wall time: 0:00:00
"""


@pytest.mark.parametrize("banner", ["", "LAMMPS (29 Sep 2021)\n"])
def test_58_a_table_in_a_log(banner):
    def log(a, b, c):
        lines = rows("{:8d} {} {}", range(0, 210, 10), m(a, b), c * (1 + T)).splitlines(True)
        lines.insert(7, "WARNING: Bond too long: 70 0.4 (src/bond.cpp:90)\n")
        memory = "Per MPI rank memory allocation (min/avg/max) = 3.2 | 3.2 | 3.2 Mbytes\n" * bool(banner)
        return banner + SETTINGS + memory + "Step Temp Press\n" + "".join(lines) + TIMINGS

    inputs, outputs = snc.read(*write_runs(log, "log.{run}"))
    np.testing.assert_allclose([outputs["Temp"], outputs["Press"]], [M, C])
    np.testing.assert_array_equal(outputs["Step"], range(0, 210, 10))
    assert "'WARNING: Bond too long" in notes(inputs, outputs["Temp"])


def test_58_two_different_tables_need_a_choice():
    def log(a, b, c):
        return (
            "Step Press\n"
            + rows("{} {}", range(21), c * (1 + T))
            + "done\nStep Temp\n"
            + rows("{} {}", range(21), m(a, b))
        )

    inputs, pattern = write_runs(log)
    with pytest.raises(snc.InputError, match="2 different tables.*::2"):
        snc.read(inputs, pattern)
    np.testing.assert_allclose(snc.read(inputs, pattern + "::2")[1]["Temp"], M)


@pytest.mark.parametrize("long", [False, True])
def test_59_numbered_probes_are_labels(long):
    def table(a, b, c):
        return pd.DataFrame(
            {"time": T.repeat(3), "probe": [1, 2, 7] * 21, "y": np.outer(1 + T, [a, b, c]).ravel()}
        )

    inputs, pattern = write_runs(table)
    pd.concat(dict(enumerate(table(*row) for row in X.values)), names=["run"]).droplevel(1).to_csv("long.csv")
    inputs, outputs = snc.read(inputs, "long.csv" if long else pattern)
    assert outputs["y"].dims == ("run", "time", "probe")
    np.testing.assert_allclose(indices(inputs, outputs), 1 / 3, atol=1e-6)


@pytest.mark.parametrize("units", [{"units": "degree"}, {}])
def test_60_an_angle_that_wraps(units):
    x = uniform_inputs(runs=128)
    angle = xr.DataArray(10 * handover(x) % 360, {"t": T}, ("run", "t"), attrs=units)
    with warnings.catch_warnings(record=True, action="always") as caught:
        fitted(x, angle)
    assert any("angle that wraps" in str(warning.message) for warning in caught)
    fitted(x, angle.copy(data=180 + (150 if units else 180) * handover(x)))  # and no warning


def test_61_complex_outputs():
    np.savez("all.npz", x=X.values, t=T, y=M + 1j * C)
    scipy.io.savemat("all.mat", {"x": X.values, "t": T, "y": M + 1j * C})
    X.to_csv("x.csv", index_label="run")
    for run, y in enumerate(M + 1j * C):
        np.savez(f"run_{run}.npz", t=T, y=y)
    for files in (["all.npz"], ["all.mat"], ["x.csv", "run_{run}.npz"]):
        outputs = snc.read(*files)[1]
        np.testing.assert_allclose([outputs["y.real"], outputs["y.imag"]], [M, C])
    for given in (M + 1j * C, pd.DataFrame(M + 1j * C), [pd.Series(y, T) for y in M + 1j * C]):
        with pytest.raises(snc.InputError, match="complex"):
            snc.fit(X, given)


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_62_packed_files(packer):
    inputs, _ = write_runs(lambda a, b, c: pd.DataFrame({"t": T, "y": m(a, b)}))
    for path in list(Path().glob("*.csv")):
        Path(f"{path}.gz").write_bytes(packer.compress(path.read_bytes()))
    np.testing.assert_allclose(snc.read("x.csv.gz", "out_{run}.csv.gz")[1]["y"], M)
    Path("out_3.csv.gz").write_bytes(Path("out_3.csv.gz").read_bytes()[:-30])
    with pytest.raises(snc.InputError, match="out_3.csv.gz cannot be unpacked"):
        snc.read(inputs, "out_{run}.csv.gz")


def test_62_the_limit_holds_for_what_is_unpacked(monkeypatch):
    monkeypatch.setattr("snc.entry.formats.packed.MAX_BYTES", 2**16)
    Path("x.gz").write_bytes(gzip.compress(b"1,2\n" * 2**15))
    with pytest.raises(snc.InputError, match="x.gz unpacks to over"):
        snc.read("x.gz")


def test_62_an_archive_is_a_folder():
    inputs, _ = write_runs(lambda a, b, c: pd.DataFrame({"t": T, "y": m(a, b)}))
    with tarfile.open("runs.tar.gz", "w:gz") as archive:
        for path in Path().glob("out_*"):
            archive.add(path, f"runs/{path}")
    np.testing.assert_allclose(snc.read(inputs, "runs.tar.gz")[1]["y"], M)


def test_63_energyplus():
    t = np.linspace(0, 1, 72)

    def table(a, b, c):
        days = ["12/30", "12/31", "01/01"]
        lines = [
            f" {days[k // 24]}  {k % 24 + 1:02d}:00:00,{y}" + f",{c * k}" * (k % 24 == 23)
            for k, y in enumerate(m(a, b, t))
        ]
        return "Date/Time,ZONE 1:Air Temperature [C](Hourly),Heating:Gas [J](Daily) \n" + "\n".join(lines)

    inputs, outputs = snc.read(*write_runs(table))
    hourly, daily = outputs.values()
    np.testing.assert_array_equal(
        hourly["Date/Time"], pd.date_range("2001-12-30 01:00", periods=72, freq="h")
    )
    np.testing.assert_allclose(indices(inputs, hourly), HALVES, atol=1e-6)
    np.testing.assert_allclose(daily, np.outer(X["c"], [23, 47, 71]))
    assert (hourly.units, daily.units) == ("C", "J")
    assert len(snc.read("x.csv", "out_{run}.csv", outputs_named="Heating:Gas")[1]) == 1


def test_63_any_table_whose_rows_mostly_end_early():
    def table(a, b, c):
        return "t,y,z\n" + "".join(
            f"{t},{y}" + f",{c}" * (k % 5 == 4) + "\n" for k, (t, y) in enumerate(zip(T, m(a, b)))
        )

    outputs = snc.read(*write_runs(table))[1]
    np.testing.assert_allclose(outputs["y"], M)
    np.testing.assert_allclose(outputs["z"], np.outer(X["c"], np.ones(4)))


def stacked(step):
    return pd.DataFrame(
        {**{n: X[n].values.repeat(21) for n in X}, step: [*range(21)] * 32, "count sheep": M.ravel()}
    )


@pytest.mark.parametrize("options", [{"inputs_named": "a,b,c"}, {}])
def test_64_netlogo(options):
    table = stacked("[step]").set_axis(pd.Index(np.arange(1, 33).repeat(21), name="[run number]"))
    top = '"BehaviorSpace results (NetLogo 6.4.0)"\n"m.nlogo"\n"e"\n"01/02/2026"\n'
    top += '"min-pxcor","max-pxcor"\n"-16","16"\n'
    Path("table.csv").write_text(top + table.sort_values("[step]").to_csv(quoting=1))
    inputs, outputs = snc.read("table.csv", **options)
    np.testing.assert_allclose(inputs, X)
    np.testing.assert_allclose(outputs["count sheep"], M)


def test_64_rows_that_share_their_inputs():
    np.testing.assert_allclose(snc.read(stacked("tick"), inputs_named="a,b,c")[1]["count sheep"], M)
    with pytest.raises(snc.InputError, match="differ in 'generation'.*--coordinate"):
        snc.read(stacked("generation"), inputs_named="a,b,c")
    assert len(snc.read(stacked("replicate"), inputs_named="a,b,c")[0]) == 32 * 21


def piece(left, value):
    return f"""<Piece NumberOfPoints="4" NumberOfCells="1">
<Points><DataArray type="Float64" NumberOfComponents="3" format="ascii">
{left} 0 0 {left + 1} 0 0 {left + 1} 1 0 {left} 1 0</DataArray></Points>
<Cells><DataArray type="Int32" Name="connectivity" format="ascii">0 1 2 3</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">4</DataArray>
<DataArray type="UInt8" Name="types" format="ascii">9</DataArray></Cells>
<PointData><DataArray type="Float64" Name="u" format="ascii">{f"{value} " * 4}</DataArray></PointData>
<CellData><DataArray type="Float64" Name="v" format="ascii">{value}</DataArray></CellData></Piece>"""


def vtu(body, kind="UnstructuredGrid"):
    return f'<?xml version="1.0"?>\n<VTKFile type="{kind}" version="0.1"><{kind}>{body}</{kind}></VTKFile>'


def test_65_every_piece_of_a_vtu_file():
    write_runs(lambda a, b, c: vtu(piece(0, 3 * a)), "left{run}.vtu")
    write_runs(lambda a, b, c: vtu(piece(1, b)), "right{run}.vtu")
    for run in range(32):
        pieces = f'<Piece Source="left{run}.vtu"/><Piece Source="right{run}.vtu"/>'
        Path(f"{run}.pvtu").write_text(vtu(pieces, "PUnstructuredGrid"))
    inputs, both = write_runs(lambda a, b, c: vtu(piece(0, 3 * a) + piece(1, b)), "both{run}.vtu")
    for pattern in (both, "{run}.pvtu"):
        x, outputs = snc.read(inputs, pattern)
        for name in "uv":
            np.testing.assert_allclose(indices(x, outputs[name]), [0.9, 0.1, 0], atol=1e-6)


def test_66_every_function_that_fenicsx_wrote():
    from mpi4py import MPI  # first, as it finds the MPI library  # isort: skip
    from dolfinx import fem, io, mesh

    square = mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
    u, v = (fem.Function(fem.functionspace(square, ("Lagrange", 1)), name=name) for name in "uv")
    X[:8].to_csv("x.csv", index_label="run")
    for run in range(8):
        with io.XDMFFile(MPI.COMM_SELF, f"run{run}.xdmf", "w") as file:
            file.write_mesh(square)
            for k in (0, 10, 20):
                u.x.array[:], v.x.array[:] = M[run, k], C[run, k]
                file.write_function(u, T[k])
                file.write_function(v, T[k])
    outputs = snc.read("x.csv", "run{run}.xdmf")[1]
    np.testing.assert_allclose(outputs[["u", "v"]].isel(node=4).to_dataarray(), [M[:8, ::10], C[:8, ::10]])


def nodes(a, b, c):
    return pd.DataFrame({"10": a * (1 + T), "11": b * (1 + T), "12": c * (1 + T), "9": 0 * T}, T).to_csv()


def test_67_columns_together(command):
    inputs, outputs = snc.read(*write_runs(nodes), columns="together")
    assert outputs["output"].dims == ("run", "x", "column")
    assert list(outputs["column"].values) == ["10", "11", "12", "9"]
    np.testing.assert_allclose(indices(inputs, outputs), 1 / 3, atol=1e-6)
    assert "--columns together" in command("fit", "x.csv", "out_{run}.csv", "--out", "apart")[1]
    assert command("fit", "x.csv", "out_{run}.csv", "--columns", "together", "--out", "one")[0] == 0
    assert snc.load("one/model.nc").statistics()["mean"].shape == (21, 4)


def scalars(a, b, c):
    return pd.DataFrame({"capacity [A.h]": [5 + a], "end [s]": [3000 + 400 * b], "loss [V]": [c / 100]})


@pytest.mark.parametrize("outputs", ["scalars.csv", "out_{run}.csv"])
def test_68_columns_separate(outputs, command):
    write_runs(scalars)
    pd.concat([scalars(*row) for row in X.values], ignore_index=True).to_csv("scalars.csv", index_label="run")
    assert "--columns separate" in command("fit", "x.csv", outputs, "--out", "out")[1]
    inputs, found = snc.read("x.csv", outputs, columns="separate")
    np.testing.assert_allclose([indices(inputs, v) for v in found.values()], np.eye(3), atol=1e-6)
    assert [v.units for v in found.values()] == ["A.h", "s", "V"]


def many(a, b, c):
    return pd.DataFrame({"t": T} | {name: m(a, b) + k * c for k, name in enumerate("defghijklmno")})


def test_69_many_variables_get_a_count_and_progress(command):
    status, printed = command(
        "fit", *write_runs(many), "--outputs", "d:h", "--networks", "false", "--out", "out"
    )
    assert status == 0
    assert "There are 5 variables" in printed
    assert "--outputs picks some" in printed
    assert "Fitting 2 of 5: 'e', about" in printed
    assert "Left out: i, j, k, l, m, n, o" in printed


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_69_an_interruption_leaves_nothing(stop):
    """And case 102. The pipe closes only once the second process has gone too."""
    line = [sys.executable, "-m", "snc", "fit", *write_runs(many), "--out", "out"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, preexec_fn=interruptible) as process:
        next(line for line in process.stderr if line.startswith("Fitting 2"))
        process.send_signal(stop)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert not Path("out").exists()


def interruptible():
    """A shell's background job ignores Ctrl-C, and so would its children."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


DAYS = pd.date_range("2023-12-20", periods=21)


@pytest.mark.parametrize(
    "parts",
    [{"year": DAYS.year, "month": DAYS.month, "day": DAYS.day}, {"YEAR": DAYS.year, "DOY": DAYS.day_of_year}],
)
def test_70_a_date_in_several_columns(parts):
    inputs, pattern = write_runs(lambda a, b, c: pd.DataFrame(parts | {"y": m(a, b)}))
    pd.concat({run: pd.read_csv(pattern.format(run=run)) for run in range(32)}, names=["run"]).droplevel(
        1
    ).to_csv("long")
    for outputs in (snc.read(inputs, pattern)[1], snc.read(inputs, "long")[1]):
        np.testing.assert_array_equal(outputs["date"], DAYS)
        np.testing.assert_allclose(outputs["y"], M)


@pytest.mark.parametrize("transposed", [True, False])
def test_70_a_modelica_result(transposed):
    def text(words):
        return np.array([list(word.ljust(40)) for word in words])

    X.to_csv("x.csv", index_label="run")
    for run, (a, b, _) in enumerate(X.values):
        matrices = {
            "name": text(["time", "k", "tank.level", "minus"]),
            "description": text(["Time [s]", "A gain", "Level [m|mm]", ""]),
            "dataInfo": np.array([[0, 1, 0, -1], [1, 2, 0, 0], [2, 2, 0, -1], [2, -2, 0, -1]], np.int32),
            "data_1": np.array([[0, a], [1, a]]),
            "data_2": np.column_stack([UNEVEN, m(a, b, UNEVEN)]),
        }
        kind = text(["Atrajectory", "1.1", "", "binTrans" if transposed else "binNormal"])
        stored = {name: values.T.copy() if transposed else values for name, values in matrices.items()}
        scipy.io.savemat(f"res{run}.mat", {"Aclass": kind} | stored, format="4")
    inputs, outputs = snc.read("x.csv", "res{run}.mat")
    np.testing.assert_allclose(outputs["minus"], -outputs["tank.level"])
    np.testing.assert_allclose(indices(inputs, outputs["tank.level"]), HALVES, atol=2e-3)
    assert (list(outputs), outputs["tank.level"].units) == (["tank.level", "minus"], "m")


def test_70_plain_matlab_4():
    scipy.io.savemat("all.mat", {"x": X.values, "t": T, "y": M}, format="4")
    np.testing.assert_allclose(snc.read("all.mat")[1]["y"], M)


@pytest.mark.parametrize(
    ("form", "shift"),
    [("{:12.5E}{:12.5E}{:12.5E}", 0), ("{:8.5f}{:8.5f}{:8.5f}", 0), ("{:9.5f}{:9.5f}{:9.5f}", 500)],
)
def test_70_fortran_columns_that_touch(form, shift):
    _, outputs = snc.read(
        *write_runs(lambda a, b, c: " t y z\n" + rows(form, T, m(a, b) + shift, c * (1 + T)))
    )
    np.testing.assert_allclose([outputs["y"] - shift, outputs["z"]], [M, C], atol=1e-5)


@pytest.mark.parametrize("odd", [0, 5])
def test_70_a_header_in_another_letter_case(odd):
    files = write_runs(lambda a, b, c: pd.DataFrame({"time": T, "temp": m(a, b)}))
    Path(f"out_{odd}.csv").write_text(Path(f"out_{odd}.csv").read_text().replace("time,temp", "TIME,Temp"))
    np.testing.assert_allclose(snc.read(*files, outputs_named="temp")[1]["temp"], M)


def test_a_unit_may_be_left_off_a_name(command):
    write_runs(lambda a, b, c: pd.DataFrame({"time (s)": T, "C [mol/L]": m(a, b), "der(x)": c * (1 + T)}))
    X.rename(columns={"a": "a [1/s]"}).to_csv("x.csv", index_label="run")
    for name in ("C", "C [mol/L]"):
        inputs, outputs = snc.read("x.csv", "out_{run}.csv", outputs_named=name, coordinate="time")
        assert (list(outputs), outputs["C [mol/L]"].units) == (["C [mol/L]"], "mol/L")
    model = snc.fit(inputs, outputs, laws_for(X), networks=False, correlation=[("a", "c", 0.0)])
    found = model.statistics(at={"time": [0, 0.1]}, groups={"g": ["a", "c"]}, where={"time": slice(0, 0)})
    assert found["aggregated_total_order"].sel(input="g") == pytest.approx(1)
    assert model.under({"a": 0.5}).predict({"a": 0.5, "b": 0, "c": 0})[0, 0] == pytest.approx(0.5)
    options = ("--distributions", "laws.yaml", "--where", "time=0:0.5", "--group", "g=a,b", "--out", "out")
    assert command("fit", "x.csv", "out_{run}.csv", *options)[0] == 0
    assert "units" not in snc.read("x.csv", "out_{run}.csv")[1]["der(x)"].attrs


def test_read_and_then_fit_warn_once_of_a_run():
    files = write_runs(lambda a, b, c: pd.DataFrame({"t": T, "y": m(a, b)}))
    Path("out_5.csv").write_text("t,y\n0,1\n0.05,1\n")
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = fitted(*snc.read(*files))
    assert [str(w.message) for w in caught] == ["1 run was left out (it stops early in 't'): 5."]
    assert list(model.validation["warnings"].values) == [str(caught[0].message)]


@pytest.mark.parametrize("power", [-300, -200, -100, -69, -30, 30, 69, 100, 200, 300])
def test_outputs_of_any_size_get_indices_or_a_message(power):
    y = xr.DataArray((M + 0.01 * np.sin(9 * C)) * 10.0**power, {"t": T}, ("run", "t"))
    if abs(power) > 70:
        with pytest.raises(snc.InputError, match="reach a size of .*in a unit"):
            fitted(X, y)
    else:
        found, plain = (fitted(X, own).statistics() for own in (y, y / 10.0**power))
        for name in ("aggregated_total_order", "aggregated_total_order_upper", "first_order_lower"):
            np.testing.assert_allclose(found[name], plain[name], atol=1e-6)
