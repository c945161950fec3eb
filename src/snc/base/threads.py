"""Two threads for work that spends its time in numpy. Results never depend on the cores."""

import gc
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from threading import Event
from typing import TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
U = TypeVar("U")
THREADS = 2  # the lanes into which work is split
_granted = THREADS  # how many of them run at once


def grant(threads: int) -> None:
    """For a job that a scheduler has given this many cores."""
    global _granted
    _granted = min(threads, THREADS)


def granted() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else THREADS
    return min(_granted, cores)


@contextmanager
def serial_blas() -> Iterator[None]:
    """With BLAS on one thread, sums round alike on any number of cores, and no two pools fight."""
    with _controller(len(sys.modules)).limit(limits=1):
        yield


@lru_cache(maxsize=1)
def _controller(modules: int) -> ThreadpoolController:
    """The search for libraries takes milliseconds, so it is repeated only after an import.

    It calls back from C, where a Ctrl-C would be lost. So it has a thread of its own, which gets no signal.
    """
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(ThreadpoolController).result()


@contextmanager
def no_collection() -> Iterator[None]:
    """For threads that read or write files. Collecting a forgotten netCDF file closes it, and HDF5 may crash
    if another thread is inside it just then."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@contextmanager
def meanwhile(work: Callable[[], T]) -> Iterator[Future[T]]:
    """Does `work` on a second thread during the block, which then waits for it and raises its error."""
    with serial_blas(), no_collection(), ThreadPoolExecutor(1) as pool:
        done = pool.submit(work)
        if _granted == 1:
            done.result()
        yield done
        done.result()


def in_parallel(work: Callable[[T], U], items: Iterable[T], stop: Event | None = None) -> list[U]:
    """After an error or Ctrl-C, `stop` is set, for long work to notice. No thread outlives the call."""
    items = list(items)
    with serial_blas(), ThreadPoolExecutor(_granted) as pool:
        try:
            return list((pool.map if len(items) > 1 else map)(work, items))
        finally:
            if stop:
                stop.set()
