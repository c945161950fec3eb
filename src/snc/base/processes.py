"""A second process, for work of many short calls into numpy: two threads would mostly wait for each other."""

import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import BinaryIO, TypeVar

from snc.base.threads import granted, no_collection, serial_blas

T = TypeVar("T")
U = TypeVar("U")


def side_by_side(work: Callable[[T], U], items: Sequence[T]) -> list[U]:
    """The later half of the items goes to a fork, so `work` must change nothing there that is needed here.

    If the fork fails in any way, its items are done here, and any error is raised here. It never outlives
    the call. Forking is safe on Linux alone.
    """
    own = -(-len(items) // 2)
    with serial_blas():
        if own == len(items) or granted() == 1 or sys.platform != "linux":
            return list(map(work, items))
        try:
            child, pipe = _forked(lambda: list(map(work, items[own:])))
        except OSError:  # no memory or no process to spare
            return list(map(work, items))
        try:
            first, answer = list(map(work, items[:own])), pipe.read()
        finally:
            pipe.close()
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
        with suppress(EOFError, pickle.UnpicklingError):
            return [*first, *pickle.loads(answer)]
        return [*first, *map(work, items[own:])]


def _forked(work: Callable[[], object]) -> tuple[int, BinaryIO]:
    """The child collects no garbage, which might close the parent's files."""
    reading, writing = os.pipe()
    with open(writing, "wb") as answer, warnings.catch_warnings(), no_collection():
        warnings.filterwarnings(
            "ignore", ".*fork", DeprecationWarning
        )  # of threads that the child never uses
        if not (child := os.fork()):
            try:
                os.close(reading)
                pickle.dump(work(), answer)
                answer.close()
            finally:
                os._exit(0)
    return child, open(reading, "rb")
