"""Writing a study, and calling `snc run` on it.

Most of a small study's time would go to imports. So here the command and its jobs are forked from one server,
which lasts for all the tests. Those of the docs and of the workflow, and any that kill, start afresh.
"""

import atexit
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache

import yaml

from snc.workbench.study import job_server

PRELOADED = (
    *job_server.LIBRARIES,
    "snakemake.executors.local",
    "snc.workbench.study.engine",
    "snc.workbench.simulate.store",
    "snc.workbench.commands",
    "snc.questions.report.analysis",
)


@cache
def shared_server():
    """Its address, which is empty where there can be none."""
    stack = ExitStack()
    atexit.register(stack.close)
    stack.enter_context(job_server.serving(PRELOADED))
    address = os.environ.get(job_server.ADDRESS, "")
    os.environ.pop(job_server.ADDRESS, None)
    return address


def snc_run(folder, *arguments, status=0):
    done = subprocess.run(
        [sys.executable, "-P", __file__, shared_server(), "run", *arguments],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def configure(folder, **study):
    (folder / "study.yaml").write_text(yaml.safe_dump({"studies": {"s": {"networks": False} | study}}))


@contextmanager
def _serving_at(address):
    os.environ[job_server.ADDRESS] = address
    yield


if __name__ == "__main__":
    if "snakemake" not in sys.modules:  # not yet in the fork
        os.environ[job_server.ADDRESS] = sys.argv[1]
        job_server.hand_over()
    from snc.workbench.cli import main
    from snc.workbench.study import command

    address = sys.argv.pop(1)
    job_server.serving = lambda: _serving_at(address)
    command.starting_early = nullcontext
    sys.exit(main())
