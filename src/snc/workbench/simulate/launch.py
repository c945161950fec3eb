"""One attempt at one run, and the record of how it ended."""

import mmap
import os
import re
import shlex
import subprocess
import sys
import traceback
from collections import deque
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from snc.base.errors import InputError
from snc.workbench.simulate.decks import prepare, remove
from snc.workbench.simulate.functions import call
from snc.workbench.simulate.machine import MachineFailure, disk_problem
from snc.workbench.simulate.plan import named_seed
from snc.workbench.simulate.record import RESULT, read_record
from snc.workbench.simulate.results import keep_value
from snc.workbench.simulate.sessions import supervised
from snc.workbench.simulate.simulator import Simulator
from snc.workbench.simulate.sources import SourceWatch

LOG = "run.log"
NOT_STARTED = (126, 127)  # the shell's statuses for a program that it cannot run, or cannot find
EDITED, NO_ROOM = 0, 1  # flags that the attempt's process shares with its parent


def launch(
    simulator: Simulator, run: int, values: dict[str, Any], folder: Path, excused: Collection[str]
) -> list[str]:
    """Makes one attempt. If a source changed meanwhile, it does not count, and those sources are returned."""
    watch, flags = SourceWatch(simulator, excused), mmap.mmap(-1, 2)
    _require_unchanged(simulator, folder)
    blank = {"running": True, "finished": False, "failure": "", "cause": "", "output": simulator.output}
    record = read_record(folder).save(folder, inputs=values, **blank)
    remove(folder / RESULT)
    prepare(simulator, run, values, folder)
    logged = (folder / LOG).stat().st_size if (folder / LOG).exists() else 0

    def end(**facts: Any) -> None:
        record.save(folder, running=False, attempts=record.attempts + 1, touched=watch.touched(), **facts)

    def poll() -> None:
        flags[EDITED] |= watch.is_edited()

    def attempt() -> int:
        status = _simulate(simulator, run, values, folder)
        flags[NO_ROOM] = bool(disk_problem(folder))  # few simulators check that their writing worked
        if not (status or any(flags[:]) or watch.is_spoilt()):
            end(finished=True, unlisted=watch.unlisted())  # recorded here, in case the parent is killed
        return status

    touched = watch.touched([*simulator.templates.values(), *simulator.copy])
    if not set(touched) - set(excused):
        status = supervised(attempt, simulator.timeout, poll)
        if read_record(folder).finished:
            return []
        if not (flags[EDITED] or watch.is_spoilt()):
            if problem := disk_problem(folder, "\n".join(log_tail(folder, 50, logged))) or (
                flags[NO_ROOM] and f"The disk was full for the run in {folder}"
            ):
                _discard(folder)
                raise MachineFailure(problem)
            failure = ": ".join([_ending(status, simulator.timeout), *log_tail(folder, 1, logged)])[:200]
            end(failure=failure, cause="not started" if status in NOT_STARTED else "simulator")
            return []
    _discard(folder)
    _require_unchanged(simulator, folder)
    return watch.touched() + touched


def _require_unchanged(simulator: Simulator, folder: Path) -> None:
    with suppress(FileNotFoundError):
        if simulator.fingerprint() == folder.parent.name:
            return
    raise InputError("The simulator has changed since the workflow began. Start again.")


def _discard(folder: Path) -> None:
    """What a spoilt attempt wrote must not reach the next, which might restart from it."""
    for path in (*folder.iterdir(), folder / RESULT):
        if path.name == LOG:
            path.replace(folder / ".snc/spoilt.log")
        elif path.name != ".snc":
            remove(path)
    with suppress(OSError):  # on a full disk it stays `running`, which is as good
        read_record(folder).save(folder, running=False)


def _ending(status: int | None, timeout: float) -> str:
    if status is None:
        return f"no result within {timeout:g} s"
    if status in (-9, 137):
        return f"exit status {status} (killed, perhaps for lack of memory)"
    return f"exit status {status}" if status else "it ended before it returned"


def log_tail(folder: Path, lines: int, start: int = 0) -> list[str]:
    with suppress(FileNotFoundError), open(folder / LOG, "rb") as log:
        log.seek(start)
        return [line.decode(errors="replace").rstrip() for line in deque(filter(bytes.strip, log), lines)]
    return []


def command_line(simulator: Simulator, run: int, values: dict[str, Any], folder: Path) -> str:
    """The command with its placeholders filled in, each quoted for the shell. Other braces stay."""
    known = {
        "parameters": folder / simulator.parameters,
        "output": folder / simulator.output,
        "home": simulator.home,
        "python": sys.executable,
        "run": run,
        "seed": named_seed(simulator.seed, run, values),
    }
    pattern = r"(?<!\$)\{(" + "|".join(known) + r")\}"
    return re.sub(pattern, lambda match: shlex.quote(str(known[match[1]])), simulator.command or "")


def _simulate(simulator: Simulator, run: int, values: dict[str, Any], folder: Path) -> int:
    """In the attempt's own process. Returns the exit status."""
    os.chdir(folder)
    log = open(LOG, "a", buffering=1, encoding="utf-8")  # noqa: SIM115 (open until the process ends)
    os.dup2(log.fileno(), 1)
    os.dup2(log.fileno(), 2)
    sys.stdout = sys.stderr = log
    try:
        if simulator.function:
            keep_value(call(simulator, run, values), folder)
            return 0
        line = command_line(simulator, run, values, folder)
        return subprocess.call(line, shell=True, stdin=subprocess.DEVNULL)
    except BaseException:
        with suppress(OSError):
            traceback.print_exc()
        return 1
