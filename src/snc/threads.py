"""Two threads for work that spends its time in numpy or torch. Results never depend on the cores."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")
U = TypeVar("U")
THREADS = 2


def in_parallel(work: Callable[[T], U], items: Iterable[T]) -> list[U]:
    pool = ThreadPoolExecutor(THREADS)
    try:
        with threadpool_limits(1):
            return list(pool.map(work, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
