"""Progress, for work that lasts. A bar shows only on a terminal."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from time import monotonic
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def progress(items: Iterable[T], label: str) -> Iterable[T]:
    return tqdm(items, desc=label, disable=None, delay=2.0, leave=False)


def with_time_left(names: Sequence[str]) -> Iterator[str]:
    """For several long jobs: a line as each begins, in a log too."""
    start = monotonic()
    for done, name in enumerate(names):
        left = (monotonic() - start) / max(done, 1) * (len(names) - done)
        estimate = f", about {left / 60:.0f} min left" if left > 90 else f", about {left:.0f} s left"
        if len(names) > 1:
            print(f"Fitting {done + 1} of {len(names)}: {name!r}{estimate * bool(done)}", file=sys.stderr)
        yield name
