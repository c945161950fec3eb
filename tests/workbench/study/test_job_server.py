"""A job that is forked from the server behaves as one that runs alone."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import snc
from snc.workbench.study import job_server
from snc.workbench.study.job_server import ADDRESS, serving, starting_early

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has a server.")
START = "import os, sys, time\nfrom snc.workbench.study.job_server import hand_over\nhand_over()\n"


@pytest.fixture(scope="module")
def server():
    with serving():
        folder = Path(os.environ[ADDRESS]).parent
        assert folder.stat().st_mode & 0o077 == 0
        yield
    assert not folder.exists() and ADDRESS not in os.environ


def job(folder, body, **environment):
    (folder / "script.py").write_text(START + body)
    return subprocess.Popen(
        [sys.executable, "script.py"],
        cwd=folder,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        text=True,
    )


def test_a_job_keeps_its_folder_environment_threads_and_status(server, tmp_path):
    body = (
        "sys.stdout.reconfigure(errors='replace')\n"
        "print('xarray' in sys.modules, os.getcwd(), os.environ['WORD'])\n"
        "import atexit, threadpoolctl\n"
        "atexit.register(print, {pool['num_threads'] for pool in threadpoolctl.threadpool_info()})\n"
        "sys.exit(3)"
    )
    process = job(tmp_path, body, WORD="mine", OMP_NUM_THREADS="2")
    assert process.communicate()[0].split() == ["True", str(tmp_path), "mine", "{2}"]
    assert process.returncode == 3


def test_the_fork_and_the_job_end_with_each_other(server, tmp_path):
    body = "print(os.getpid(), flush=True)\ntime.sleep(600)"
    with job(tmp_path, body) as process:
        os.kill(int(process.stdout.readline()), signal.SIGKILL)
        assert process.wait(60) == 128 + signal.SIGKILL
    with job(tmp_path, body) as process:
        assert int(process.stdout.readline()) != process.pid
        process.kill()
        assert process.communicate(timeout=60)[0] == ""  # the fork holds this pipe for as long as it lives


def test_a_job_ends_with_all_its_output_and_runs_the_sources_as_they_are_now(tmp_path, monkeypatch):
    package = shutil.copytree(Path(snc.__file__).parent, tmp_path / "library/snc", ignore=only_the_server)
    (package / "word.py").write_text("WORD = 'old'")
    monkeypatch.setenv("PYTHONPATH", str(package.parent))
    body = "print('snc.word' in sys.modules)\nimport atexit, snc.word\natexit.register(print, snc.word.WORD)"
    with serving(["snc.word"]):
        assert job(tmp_path, body).communicate()[0].split() == ["True", "old"]
        (package / "word.py").write_text("WORD = 'newer'")
        assert job(tmp_path, body).communicate()[0].split() == ["False", "newer"]


def only_the_server(folder, names):
    return [name for name in names if "." not in name and name not in ("base", "workbench", "study")]


def test_a_job_that_finds_no_server_works_alone(tmp_path):
    process = job(tmp_path, "print(os.getpid())", **{ADDRESS: str(tmp_path / "gone")})
    assert int(process.communicate()[0]) == process.pid


@pytest.mark.parametrize("used", [False, True])
def test_a_server_that_starts_early_serves_only_when_asked_and_leaves_nothing(used, monkeypatch):
    """A cluster's job inherits the environment, and must not hand its work to this machine."""
    monkeypatch.delenv(ADDRESS, raising=False)
    monkeypatch.setattr(job_server, "LIBRARIES", ())
    with starting_early():
        (early,) = job_server._EARLY
        assert ADDRESS not in os.environ
        if used:
            with serving():
                assert os.environ[ADDRESS] == early.address
    assert early.process.poll() is not None and not Path(early.address).parent.exists()
