"""Refusing a result that is too large for memory, before the system kills the process for it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import inf, prod
from pathlib import Path

from snc.base.errors import InputError

UNCHECKED_BYTES = 2**27  # below this, asking the system would cost more than it is worth


@contextmanager
def room_for_predictions(**sizes: int) -> Iterator[None]:
    """For a block that makes an array of floats with these sizes, such as `runs=10, points=50`."""
    needed = 8 * prod(sizes.values())
    try:
        if needed > UNCHECKED_BYTES and needed > free_bytes():
            raise MemoryError
        yield
    except MemoryError:
        shape = " × ".join(f"{size:,} {name}" for name, size in sizes.items() if size > 1)
        raise InputError(
            f"The predictions, {shape}, take {needed / 1e9:.3g} GB, and there is not enough free memory "
            "to make them. Predict fewer rows of the inputs at a time."
        ) from None


def free_bytes() -> float:
    """The most that this process could still fill. Only Linux tells; elsewhere it is infinite."""
    limits = [inf]
    with suppress(OSError):
        meminfo = Path("/proc/meminfo").read_text()
        if "MemAvailable" in meminfo:
            limits.append(1024 * sum(map(int, re.findall(r"(?:MemAvailable|SwapFree): +(\d+)", meminfo))))
        limits += _control_group_limits()
    return min(limits)


def _control_group_limits() -> Iterator[int]:
    """Containers and schedulers set these, on the process's own group or on one above it."""
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers in ("", "memory"):
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for level in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):  # no such file, or the word "max"
                    yield int(Path(f"/sys/fs/cgroup/{controllers}{level}", name).read_text())
