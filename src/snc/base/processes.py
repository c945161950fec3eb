"""A second process, for work of many short calls into numpy: two threads would mostly wait for each other.

loky starts it as a new interpreter. Unlike a fork, that is safe beside other threads and works on every
system, and unlike the standard library's, it does not run the user's script again.
"""

import atexit
import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import cache
from importlib import import_module
from threading import Lock, Thread
from time import sleep
from typing import Any, TypeVar

from snc.base.threads import granted, serial_blas

T = TypeVar("T")
U = TypeVar("U")
IDLE_SECONDS = 30  # for which the process waits for more work: starting it takes up to a few seconds
_in_use = Lock()


def side_by_side(work: Callable[[T], U], items: Sequence[T]) -> list[U]:
    """The later half of the items goes to the second process, which gets a pickled copy of `work`.

    If that process is busy, or fails in any way, its items are done here, and any error is raised here.
    """
    if len(items) < 2 or granted() == 1 or not _in_use.acquire(blocking=False):
        return _each(work, items)
    half = -(-len(items) // 2)
    try:
        later = _submitted(_each, work, items[half:])
        results = _each(work, items[:half])
        with suppress(Exception):
            return results + later.result()
        _stop()
        return results + _each(work, items[half:])
    except BaseException:
        _stop()
        raise
    finally:
        _in_use.release()


def warm_up(*modules: str) -> None:
    """Have the second process start, and import these modules, while this one goes on."""
    if granted() > 1 and not _in_use.locked():
        _submitted(_import_all, modules)


def _each(work: Callable[[T], U], items: Sequence[T]) -> list[U]:
    with serial_blas():
        return list(map(work, items))


def _import_all(modules: Sequence[str]) -> None:
    for module in modules:
        import_module(module)


def _submitted(*call: Any) -> Future[Any]:
    """A future that has failed, where no process can be had: in a daemon, or for want of memory."""
    try:
        return _pool(os.getpid()).submit(*call)
    except Exception as error:
        failed: Future[Any] = Future()
        failed.set_exception(error)
        return failed


@cache
def _pool(parent: int) -> Any:
    """A fork of this process gets a pool of its own."""
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(1, timeout=IDLE_SECONDS, initializer=_serve, initargs=(parent,))


@atexit.register  # loky prints an error if its pool is collected only as the interpreter shuts down
def _stop() -> None:
    with suppress(Exception):
        if _pool.cache_info().currsize:
            _pool(os.getpid()).shutdown(kill_workers=True)
    _pool.cache_clear()


def _serve(parent: int) -> None:
    """The second process starts no third, leaves Ctrl-C to its parent, and ends when that does."""

    def watch() -> None:
        while os.getppid() == parent:
            sleep(0.05)
        os._exit(1)

    _in_use.acquire()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere an orphan keeps its parent's number, and ends when it is idle
        Thread(target=watch, daemon=True).start()
