"""The time of `./run`, beside another version's.

Usage: python benchmarks/workflow.py COMMIT [ARGUMENT ...]   (the arguments go to `./run`)

Both start in fresh clones, of HEAD and of COMMIT. They take turns of five seconds, while the other is
stopped, so each has the whole machine and both meet its changes of speed.
"""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import pandas as pd
from measure import OUT, publish

TURN = 5.0


def send(process: subprocess.Popen, number: int) -> None:
    with suppress(ProcessLookupError):
        os.killpg(process.pid, number)


def installed(commit: str, folder: Path) -> Path:
    subprocess.run(["git", "clone", "--quiet", Path(__file__).parents[1], folder], check=True)
    subprocess.run(["git", "checkout", "--quiet", commit], cwd=folder, check=True)
    subprocess.run(["./run", "setup"], cwd=folder, check=True)
    return folder


OUT.mkdir(parents=True, exist_ok=True)
with TemporaryDirectory() as work, ExitStack() as stack:
    clones = {commit: installed(commit, Path(work, str(k))) for k, commit in enumerate(["HEAD", sys.argv[1]])}
    running, seconds = {}, dict.fromkeys(clones, 0.0)
    for commit, folder in clones.items():
        log = stack.enter_context(open(OUT / f"workflow_{folder.name}.log", "w"))
        running[commit] = subprocess.Popen(["./run", *sys.argv[2:]], cwd=folder, stderr=log, process_group=0)
        send(running[commit], signal.SIGSTOP)
        stack.callback(send, running[commit], signal.SIGKILL)
    while running:
        for commit, process in list(running.items()):
            start = perf_counter()
            send(process, signal.SIGCONT)
            with suppress(subprocess.TimeoutExpired):
                if process.wait(TURN):
                    sys.exit(f"./run failed at {commit}: see the logs in {OUT}")
                del running[commit]
            send(process, signal.SIGSTOP)
            seconds[commit] += perf_counter() - start
table = pd.DataFrame({"version": list(seconds), "seconds": list(seconds.values())})
publish("workflow", table.assign(ratio=table["seconds"] / seconds[sys.argv[1]]))
