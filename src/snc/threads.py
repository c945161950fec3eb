"""Two threads for work that spends its time in numpy or torch. Results never depend on the cores."""

import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
U = TypeVar("U")
THREADS = 2


def serial_blas() -> AbstractContextManager[Any]:
    """With BLAS on one thread, sums round alike on any number of cores, and no two pools fight."""
    return _controller(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _controller(modules: int) -> ThreadpoolController:
    """The search for libraries takes milliseconds, so it is repeated only after an import."""
    return ThreadpoolController()


@contextmanager
def meanwhile(work: Callable[[], T]) -> Iterator[Future[T]]:
    """Does `work` on a second thread during the block, which then waits for it and raises its error."""
    with serial_blas(), ThreadPoolExecutor(1) as pool:
        done = pool.submit(work)
        yield done
        done.result()


def in_parallel(work: Callable[[T], U], items: Iterable[T]) -> list[U]:
    items = list(items)
    pool = ThreadPoolExecutor(THREADS)
    try:
        with serial_blas():
            return list((pool.map if len(items) > 1 else map)(work, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
