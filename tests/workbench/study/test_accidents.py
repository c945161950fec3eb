"""Ordinary accidents, through `snc run`: no wrong run is kept, and no good one repeated."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import SYMMETRIC
from studies import configure, snc_run

from snc.workbench.simulate.plan import REPEAT
from snc.workbench.study.settings import home_of

TRAIN = "data/s/train.nc"


def calls(folder):
    return sorted(map(int, (folder / "calls").read_text().split()))


def write_xdmf(folder, x, name):
    """A mesh for each run, whose values lie in one HDF5 file of another name."""
    import h5py

    with h5py.File(folder / "heavy.hdf", "w") as file:
        file["points"], file["cells"] = [[0.0, 0], [1, 0], [0, 1]], [[0, 1, 2]]
        for run, value in enumerate(x[name]):
            file[f"u{run}"] = value * np.array([1.0, 2, 3])
    item = (
        '<DataItem DataType="{}" Precision="8" Dimensions="{}" Format="HDF">heavy.hdf:/{}</DataItem>'.format
    )
    for run in range(len(x)):
        (folder / f"run_{run}.xdmf").write_text(
            f'<Xdmf Version="3.0"><Domain><Grid Name="g"><Geometry GeometryType="XY">'
            f"{item('Float', '3 2', 'points')}"
            f'</Geometry><Topology TopologyType="Triangle">{item("Int", "1 3", "cells")}</Topology>'
            f'<Attribute Name="u" Center="Node">{item("Float", "3", f"u{run}")}'
            "</Attribute></Grid></Domain></Xdmf>"
        )


def test_79_a_copy_without_snakemakes_folder_follows_a_side_file(tmp_path, x):
    first, copy, x = tmp_path / "first", tmp_path / "copy", x[:24]
    first.mkdir()
    x.to_csv(first / "x.csv", index_label="run")
    write_xdmf(first, x, "a")
    configure(first, inputs="x.csv", outputs="run_{run}.xdmf")
    snc_run(first, "study.yaml")
    assert {path.name for path in first.glob("results/*.csv")} == {"summary.csv"}

    shutil.copytree(first, copy, ignore=shutil.ignore_patterns(".snakemake"))
    assert "Nothing to be done" in snc_run(copy, "study.yaml", "--dry-run")
    write_xdmf(copy, x, "b")
    for path in copy.glob("*.*"):
        os.utime(path, (1e9, 1e9))
    snc_run(copy, "study.yaml", "results/s/adaptive/indices.csv")
    assert pd.read_csv(copy / "results/s/adaptive/indices.csv")["input"][0] == "b"


def test_82_an_edit_outside_the_sources_is_pointed_out(tmp_path):
    model = "import helper, other\ndef f(p):\n"
    model += "    print(1, file=open(__file__[:-8] + 'calls', 'a'))\n    return p['a']\n"
    for name, text in {"model.py": model, "helper.py": "", "other.py": ""}.items():
        (tmp_path / name).write_text(text)
    configure(tmp_path, function="model.py:f", sources=["helper.py"], inputs={"a": SYMMETRIC}, runs=8)
    assert "has changed" not in snc_run(tmp_path, "study.yaml", TRAIN)
    (tmp_path / "model.py").write_text(model + "# edited\n")
    (tmp_path / "other.py").write_text("# edited\n")
    printed = snc_run(tmp_path, "study.yaml", TRAIN)
    assert "model.py has changed since 8 of the runs" in printed and "other.py has changed" in printed
    assert len(calls(tmp_path)) == 8


def test_83_a_missing_script_behind_a_pipe_is_tried_again(tmp_path):
    command = "sh {home}/solve.sh {run} | tee log"
    configure(tmp_path, command=command, inputs={"a": SYMMETRIC}, runs=8, batch=4)
    assert "solve.sh" in snc_run(tmp_path, "study.yaml", TRAIN, status=1)
    (tmp_path / "solve.sh").write_text("echo $1 > output.csv")
    snc_run(tmp_path, "study.yaml", TRAIN)
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / TRAIN)["outputs"], range(8))


def test_84_a_disk_that_really_fills_is_named(tmp_path):
    (tmp_path / "data").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=2m", "none", tmp_path / "data"]).returncode:
        pytest.skip("A small file system cannot be mounted here.")
    try:
        fill = "[ {run} != 3 ] || [ -e {home}/freed ] || cat /dev/zero > {home}/data/junk 2>&-; "
        command = "echo {run} >> {home}/calls; " + fill + "echo {run} > {output}; true"
        configure(tmp_path, command=command, inputs={"a": SYMMETRIC}, runs=8, max_failed=0)
        assert "is full" in snc_run(tmp_path, "study.yaml", TRAIN, status=1)
        (tmp_path / "data/junk").unlink()
        (tmp_path / "freed").touch()
        snc_run(tmp_path, "study.yaml", TRAIN)
        np.testing.assert_array_equal(xr.load_dataset(tmp_path / TRAIN)["outputs"], range(8))
        assert calls(tmp_path) == [0, 1, 2, 3, 3, 4, 5, 6, 7]
    finally:
        subprocess.run(["umount", "--lazy", tmp_path / "data"], check=True)


def test_85_a_study_stays_where_it_is_defined(tmp_path):
    study, more = tmp_path / "my-study/study.yaml", tmp_path / "more.yaml"
    study.parent.mkdir()
    configure(study.parent, command="echo {run} > {output}", inputs={"a": SYMMETRIC}, runs=8)
    more.write_text(json.dumps({"studies": {"s": {"runs": 9, "inputs": {"b": SYMMETRIC}}}}))
    snc_run(tmp_path, "my-study/study.yaml", TRAIN, "--configfile", "more.yaml")
    assert xr.load_dataset(study.parent / TRAIN)["inputs"].shape == (9, 2)
    assert not (tmp_path / "data").exists()
    more.write_text("seed: 1")
    assert home_of([more, study], {}) == study.parent


def test_87_no_time_limit_leaves_the_time_to_the_queue(tmp_path, monkeypatch):
    pytest.importorskip("snakemake_executor_plugin_cluster_generic")
    (tmp_path / "qsub").write_text(
        f'#!/bin/bash\necho "$@" >> {tmp_path}/submitted\necho 1\nsh "${{@: -1}}" >&2\n'
    )
    (tmp_path / "qsub").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    configure(
        tmp_path, command="echo {run} > {output}", inputs={"a": SYMMETRIC}, runs=8, timeout=float("inf")
    )
    snc_run(tmp_path, "study.yaml", TRAIN, "--profile", "generic", "--seconds-between-status-checks", "1")
    batch, collection = (tmp_path / "submitted").read_text().splitlines()
    assert "walltime" not in batch and "walltime=1800" in collection


def test_88_a_noisy_study_with_a_formula_for_a_name_stops_at_its_tolerance(tmp_path):
    (tmp_path / "model.py").write_text(
        "import numpy as np\ndef f(p, seed):\n"
        "    return p['=SUM(1)'] + p['b'] / 2 + np.random.default_rng(seed).normal(0, 0.35, 40)\n"
    )
    inputs = {"=SUM(1)": SYMMETRIC, "b": SYMMETRIC}
    configure(
        tmp_path, function="model.py:f", inputs=inputs, runs=512, replicates=16, tolerance=0.12, batch=64
    )
    printed = snc_run(tmp_path, "study.yaml")
    assert "The tolerance ended the study" in printed and "Replicates show" in printed
    runs = xr.load_dataset(tmp_path / TRAIN)
    np.testing.assert_array_equal(runs["inputs"].sel(run=REPEAT + np.arange(16)), runs["inputs"][:16])
    found = xr.load_dataset(tmp_path / "results/s/adaptive/statistics.nc")
    assert float(found["noise"].mean()) == pytest.approx(0.35**2 / (0.35**2 + 5 / 12), rel=0.2)
    tables = [path.read_text() for path in tmp_path.glob("results/**/*.csv")]
    assert sum("'=SUM(1)" in text for text in tables) >= 2
    assert not any(cell.startswith("=") for text in tables for cell in text.replace("\n", ",").split(","))


@pytest.mark.parametrize(("name", "module"), [("battery", "pybamm"), ("ignition", "cantera")])
def test_an_example_without_its_simulator_says_what_to_install(name, module, tmp_path, command, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"pip install {module}" in command("run", "--example", name, tmp_path)[1]
    with pytest.raises(SystemExit, match=f"pip install {module}"):
        exec(next(tmp_path.glob("*.py")).read_text(), {})
