"""A text file for each run, with the headers and last words that solvers write."""

import numpy as np
import pandas as pd
import pytest

import snc
from snc.workbench.cli import main

T = np.linspace(0, 1, 21)


def write(folder, header, separator=" "):
    x = pd.DataFrame(np.random.default_rng(0).random((30, 2)), columns=["a", "b"])
    x.to_csv(folder / "in.csv", index_label="run")
    for run, (a, b) in x.iterrows():
        columns = np.column_stack([T, 2 + a * (T < 0.5) + b * (T >= 0.5), 300 + a + b * T])
        np.savetxt(folder / f"{run}.dat", columns, delimiter=separator, header=f"solver 2.3\n\n{header}")
    return str(folder / "in.csv"), str(folder / "{run}.dat")


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Time [min]   C [mol/L]   Temp [K]", ["Time [min]", "C [mol/L]", "Temp [K]"]),
        ("Time (min), C (mol/L), Temp (K)\n-----------", ["Time (min)", "C (mol/L)", "Temp (K)"]),
        ("Time C Temp\n[min] [mol/L] [K]", ["Time", "C", "Temp"]),
    ],
)
def test_names_with_units_in_a_comment(header, names, tmp_path):
    files = write(tmp_path, header)
    outputs = snc.read(*files)[1]
    assert [outputs[names[1]].dims[1], *outputs] == names
    assert list(snc.read(*files, outputs_named="column_3")[1]) == names[2:]


def test_a_title_above_a_rule_is_no_header(tmp_path):
    assert list(snc.read(*write(tmp_path, "Results of simulation\n------"))[1]) == ["column_2", "column_3"]


@pytest.mark.parametrize("separator", [" ", ","])
def test_a_run_that_ends_in_an_error_message_is_left_out(separator, tmp_path):
    files, crashed = write(tmp_path, separator.join("tcu"), separator), tmp_path / "7.dat"
    lines = crashed.read_text().splitlines()[:10]
    crashed.write_text("\n".join([*lines, "*** ERROR: step size too small at t = 0.3, aborting\n"]))
    with pytest.warns(snc.DataWarning, match="7"):
        inputs, outputs = snc.read(*files)
        model = snc.fit(inputs, outputs["u"], networks=False)
    assert repr(model).startswith("29 runs")


def test_a_windowed_report_names_its_window(tmp_path):
    files, out = write(tmp_path, "Time [min] C [mol/L] Temp [K]"), tmp_path / "out"
    assert main(["fit", *files, "--where", "Time=0.5:1", "--networks", "false", "--out", str(out)]) == 0
    page = (out / "C__mol_L_/report.html").read_text()
    assert "For Time from 0.5 to 1.0, the variance depends most on b (all)" in page
    assert "index for Time from 0.5 to 1.0" in (out / "index.html").read_text()


def test_a_space_after_each_comma_beside_dates(tmp_path):
    rows = [f"{run}, 2024-03-1{day}, {run + day}.125" for run in range(10) for day in range(5)]
    (tmp_path / "long.csv").write_text("\n".join(["run, date, flow", *rows]))
    flow = snc.read(pd.DataFrame({"a": np.arange(10) / 7}), tmp_path / "long.csv")[1]["flow"]
    assert flow.sel(date="2024-03-12").values.tolist() == [run + 2.125 for run in range(10)]


def test_a_word_in_the_first_time_does_not_make_that_row_the_header(tmp_path):
    for run in range(10):
        rows = [f"{t},{run + t},{run * t}" for t in range(1, 6)]
        (tmp_path / f"{run}.csv").write_text("\n".join(["time,flow,level", f"start,{run},0", *rows]))
    with pytest.warns(snc.DataWarning, match="A value of 'time' is missing"):
        outputs = snc.read(pd.DataFrame({"a": np.arange(10) / 7}), str(tmp_path / "{run}.csv"))[1]
    assert list(outputs) == ["flow", "level"]
