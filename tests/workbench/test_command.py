import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import S_A, SYMMETRIC, T, handover

import snc


@pytest.fixture
def files(x, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x.to_csv("x.csv", index=False)
    pd.DataFrame(handover(x), columns=T).to_csv("y.csv", index=False)
    (tmp_path / "laws.json").write_text(json.dumps(dict.fromkeys("abc", SYMMETRIC)))
    return tmp_path


def test_fit_then_sample_then_predict(files, command):
    status, printed = command("fit", "x.csv", "y.csv", "--distributions", "laws.json", "--out", "out")
    assert (status, "0.500" in printed, "Warning" in printed) == (0, True, False)
    assert sorted(path.name for path in (files / "out").iterdir()) == [
        "indices.csv",
        "model.nc",
        "report.html",
        "statistics.nc",
    ]
    np.testing.assert_allclose(xr.load_dataset("out/statistics.nc")["first_order"][0], S_A, atol=1e-8)
    snc.load("out/model.nc").report("again.html")
    assert (files / "again.html").read_bytes() == (files / "out/report.html").read_bytes()

    assert command("sample", "laws.json", "--runs", 10, "--out", "new.csv")[0] == 0
    for name in ("p.csv", "p.nc", "p.npy"):
        assert command("predict", "out/model.nc", "new.csv", "--out", name)[0] == 0
    for predicted in (pd.read_csv("p.csv", index_col=0), xr.load_dataarray("p.nc"), np.load("p.npy")):
        np.testing.assert_allclose(predicted, handover(pd.read_csv("new.csv")), atol=1e-9)


def test_each_output_variable_gets_results_and_names_stay_text(x, tmp_path, command):
    names = ["=SUM(A1)", "<script>alert(1)</script>", r"$\bad_{x$"]
    x.set_axis(names, axis=1).to_csv(tmp_path / "x.csv", index=False)
    np.savez(
        tmp_path / "y.npz", **{"../up": x["a"].to_numpy(), "flow": x["b"].to_numpy() + x["c"].to_numpy()}
    )
    assert command("fit", tmp_path / "x.csv", tmp_path / "y.npz", "--out", tmp_path / "out")[0] == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["_up", "flow", "index.html"]
    assert pd.read_csv(tmp_path / "out/_up/indices.csv")["input"][0] == "'=SUM(A1)"
    assert "<script>alert" not in (tmp_path / "out/flow/report.html").read_text()
    assert list(xr.load_dataset(tmp_path / "out/flow/statistics.nc")["input"].values) == names


def test_a_failure_leaves_earlier_results_whole(files, command, monkeypatch):
    (files / "out").mkdir()
    (files / "out/model.nc").write_text("earlier")

    def full_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr("snc.questions.report.analysis.report_page", full_disk)
    assert command("fit", "x.csv", "y.csv", "--out", "out")[0] == 2
    assert [(path.name, path.read_text()) for path in (files / "out").iterdir()] == [("model.nc", "earlier")]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit absent.csv y.csv --out out", "no file absent.csv"),
        ("fit x.csv --out out", "--inputs"),
        ("fit x.csv y.csv --out out --inputs a,z", "'z'"),
        ("fit x.csv y.csv --out x.csv", "is a file"),
        ("fit indices.csv y.csv --out .", "would be overwritten"),
        ("predict x.csv x.csv --out p.csv", "not an snc model"),
        ("predict model.nc x.csv --out x.csv", "would be overwritten"),
        ("sample laws.json --runs 0 --out d.csv", "whole number"),
    ],
)
def test_bad_input_exits_with_a_message(files, command, arguments, message):
    (files / "indices.csv").write_bytes((files / "x.csv").read_bytes())
    status, printed = command(*arguments.split())
    assert status == 2
    assert message in printed
    assert (files / "indices.csv").read_bytes() == (files / "x.csv").read_bytes()


def loaded_by(program):
    program += "; import sys; print(*sys.modules)"
    return set(
        subprocess.run(
            [sys.executable, "-c", program], capture_output=True, text=True, check=True
        ).stdout.split()
    )


def test_heavy_libraries_load_only_when_needed():
    assert not {"numpy", "pandas"} & loaded_by("import snc.workbench.cli")
    program = (
        "import snc, numpy; x = numpy.random.default_rng(0).random((99, 2)); snc.fit(x, abs(x - 0.5), "
        "networks=False).statistics()"
    )
    assert not {"torch", "matplotlib", "dolfinx", "snakemake", "vtkmodules"} & loaded_by(program)


@pytest.mark.parametrize("labels", [["none", "low"], ["true", "false"]])
def test_labels_survive_our_own_design_file(labels, command, tmp_path, monkeypatch, no_figures):
    monkeypatch.chdir(tmp_path)
    laws = {"a": SYMMETRIC, "k": {"distribution": "categorical", "values": labels}}
    (tmp_path / "laws.json").write_text(json.dumps(laws))
    command("sample", "laws.json", "--runs", 32, "--out", "design.csv")
    design = snc.sample(laws, 32)
    np.save("y.npy", design["a"] + (design["k"] == labels[0]))
    assert command("fit", "design.csv", "y.npy", "--distributions", "laws.json", "--out", "out")[0] == 0
    assert snc.load("out/model.nc").statistics()["first_order"].sel(input="k") == pytest.approx(3 / 7)
