"""A child process in a session of its own, which ends with its parent or at a time limit."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress

GRACE = 2.0  # seconds


def supervised(work: Callable[[], int], timeout: float, poll: Callable[[], None]) -> int | None:
    """The exit status that `work` returns, or None if it took too long. Calls `poll` twice a second."""
    lifeline = os.pipe()
    child = multiprocessing.get_context("fork").Process(target=_in_session, args=(work, lifeline))
    child.start()
    assert child.pid is not None
    try:
        deadline = time.monotonic() + timeout
        while child.is_alive() and time.monotonic() < deadline:
            poll()
            child.join(min(0.5, timeout))
        status = child.exitcode
    finally:
        _kill_session(child.pid)
        child.kill()
        child.join()
        for end in lifeline:
            os.close(end)
    if status is not None and not 0 <= status <= 128:
        # A scheduler that cancels the job may reach the simulator first. Wait until it reaches this
        # process too, or the cancellation would be recorded as a failure of the run.
        time.sleep(GRACE)
    return status


def _in_session(work: Callable[[], int], lifeline: tuple[int, int]) -> None:
    os.setsid()
    os.close(lifeline[1])
    threading.Thread(target=_die_with_parent, args=(lifeline[0],), daemon=True).start()
    status = work()
    os._exit(status if status >= 0 else 128 - status)


def _die_with_parent(lifeline: int) -> None:
    """The pipe closes when the parent dies, even by `kill -9`.

    The simulator is killed then, so that it cannot go on writing into the folder of a later attempt.
    """
    os.read(lifeline, 1)
    _kill_session(os.getpid())


def _kill_session(leader: int) -> None:
    """Launchers such as `timeout` and `mpirun` start process groups of their own, but stay in the session."""
    for pid in map(int, filter(str.isdigit, os.listdir("/proc") if os.path.isdir("/proc") else ())):
        with suppress(ProcessLookupError, PermissionError):
            if pid != leader and os.getsid(pid) == leader:
                os.kill(pid, signal.SIGKILL)
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)
