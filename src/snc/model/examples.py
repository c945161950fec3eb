"""What a model keeps of its runs, so that its report can show them."""

from dataclasses import dataclass

from snc.base.arrays import Array


@dataclass(frozen=True)
class Examples:
    """At some `points`: the runs' 5%, 50% and 95% quantiles (`band`), and `some` of the runs.

    `simulated` and `predicted` (2, points) are a typical held-out run and the worst one, and `inputs`
    (2, inputs) theirs. Where the `points` are a sample, `whole` (2, 2, all points) has those two runs
    everywhere, as simulated and then as predicted.
    """

    points: Array
    band: Array
    some: Array
    simulated: Array
    predicted: Array
    inputs: Array
    whole: Array | None = None


@dataclass(frozen=True)
class Smaller:
    """A fit to fewer `runs`: the share that it leaves `unexplained`, and aggregated `totals` (inputs,)."""

    runs: int
    unexplained: float
    totals: Array
