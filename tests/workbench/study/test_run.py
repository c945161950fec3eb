"""`snc run`, as a user calls it."""

import os

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from conftest import SYMMETRIC
from scipy import stats
from studies import configure, snc_run


def summary(folder, name):
    """Runs only the jobs that this model's summary needs."""
    path = f"results/{name}/adaptive/summary.txt"
    snc_run(folder, "study.yaml", path)
    return (folder / path).read_text()


def circuit_totals():
    """The example's aggregated total indices, from the circuit's closed form."""
    t = np.linspace(0, 2e-3, 201)[1:, None]

    def voltage(x):
        resistance, inductance, capacitance, supply = x
        decay = resistance / (2 * inductance)
        turning = np.sqrt(1 / (inductance * capacitance) - decay**2)
        return supply * (
            1 - np.exp(-decay * t) * (np.cos(turning * t) + decay / turning * np.sin(turning * t))
        )

    laws = [stats.uniform(20, 40), stats.uniform(8e-3, 4e-3), stats.uniform(8e-7, 4e-7), stats.norm(5, 0.25)]
    totals = stats.sobol_indices(func=voltage, n=2**13, dists=laws, rng=0).total_order
    variance = voltage([law.rvs(2**15, random_state=k) for k, law in enumerate(laws)]).var(axis=1)
    return pd.Series(variance @ totals / variance.sum(), list("RLCV"))


def test_46_the_circuit_stops_at_its_tolerance(tmp_path):
    snc_run(tmp_path, "--example", "ngspice", "it's a $circuit")
    home = tmp_path / "it's a $circuit"
    with open(home / "study.yaml", "a") as study:
        study.write("    networks: false\n    batch: 64\n")
    printed = snc_run(tmp_path, "it's a $circuit/study.yaml")
    outputs = list(home.glob("data/circuit/runs/*/*/output.txt"))
    assert len(outputs) <= 256
    assert f"{len(outputs)} done, 0 failed, 0 running, 0 waiting" in printed
    assert f"The tolerance ended the study after {len(outputs)} runs" in printed
    assert "own steps in 'time'" in printed
    assert "jobid" not in printed
    found = pd.read_csv(home / "results/circuit/adaptive/indices.csv", index_col=0)["total_order"]
    assert (found - circuit_totals()).abs().max() < 0.02
    assert "from stage to stage" in (home / "results/circuit/adaptive/report.html").read_text()


def test_51_each_variable_gets_its_results_and_a_smaller_tolerance_repeats_no_run(tmp_path):
    (tmp_path / "model.py").write_text(
        "import numpy as np, pandas as pd\n"
        "def f(p):\n"
        "    open(__file__ + '.calls', 'a').write('.')\n"
        "    t = np.linspace(0, 1, 5)\n"
        "    y = {'lift': p['a'] * (1 - t) + p['b'] * t, 'drag': abs(p['b']) + t * p['c'] / 9}\n"
        "    return pd.DataFrame(y, pd.Index(t, name='t'))\n"
    )
    study = {
        "function": "model.py:f",
        "inputs": dict.fromkeys("abc", SYMMETRIC),
        "runs": 40,
        "batch": 64,
        "report": {"where": {"t": "0:0.25"}, "groups": {"bc": ["b", "c"]}},
    }
    configure(tmp_path, **study, tolerance=0.9)
    assert "The tolerance ended" in summary(tmp_path, "s/lift")
    assert len((tmp_path / "model.py.calls").read_text()) == 32
    configure(tmp_path, **study, tolerance=1e-9)
    printed = snc_run(tmp_path, "study.yaml")
    assert printed.count("The cap of 40 runs ended") == 2 and "The tolerance ended" not in printed
    assert len((tmp_path / "model.py.calls").read_text()) == 40
    lift, drag = (
        pd.read_csv(tmp_path / f"results/s/{name}/adaptive/indices.csv", index_col=0)["total_order"]
        for name in ("lift", "drag")
    )
    assert lift["a"] > 0.9  # 0.5 without `where`
    assert drag["a"] < 0.1
    assert "bc" in (tmp_path / "results/s/lift/adaptive/report.html").read_text()


def test_71_features_and_ends_in_a_study_repeat_no_run(tmp_path):
    (tmp_path / "model.py").write_text(
        "import numpy as np, pandas as pd\n"
        "def f(p):\n"
        "    open(__file__ + '.calls', 'a').write('.')\n"
        "    t = np.linspace(0, 1 + p['a'] / 4, 9)\n"
        "    y = {'left': -(1 + p['b'] / 10) * t, 'right': -t}\n"
        "    return pd.DataFrame(y, pd.Index(t, name='t'))\n"
    )
    study = {"function": "model.py:f", "inputs": dict.fromkeys("ab", SYMMETRIC), "runs": 16}
    configure(tmp_path, **study, read={"columns": "together"})
    assert "--ended hold" in summary(tmp_path, "s")
    assert pd.read_csv(tmp_path / "results/s/adaptive/indices.csv")["input"][0] == "b"
    read = {"columns": "together", "ended": -3, "features": "end"}
    configure(tmp_path, **study, read=read, report={"where": {"t": "0.5:"}}, bounds=[-3, 0])
    tables = [f"results/s/{name}/adaptive/indices.csv" for name in ("output", "output.end")]
    snc_run(tmp_path, "study.yaml", *tables)
    assert (tmp_path / "data/s/variables.txt").read_text().split() == ["output", "output.end"]
    for table in tables:
        assert pd.read_csv(tmp_path / table)["input"][0] == "a"
    assert "at least -3 and at most 0" in (tmp_path / "results/s/output/adaptive/report.html").read_text()
    assert len((tmp_path / "model.py.calls").read_text()) == 16


def test_68_separate_columns_and_features_in_a_study_of_files(tmp_path, x):
    x.to_csv(tmp_path / "x.csv", index=False)
    pd.DataFrame({"mass": 2 * x["a"], "cost": 1e6 * x["b"]}).to_csv(tmp_path / "y.csv", index=False)
    pd.DataFrame({0.0: x["a"], 0.5: 2 * x["b"], 1.0: 3 * x["c"]}).to_csv(tmp_path / "z.csv", index=False)
    shared = {"inputs": "x.csv", "networks": False}
    studies = {
        "s": shared | {"outputs": "y.csv", "read": {"columns": "separate"}},
        "f": shared | {"outputs": "z.csv", "read": {"features": ["final"]}},
    }
    (tmp_path / "study.yaml").write_text(yaml.safe_dump({"studies": studies}))
    snc_run(tmp_path, "study.yaml")
    for name, first in {"s/mass": "a", "s/cost": "b", "f/output.final": "c"}.items():
        assert pd.read_csv(tmp_path / f"results/{name}/adaptive/indices.csv")["input"][0] == first


def test_a_false_start_is_explained_and_costs_no_attempt(tmp_path):
    command = "cat {home}/licence > /dev/null && echo {run} > {output}"
    configure(tmp_path, command=command, inputs={"a": SYMMETRIC}, runs=200, batch=200, timeout=float("inf"))
    printed = snc_run(tmp_path, "study.yaml", status=1)
    folders = sorted(tmp_path.glob("data/s/runs/*/*"))
    assert len(folders) == 3
    for part in ("first 3 runs have all failed", "Command: cat ", f"Folder: {folders[0]}", "No such file"):
        assert part in printed
    assert "jobid" not in printed

    (tmp_path / "licence").touch()
    printed = snc_run(
        tmp_path, "study.yaml", "data/s/train.nc", "--verbose", "--config", "studies={s: {runs: 8}}"
    )
    assert "jobid" in printed
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "data/s/train.nc")["outputs"], range(8))


def test_48_results_follow_a_file_that_is_replaced_by_an_older_one(tmp_path, x):
    x.to_csv(tmp_path / "x.csv", index=False)
    configure(tmp_path, inputs="x.csv", outputs="y.npy")
    for name, date in (("a", 1.5e9), ("b", 1e9)):
        np.save(tmp_path / "y.npy", 2 * x[name])
        os.utime(tmp_path / "y.npy", (date, date))
        snc_run(tmp_path, "study.yaml", "results/s/adaptive/indices.csv")
        assert pd.read_csv(tmp_path / "results/s/adaptive/indices.csv")["input"][0] == name


def test_49_the_packaged_profile_keeps_a_job_its_threads(tmp_path):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    configure(tmp_path, command="solve", inputs={"a": SYMMETRIC}, runs=8, threads=320)
    assert "threads: 320" in snc_run(tmp_path, "study.yaml", "--profile", "slurm", "--dry-run")


def test_bad_arguments_are_refused_and_nothing_is_overwritten(tmp_path, command):
    assert command("run", "--example", "function", tmp_path)[0] == 0
    (tmp_path / "study.yaml").write_text("seed: 1\n")
    for arguments, message in (
        (("--example", "command", tmp_path), "would be overwritten"),
        (("--example", "spice", tmp_path), "Did you mean 'ngspice'"),
        ((tmp_path / "other.yaml",), "no file"),
        ((tmp_path / "study.yaml",), "defines no study"),
    ):
        status, printed = command("run", *arguments)
        assert status == 2
        assert message in printed
    assert (tmp_path / "study.yaml").read_text() == "seed: 1\n"


@pytest.mark.parametrize(("cores", "threads"), [(2, 1), (3, 2)])
def test_a_fit_takes_a_second_core_only_if_no_study_wants_it(tmp_path, cores, threads):
    studies = {name: {"problem": name, "runs": 32} for name in ("ode", "beam")}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump({"studies": studies}))
    target = "results/ode/adaptive/model.nc"
    printed = snc_run(tmp_path, "study.yaml", target, "--dry-run", "--cores", str(cores))
    assert "fit_adaptive" in printed and ("threads: 2" in printed) == (threads == 2)
