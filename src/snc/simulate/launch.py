"""One attempt at one run, in a session of its own, with a log and a time limit."""

import multiprocessing
import os
import re
import shlex
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from snc.simulate.decks import prepare
from snc.simulate.record import RESULT, read_record
from snc.simulate.results import keep_value
from snc.simulate.simulator import Simulator

LOG = "run.log"
GRACE = 2.0  # seconds


def launch(simulator: Simulator, run: int, values: dict[str, Any], folder: Path) -> None:
    """Run the simulator in `folder`, and record how it ended."""
    record = read_record(folder).save(folder, inputs=values, running=True, finished=False, failure="")
    for stale in (RESULT, simulator.output):
        (folder / stale).unlink(missing_ok=True)
    prepare(simulator, run, values, folder)
    end = partial(record.save, folder, running=False, attempts=record.attempts + 1)
    if failure := _supervise(partial(_attempt, simulator, run, values, folder, end), simulator.timeout):
        end(failure=": ".join([failure, *log_tail(folder, 1)])[:200])


def _supervise(attempt: Callable[[tuple[int, int]], None], timeout: float) -> str | None:
    """Returns why the attempt failed, or None."""
    lifeline = os.pipe()
    child = multiprocessing.get_context("fork").Process(target=attempt, args=(lifeline,))
    child.start()
    assert child.pid is not None
    try:
        deadline = time.monotonic() + timeout
        while child.is_alive() and time.monotonic() < deadline:
            child.join(min(0.5, timeout))
        status = child.exitcode
    finally:
        _kill_session(child.pid)
        child.kill()
        child.join()
        for end in lifeline:
            os.close(end)
    if status is None:
        return f"no result within {timeout:g} s"
    if status < 0 or status > 128:
        # A scheduler that cancels the job may reach the simulator first. Wait for our turn, or the
        # cancellation would be recorded as the run's own failure.
        time.sleep(GRACE)
    return f"exit status {status}" if status else None


def log_tail(folder: Path, lines: int) -> list[str]:
    with suppress(FileNotFoundError), open(folder / LOG, errors="replace") as log:
        return list(deque((line.rstrip() for line in log if line.strip()), lines))
    return []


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
    simulator: Simulator, run: int, values: dict[str, Any], folder: Path, end: Any, lifeline: tuple[int, int]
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
                keep_value(getattr(_import_file(Path(simulator.home, file)), name)(values), folder)
                status = 0
            else:
                line = command_line(simulator, run, folder)
                status = subprocess.call(line, shell=True, stdin=subprocess.DEVNULL)
            if status == 0:
                end(finished=True)  # here, so that the run is safe at the earliest moment
        except BaseException:
            traceback.print_exc()
            status = 1
    os._exit(status if status >= 0 else 128 - status)


def _import_file(path: Path) -> ModuleType:
    """As a module under its own name, so that it can import its neighbours and use multiprocessing."""
    sys.path.insert(0, str(path.parent))
    module = sys.modules[path.stem] = ModuleType(path.stem)
    module.__file__ = str(path)
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def _die_with_parent(lifeline: int) -> None:
    """The pipe closes when the parent dies, even by `kill -9`.

    No orphan then writes into a successor's folder.
    """
    os.read(lifeline, 1)
    _kill_session(os.getpid())


def _kill_session(leader: int) -> None:
    """Launchers such as `timeout` and `mpirun` start process groups of their own, but stay in the session."""
    for pid in (int(path.name) for path in Path("/proc").glob("[0-9]*")):
        with suppress(ProcessLookupError, PermissionError):
            if pid != leader and os.getsid(pid) == leader:
                os.kill(pid, signal.SIGKILL)
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)
