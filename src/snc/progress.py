"""Progress bars: on a terminal, for work that lasts, and never in a log."""

from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def progress(items: Iterable[T], label: str) -> Iterable[T]:
    return tqdm(items, desc=label, disable=None, delay=2.0, leave=False)
