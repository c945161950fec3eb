"""The real rules, through Snakemake, on a copy of the repository."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time

import pytest
import xarray as xr
import yaml
from conftest import ROOT, SYMMETRIC

from snc.base.errors import InputError
from snc.workbench.study.location import package_files
from snc.workbench.study.settings import load_settings

ODE = {"problem": "ode", "runs": 32, "test_runs": 20, "options": {"points": 6}, "methods": ["paper"]}
MODEL = "results/ode/paper/model.nc"


class Workflow:
    def __init__(self, folder):
        self.folder = folder
        for name in ("src", "workflow", "config", "profiles"):
            shutil.copytree(ROOT / name, folder / name)
        shutil.copy(ROOT / "Snakefile", folder)

    def configure(self, **config):
        (self.folder / "mine.yaml").write_text(yaml.safe_dump(config))

    def start(self, *arguments):
        return subprocess.Popen(
            [sys.executable, "-m", "snakemake", *arguments, "--configfile", "mine.yaml"],
            cwd=self.folder,
            env=os.environ | {"PYTHONPATH": str(self.folder / "src")},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def run(self, *arguments, succeeds=True):
        process = self.start(*arguments)
        printed = process.communicate()[0]
        assert (process.returncode == 0) == succeeds, printed
        return printed

    def pending(self, *targets):
        return set(
            re.findall(
                r"^(?:local)?(?:rule|checkpoint) (\w+):", self.run(*targets, "--dry-run"), re.MULTILINE
            )
        )

    def edit(self, source):
        with open(self.folder / "src/snc" / source, "a") as file:
            file.write("# edited\n")


@pytest.fixture
def workflow(tmp_path):
    return Workflow(tmp_path)


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, process.communicate()[0]
        time.sleep(0.02)


def test_only_what_changed_runs_again(workflow):
    import snc

    target = "results/ode/paper/report.html"
    workflow.configure(studies={"ode": ODE}, bases_per_job=2)
    killed = workflow.start(target, "--cores", "2")
    wait_until((workflow.folder / "results/logs/train_bases/ode/0-2.log").exists, killed)
    os.killpg(killed.pid, signal.SIGKILL)
    killed.communicate()
    workflow.run(target, "--cores", "2")

    # Jobs in parallel, and a kill, leave the numbers that one call of the library gives.
    train = xr.load_dataset(workflow.folder / "data/ode/train.nc")
    direct = snc.fit(train["inputs"], train["outputs"], [SYMMETRIC | {"low": 0}] * 2, method="paper")
    xr.testing.assert_equal(
        snc.load(workflow.folder / MODEL).predict(train["inputs"]), direct.predict(train["inputs"])
    )

    assert workflow.pending(target) == set()
    workflow.edit("questions/report/style.py")
    assert workflow.pending(target) == {"analyse_model"}
    workflow.configure(studies={"ode": ODE | {"paper": {"tau": 0.1}}}, bases_per_job=2)
    assert {"decompose_runs", "solve_problem"} & workflow.pending(target) == {"decompose_runs"}
    workflow.edit("reproduction/paper/examples/ode.py")
    assert "solve_problem" in workflow.pending(target)


def test_a_bad_config_is_refused_before_any_job(workflow):
    workflow.configure(studies={"beam": {"paper": {"tua": 0.1}}})
    assert "studies.beam.paper: 'tua'. Did you mean 'tau'" in workflow.run(succeeds=False)
    assert not (workflow.folder / "data").exists()


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"studies": {"ode": ODE | {"options": {"point": 6}}}}, "'point'. Did you mean 'points'"),
        (
            {"studies": {"s": {"command": "true", "runs": 8, "inputs": {"k": SYMMETRIC | {"low": 10}}}}},
            "input 'k'",
        ),
    ],
)
def test_that_check_covers_a_problems_options_and_the_laws(here, config, message):
    with pytest.raises(InputError, match=message):
        load_settings([], config)


def test_simulator_runs_survive_a_kill_and_a_larger_study(workflow):
    calls, target = workflow.folder / "calls", "results/s/adaptive/model.nc"
    command = (
        "while [ {run} = 12 ] && [ ! -e {home}/go ]; do touch {home}/stuck; sleep 0.1; done; echo "
        "{run} | tee -a {home}/calls > {output}"
    )
    study = {"command": command, "inputs": {"a": SYMMETRIC}, "runs": 20, "batch": 64}
    workflow.configure(studies={"s": study})
    killed = workflow.start(target)
    wait_until((workflow.folder / "stuck").exists, killed)
    assert "already writing" in workflow.run(target, succeeds=False)
    os.killpg(killed.pid, signal.SIGKILL)
    killed.communicate()
    time.sleep(0.5)
    (workflow.folder / "go").touch()
    assert len(calls.read_text().split()) == 12

    workflow.run("data/s/train.nc")
    assert len(calls.read_text().split()) == 20
    workflow.configure(studies={"s": study | {"runs": 32}})
    workflow.run(target)
    assert calls.read_text().split() == [str(run) for run in range(32)]
    workflow.configure(studies={"s": study | {"runs": 32, "networks": False}})
    assert workflow.pending(target) == {"fit_adaptive"}


def test_a_pattern_of_sources_that_matches_no_file_is_an_error():
    assert [path.name for path in package_files(["__main__.py"])] == ["__main__.py"]
    with pytest.raises(FileNotFoundError, match=r"matches moved/\*\.py\.$"):
        package_files(["__main__.py", "moved/*.py"])
