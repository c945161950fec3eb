"""Progress, for work that lasts. A bar shows only on a terminal."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from time import monotonic
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def progress(items: Iterable[T], label: str) -> Iterable[T]:
    return tqdm(items, desc=label, disable=None, delay=2.0, leave=False)


def with_time_left(names: Sequence[str], together: int) -> Iterator[Sequence[str]]:
    """Long jobs, some `together`: a line as each begins, in a log too. The first goes alone, to be timed."""
    start, edges = monotonic(), [0, *range(1, len(names), together), len(names)]
    for done, (first, stop) in enumerate(pairwise(edges)):
        left = (monotonic() - start) / max(done, 1) * (len(edges) - 1 - done)
        estimate = f", about {left / 60:.0f} min left" if left > 90 else f", about {left:.0f} s left"
        for k in range(first, stop) if len(names) > 1 else ():
            print(f"Fitting {k + 1} of {len(names)}: {names[k]!r}{estimate * bool(done)}", file=sys.stderr)
        yield names[first:stop]
