"""One attempt at one run, in a process group of its own, with a log and a time limit."""

import json
import multiprocessing
import os
import re
import runpy
import shlex
import signal
import subprocess
import sys
import threading
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

from snc.simulate.results import save_result
from snc.simulate.simulator import Simulator

LOG, FINISHED = "run.log", ".snc/finished"
GRACE = 2.0  # seconds


def launch(simulator: Simulator, run: int, values: dict[str, Any], folder: Path) -> str | None:
    """Run the simulator in `folder`. Returns why it failed, or None."""
    parameters = folder / simulator.parameters
    if parameters.suffix == ".json":
        parameters.write_text(json.dumps(values, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    else:
        parameters.write_text(
            "".join(f"{name} {value}\n" for name, value in values.items()), encoding="utf-8"
        )
    lifeline = os.pipe()
    child = multiprocessing.get_context("fork").Process(
        target=_attempt, args=(simulator, run, values, folder, lifeline)
    )
    child.start()
    assert child.pid is not None
    try:
        deadline = time.monotonic() + simulator.timeout
        while child.is_alive() and time.monotonic() < deadline:
            child.join(min(0.5, simulator.timeout))
        status = child.exitcode
    finally:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)
        child.kill()
        child.join()
        for end in lifeline:
            os.close(end)
    if status is None:
        return f"no result within {simulator.timeout:g} s"
    if status < 0 or status > 128:
        # A scheduler that cancels the job may reach the simulator first. Wait for our turn, or the
        # cancellation would be recorded as the run's own failure.
        time.sleep(GRACE)
    return f"exit status {status}" if status else None


def command_line(simulator: Simulator, run: int, folder: Path) -> str:
    """The command with its placeholders filled in, each quoted for the shell. Other braces stay."""
    known = {
        "parameters": folder / simulator.parameters,
        "output": folder / simulator.output,
        "home": simulator.home,
        "python": sys.executable,
        "run": run,
    }
    pattern = r"(?<!\$)\{(" + "|".join(known) + r")\}"
    return re.sub(pattern, lambda match: shlex.quote(str(known[match[1]])), simulator.command or "")


def _attempt(
    simulator: Simulator, run: int, values: dict[str, Any], folder: Path, lifeline: tuple[int, int]
) -> None:
    os.setsid()
    os.close(lifeline[1])
    threading.Thread(target=_die_with_parent, args=(lifeline[0],), daemon=True).start()
    os.chdir(folder)
    with open(LOG, "a", buffering=1, encoding="utf-8") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
        sys.stdout = sys.stderr = log
        try:
            if simulator.function:
                file, name = simulator.function.rsplit(":", 1)
                path = Path(simulator.home, file)
                sys.path.insert(0, str(path.parent))
                save_result(runpy.run_path(str(path))[name](values), folder)
                status = 0
            else:
                status = subprocess.call(
                    command_line(simulator, run, folder), shell=True, stdin=subprocess.DEVNULL
                )
                if status == 0:
                    Path(FINISHED).touch()
        except BaseException:
            traceback.print_exc()
            status = 1
    os._exit(status if status >= 0 else 128 - status)


def _die_with_parent(lifeline: int) -> None:
    """The pipe closes when the parent dies, even by `kill -9`.

    No orphan then writes into a successor's folder.
    """
    os.read(lifeline, 1)
    os.killpg(0, signal.SIGKILL)
