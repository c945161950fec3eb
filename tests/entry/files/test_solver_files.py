"""Solvers' own formats, archives, and what a table says in its comments and in the way it writes numbers."""

import gc
import io
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import snc
from snc.base.findings import Findings
from snc.entry.formats.readers import read_file

INPUTS = pd.DataFrame(np.random.default_rng(3).random((10, 2)).round(3), columns=["a", "b"])
TIMES = np.arange(6) / 4
LEVELS = INPUTS[["a"]].to_numpy() + np.outer(INPUTS["b"], TIMES)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def outputs_of(text_of_levels, **options):
    """Write a file for each run from its levels, and read them all."""
    for run, levels in enumerate(LEVELS):
        Path(f"out_{run}").write_text(text_of_levels(levels))
    return snc.read(INPUTS, "out_{run}", **options)[1]


def lines(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns))


def table_in(text, part="", **known):
    Path("table").write_text(text)
    return read_file(f"table{part}", **known)


def columns_in(text, part="", **known):
    return {name: column.tolist() for name, column in table_in(text, part, **known).columns.items()}


def write_archive(name, members):
    with tarfile.open(name, "w:gz") as archive:
        for path, text in members.items():
            member = tarfile.TarInfo(path)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))


@pytest.mark.parametrize("inside", ["", "/runs", "/runs/{run}/out.csv", "/runs/*/out.csv"])
def test_case_106_a_path_into_an_archive_needs_no_extraction_filter(inside, monkeypatch):
    files = {f"runs/{run}/out.csv": "t,y\n" + lines("{},{}", TIMES, y) for run, y in enumerate(LEVELS)}
    write_archive("all.tar.gz", files)
    monkeypatch.delattr(tarfile.TarFile, "extractall")  # its `filter` came with Python 3.11.4
    np.testing.assert_allclose(snc.read(INPUTS, f"all.tar.gz{inside}")[1]["y"], LEVELS)


def test_case_106_an_archive_stays_in_its_folder():
    write_archive("all.tar.gz", {"../out.csv": "1,2\n"})
    with pytest.raises(snc.InputError, match="all.tar.gz cannot be unpacked.*outside its folder"):
        snc.read(INPUTS, "all.tar.gz")


def test_case_106_an_unpacked_store_lasts_as_long_as_its_arrays(monkeypatch, tmp_path):
    pytest.importorskip("zarr")
    xr.Dataset({"y": (("run", "t"), LEVELS)}, {"t": TIMES}).to_zarr("y.zarr", consolidated=False)
    with tarfile.open("y.tar", "w") as archive:
        archive.add("y.zarr")
    monkeypatch.setattr("snc.entry.formats.decoding.SMALL_BYTES", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    outputs = snc.read(INPUTS, "y.tar")[1]
    gc.collect()
    np.testing.assert_allclose(outputs["y"], LEVELS)
    del outputs
    gc.collect()
    assert not list(tmp_path.glob("snc-*"))


BEHAVIOR_SPACE = '"BehaviorSpace results (NetLogo 6.4.0)"\n"m.nlogo"\n"[run number]","a","b","[step]",'


@pytest.mark.parametrize("options", [{}, {"inputs_named": "a,b"}])
def test_case_107_netlogo_s_final_values(options):
    rows = lines("{},{},{},{},{},{}", range(1, 11), *INPUTS.T.values, range(300, 400, 10), *LEVELS.T[1:3])
    Path("table.csv").write_text(f'{BEHAVIOR_SPACE}"burned","saved"\n{rows}')
    inputs, outputs = snc.read("table.csv", **options)
    np.testing.assert_allclose(inputs[["a", "b"]], INPUTS)
    assert (list(inputs), list(outputs)) == (["a", "b"], ["burned", "saved"])
    np.testing.assert_allclose(outputs["saved"], LEVELS[:, 2])


def test_case_107_netlogo_s_final_values_beside_a_table_of_inputs():
    rows = lines("{},{},{},{},{}", range(1, 11), *INPUTS.T.values, range(300, 400, 10), LEVELS[:, 2])
    Path("table.csv").write_text(f'{BEHAVIOR_SPACE}"burned"\n{rows}')
    outputs = snc.read(INPUTS.set_axis(pd.RangeIndex(1, 11, name="run")), "table.csv")[1]
    assert list(outputs) == ["burned"]
    np.testing.assert_allclose(outputs["burned"], LEVELS[:, 2])


def test_case_107_a_reporter_that_stays_level_within_a_run_is_no_input():
    rows = [
        f"{k + 1},{a},{b},{step},{100 + k},{a + b * step}\n"
        for k, (a, b) in enumerate(INPUTS.values)
        for step in range(4)
    ]
    Path("table.csv").write_text(f'{BEHAVIOR_SPACE}"initial trees","burned"\n{"".join(rows)}')
    assert list(snc.read("table.csv")[0]) == ["a", "b"]


def test_dates_place_the_rows_though_a_depth_rises_before_them():
    days = pd.date_range("2024-03-01", periods=LEVELS.shape[1])
    outputs = outputs_of(
        lambda y: pd.DataFrame({"depth": np.sort(y), "flow": y, "Date": days}).to_csv(index=False)
    )
    assert list(outputs) == ["depth", "flow"]
    np.testing.assert_array_equal(outputs["Date"], days)


def test_case_107_netlogo_s_inputs_stand_before_the_step():
    table = table_in(f'{BEHAVIOR_SPACE}"count turtles"\n1,0.5,2,0,70\n1,0.5,2,1,70\n')
    assert (table.inputs, table.coordinate) == (("a", "b"), "[step]")


@pytest.mark.parametrize(
    ("top", "form"),
    [
        ("", "---- Step {0} ---- CPU = 0.1 (sec) ----\nTotEng = -{1} KinEng = 2\nWARNING: n = 3\nTemp = {1}"),
        ("---\nkeywords: ['Step', 'TotEng', 'Temp', ]\ndata:\n", "  - [{0}, -{1}, {1}, ]"),
    ],
)
def test_case_108_lammps_thermo_styles(top, form):
    top = f"LAMMPS (2 Aug 2023)\nPer MPI rank memory allocation = 3 Mbytes\n{top}"
    outputs = outputs_of(lambda y: top + lines(form, range(0, 60, 10), y) + "Loop time of 1\n")
    assert list(outputs) == ["TotEng", "Temp"]
    assert outputs["Step"].values.tolist() == list(range(0, 60, 10))
    np.testing.assert_allclose(outputs.to_dataarray(), [-LEVELS, LEVELS])


@pytest.mark.parametrize("steps", [[100], [100, 200, 300]])
def test_case_108_lammps_chunks(steps):
    def blocks(y):
        top = "# Chunk-averaged data\n# Timestep Number-of-chunks Total-count\n# Chunk Coord1 Ncount vx\n"
        return top + "".join(f"{k} 6 60\n" + lines(" {} {} 10 {}", range(1, 7), TIMES, k * y) for k in steps)

    outputs = outputs_of(blocks)
    assert list(outputs) == ["vx"]
    np.testing.assert_allclose(outputs["Coord1"], TIMES)
    np.testing.assert_allclose(outputs["vx"], np.squeeze(LEVELS[:, None] * np.c_[steps]))


def test_case_108_openfoam_s_probes_of_a_scalar():
    top = "# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n#  Probe 0 1\n#   Time\n"
    outputs = outputs_of(lambda y: top + lines("{0} {1} -{1}", TIMES, y))
    assert outputs["probe1"].dims == ("run", "Time")
    np.testing.assert_allclose(outputs["probe1"], -LEVELS)


def test_case_108_openfoam_s_vectors_after_a_name():
    form = "{0}\tmag(U)\t({1} 0 0)\n{0}\tp\t(-{1} 0 0)"
    outputs = outputs_of(lambda y: "# Time\tfield\tmax\n" + lines(form, TIMES, y))
    np.testing.assert_allclose(outputs["max_x"].sel(field="mag(U)"), LEVELS)
    np.testing.assert_allclose(outputs["max_x"].sel(field="p"), -LEVELS)


@pytest.mark.parametrize(
    "zone",
    [
        'ZONE T="plate", I=3\n0 1.5\n1 1.5\n2 7\n',
        "0 1.5\n1 1.5\n2 7\n",
        'zone t="1"\n I=3, J=1, DATAPACKING=BLOCK\n DT=(SINGLE SINGLE)\n0 1\n2\n2*1.5 7\n',
        "ZONE I=3 F=POINT\n0, 1.5, 1, 1.5\n2, 7\n",
        "ZONE N=3, E=2, F=FEPOINT, ET=LINESEG\n0 1.5\n1 1.5\n2 7\n1 2\n2 3\n",
    ],
)
@pytest.mark.parametrize("variables", ['VARIABLES = "x [m]"\n"shear"\n', "variables= x [m], shear\n"])
def test_case_109_tecplot(variables, zone):
    assert columns_in(f'TITLE = "plate"\n{variables}{zone}') == {"x [m]": [0, 1, 2], "shear": [1.5, 1.5, 7]}


def test_case_109_tecplot_s_zones_are_times_or_else_tables():
    def zones(y):
        return "".join(f"ZONE SOLUTIONTIME={t}\n" + lines("{} {}", TIMES, t * y) for t in (1, 2))

    outputs = outputs_of(lambda y: 'VARIABLES = "x" "u"\n' + zones(y))
    np.testing.assert_allclose(outputs["u"].sel(time=2), 2 * LEVELS)
    two = "VARIABLES = x u\nZONE\n0 1\n1 2\nZONE\n0 3\n1 4\n"
    assert columns_in(two, "::2")["u"] == [3, 4]
    with pytest.raises(snc.InputError, match="2 different tables"):
        table_in(two)


@pytest.mark.parametrize(
    ("zone", "message"),
    [
        ("I=3, DATAPACKING=BLOCK\n0 1 2 3 4\n", "5 values"),
        ("I=3\n0 1 2\n3 4 5\n", "DATAPACKING"),
        ("I=3, DATAPACKING=BLOCK, VARLOCATION=([2]=CELLCENTERED)\n0 1 2 3 4\n", "VARLOCATION"),
    ],
)
def test_case_109_tecplot_zones_that_are_refused(zone, message):
    with pytest.raises(snc.InputError, match=message):
        table_in(f"VARIABLES = x u\nZONE {zone}")


COMSOL = "% Model:   heat.mph\n% Version:  COMSOL 6.2.0.290\n% Table:   Table 1 - Point Evaluation 1\n"


@pytest.mark.parametrize(
    ("header", "form"),
    [
        (COMSOL + "% Time (s)    {0}    {1}", "{0} {1} -{1}"),
        (COMSOL + "% Time (s)    {0} {1}", "{0} {1} -{1}"),
        (COMSOL + '% Time (s),"{0}","{1}"', "{0},{1},-{1}"),
        (COMSOL + "% Time (s),{0},{1}", "{0},{1},-{1}"),
        ("% Time (s)    {0}    {1}", "{0} {1} -{1}"),
    ],
)
def test_case_109_comsol_s_table(header, form):
    names = ["Temperature (K), Point: 3", "Heat flux (W/m^2), Point: 4"]
    outputs = outputs_of(lambda y: header.format(*names) + "\n" + lines(form, TIMES, y))
    assert list(outputs) == names
    np.testing.assert_allclose(outputs["Time (s)"], TIMES)
    np.testing.assert_allclose(outputs[names[1]], -LEVELS)


def test_case_109_comsol_s_column_for_each_time():
    top = COMSOL + "% x    T (K) @ t=0 T (K) @ t=0.5\n"
    outputs = outputs_of(lambda y: top + lines("{0} {1} -{1}", TIMES, y))
    np.testing.assert_allclose(outputs["T (K)"].sel(t=0.5), -LEVELS)


@pytest.mark.parametrize(
    ("top", "names", "units"),
    [
        ("# time,flow\n#\n# Read by hand\n# Free to use, as it is found\n", ["time", "flow"], {}),
        ("# k,n\n# The inputs of the third study\n", ["k", "n"], {}),
        ("# time flow\n# read by hand\n#\n", ["time", "flow"], {}),
        ("# Time series\n# of the upper weir\n", [0, 1], {}),
        ("# Run finished\n# with no errors\n", [0, 1], {}),
        ("time,flow\n#,m3/min\n", ["time", "flow"], {"flow": "m3/min"}),
        ("time,flow\n#,cfs\n", ["time", "flow"], {"flow": "cfs"}),
        ("time,flow\n,m3/min\n", ["time", "flow"], {"flow": "m3/min"}),
        ("time flow\n# Units: s L/s\n", ["time", "flow"], {"time": "s", "flow": "L/s"}),
        ("time flow\n# [d] [cfs]\n", ["time", "flow"], {"time": "d", "flow": "cfs"}),
        ("# time,flow\n# s,m3/s\n", ["time", "flow"], {"time": "s", "flow": "m3/s"}),
        ("time flow\n# first day\n", ["time", "flow"], {}),
    ],
)
def test_case_110_names_and_units_in_comments(top, names, units):
    mark = "," if "," in top else " "
    table = table_in(top + lines("{}" + mark + "{}", TIMES + 3, LEVELS[0]))
    assert (list(table.columns), table.units) == (names, units)
    np.testing.assert_allclose(table.columns[names[1]], LEVELS[0])


@pytest.mark.parametrize("form", ["%Y-%m-%d,%H:%M", "%d.%m.%Y,%H:%M:%S", "%d %b %Y,%I:%M %p"])
def test_case_111_a_date_and_a_time_are_one_coordinate(form):
    moments = pd.date_range("2021-01-14 09:30", periods=6, freq="7h")
    outputs = outputs_of(lambda y: "Date,Time,level\n" + lines("{},{}", moments.strftime(form), y))
    np.testing.assert_array_equal(outputs["Date"], moments)
    np.testing.assert_allclose(outputs["level"], LEVELS)


def test_case_111_a_day_may_end_at_24_and_a_duration_is_no_time_of_day():
    assert columns_in("date,time,y\n2021-01-31,24:00,1\n") == {"date": ["2021-02-01 00:00"], "y": [1]}
    assert len(columns_in("date,elapsed,y\n2021-01-31,01:30,1\n")) == 3


@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_case_111_each_column_has_its_own_decimal_mark(decimal):
    columns = columns_in("t;y\n0,5;1.042\n1,125;0.97\n2;-1.250\n", decimal=decimal)
    assert columns == {"t": [0.5, 1.125, 2], "y": [1.042, 0.97, -1.25]}


def test_case_111_a_mark_that_a_column_does_not_show():
    findings, text = Findings(), "t;y\n0,5;1.042\n1,5;2.250\n"
    assert columns_in(text, findings=findings)["y"] == [1042, 2250]
    assert [finding.code for finding in findings] == ["thousands"]
    assert columns_in(text, decimal=".") == {"t": [0.5, 1.5], "y": [1.042, 2.25]}
    with pytest.raises(snc.InputError, match="'1.042' may have a decimal point.*--decimal"):
        table_in("t;u;y\n0,5;0.25;1.042\n1,5;0.75;2.250\n")


@pytest.mark.parametrize("day", ["44210", "20210114"])
def test_a_date_that_is_a_whole_number_beside_a_time(day):
    assert columns_in(f"Date,Time,y\n{day},06:00,1\n") == {"Date": ["2021-01-14 06:00"], "y": [1]}


def test_a_row_of_units_with_none_for_the_ids():
    table = table_in("run,time,depth\n-,s,m\n0,0.5,1.5\n0,1.5,2.5\n")
    assert (list(table.columns), table.units) == (["run", "time", "depth"], {"time": "s", "depth": "m"})


def test_a_unit_in_each_cell():
    text = "t,gap,y\n" + lines("{} s,{} mm,{}", TIMES, [5, 8] * 3, LEVELS[0])
    table = table_in(text)
    assert (table.columns["t"].tolist(), table.units) == (TIMES.tolist(), {"t": "s"})
    assert table.columns["gap"].tolist() == ["5 mm", "8 mm"] * 3
    assert columns_in(text.replace("0.5 s", "500 ms"))["t"][2] == "500 ms"


def test_a_dialect_takes_spaces_that_do_not_break():
    text = COMSOL + "% Time (s)   Heat flux (W)\n0 1\n1 3\n"
    assert columns_in(text.replace(" ", "\xa0")) == {"Time (s)": [0, 1], "Heat flux (W)": [1, 3]}


def test_a_damaged_time_in_a_long_table_costs_its_own_run_and_no_other_s_first_step():
    times = 0.5 * np.arange(LEVELS.shape[1])
    rows = [f"{run},{t},{y}" for run, levels in enumerate(LEVELS) for t, y in zip(times, levels)]
    rows[0] = f"0,about 0,{LEVELS[0, 0]}"
    Path("long.csv").write_text("\n".join(["run,time,y", *rows]))
    with pytest.warns(snc.DataWarning, match="1 run was left out"):
        outputs = snc.read(INPUTS, "long.csv")[1]
    np.testing.assert_array_equal(outputs["time"], times)
    np.testing.assert_allclose(outputs["y"][1:], LEVELS[1:])
