"""Which runs a study has, by their numbers, and the seed of each."""

import hashlib
from collections.abc import Sequence
from typing import Any

# The nth replicate of run r has the number n × REPEAT + r, which stays the same when the design grows.
REPEAT = 1_000_000
SEEDS = 900_000_000  # the largest that LAMMPS takes; other simulators stop at 2^31


def repeats_of(runs: int, replicates: int) -> list[int]:
    """How many settings are repeated once, twice, and so on.

    No setting is repeated twice before all have been once: pairs at many settings show the noise best.
    """
    return [min(runs, left) for left in range(replicates, 0, -runs)]


def planned(runs: int, repeats: Sequence[int]) -> list[range]:
    """The first `runs` of the design, and then their replicates."""
    return [range(n * REPEAT, n * REPEAT + min(runs, count)) for n, count in enumerate([runs, *repeats])]


def setting_of(run: int) -> int:
    return run % REPEAT


def run_seed(seed: int, run: int) -> int:
    """From the study's `seed`. Hashed, because some generators give alike streams for neighbouring seeds."""
    return 1 + int.from_bytes(hashlib.sha256(f"{seed} {run}".encode()).digest()[:8]) % SEEDS


def named_seed(seed: int, run: int, values: dict[str, Any]) -> Any:
    """What the name `seed` means to the simulator: an input of that name keeps it."""
    return values.get("seed", run_seed(seed, run))
