"""Case 105: the generic profile asks the queue how each job fares, and so notices one that was killed."""

import os
import subprocess
import sys

import pytest
from conftest import ROOT, SYMMETRIC
from snakemake.profiles import ProfileConfigFileParser
from studies import configure, snc_run

from snc.workbench.study.pbs_status import status

STATUS_KEY = "cluster-generic-status-cmd"


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Puts a shell script first on the PATH."""
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")

    def write(name, script):
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)

    return write


def listed(*lines):
    return "printf '    %s\\n' " + " ".join(f"'{line}'" for line in lines)


def profile():
    with open(ROOT / "profiles/generic/config.yaml") as file:
        return ProfileConfigFileParser().parse(file)


@pytest.mark.parametrize(
    ("qstat", "expected"),
    [
        (listed("job_state = Q"), "running"),
        (listed("job_state = E", "Exit_status = 0"), "running"),
        (listed("job_state = F", "Exit_status = 0"), "success"),
        (listed("job_state = F", "Exit_status = 1"), "failed"),
        (listed("job_state = F", "Exit_status = -29"), "failed"),
        (listed("job_state = F"), "failed"),
        ("[ $1 = -x ] && echo '<Data/>' || " + listed("job_state = C", "exit_status = 271"), "failed"),
        ("echo 'qstat: Unknown Job Id 7.head' >&2; exit 153", "success"),
        ("echo 'qstat: cannot connect to server head' >&2; exit 1", "running"),
    ],
)
def test_each_answer_of_the_queue(program, qstat, expected):
    program("qstat", qstat)
    assert status("7.head") == expected


def test_another_schedulers_qstat_is_an_error(program):
    program("qstat", "echo 'invalid option argument' >&2; exit 2")
    with pytest.raises(SystemExit, match="invalid option argument.*status-cmd"):
        status("7")


def test_the_profile_asks_pbs_only_about_jobs_of_pbs(program, monkeypatch):
    program("qstat", listed("job_state = R"))
    assert subprocess.check_output(f"{profile()[STATUS_KEY]} 7", shell=True, text=True) == "running\n"
    with monkeypatch.context() as patch:
        patch.setattr(sys, "argv", ["snc", "--cluster-generic-submit-cmd", "sbatch"])
        assert STATUS_KEY not in profile()
    monkeypatch.setenv("PATH", "")
    assert STATUS_KEY not in profile()


def test_a_killed_job_ends_the_study_and_is_named(program, tmp_path):
    pytest.importorskip("snakemake_executor_plugin_cluster_generic")
    program("qsub", "echo 7.head")
    program("qdel", "true")
    program("qstat", listed("job_state = F", "Exit_status = -29"))
    configure(tmp_path, command="true", inputs={"a": SYMMETRIC}, runs=8)
    options = "--profile", "generic", "--seconds-between-status-checks", "1"
    assert "ended job 7.head with exit status -29" in snc_run(tmp_path, "study.yaml", *options, status=1)
